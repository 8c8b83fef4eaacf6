"""The source's part: probing hops, and granting them shares as leases.

The source talks to each hop directly, so a renewal takes one round trip however long the route is,
and one lost message delays one hop. Every probe carries the grant that its hop should hold now:
its share of the pinned route, or as much of that as the ledger has room for.

The probes are also how a silent hop is found. The source then tells whichever node offers a route
through it, so that no node has to watch its next hop closely just in case.
"""

import itertools
import math
from collections.abc import Callable

from protocol.core.leasing.ledger import Ledger
from protocol.core.leasing.mandate import Claimant
from protocol.core.leasing.member import Member
from protocol.core.leasing.pinning import Pinning
from protocol.core.timing import DRIFT_MARGIN, RoundTrip
from protocol.link.figures import Link
from protocol.link.rules import Rules
from protocol.messages.leasing import Answer, Claim, Grant, Holding, Mandate, Probe
from protocol.messages.routing import Advert, Epoch

Send = Callable[[str, Probe | Claim, float], None]

_PARTS = 1024


class Source:
    def __init__(self, rules: Rules, round_trip: RoundTrip, now: float) -> None:
        self._destination = rules.destination
        self._lease, self._period = round_trip.timers.lease, round_trip.timers.renewal
        self._round_trip = round_trip
        self._serials = itertools.count(1)
        self.pinning = Pinning(rules, now)
        self._ledger = Ledger()
        self._claimant = Claimant(round_trip, self._serials, now)
        self._members: dict[str, Member] = {}
        #: Until when each node that has been given up is named to those who route through it.
        self._silent: dict[str, float] = {}
        self._advert: Advert | None = None
        self._changed = False
        #: Counts the times that the route had to be judged again.
        self.revision = 0

    def routed(self, advert: Advert | None) -> None:
        """Take in the router's choice. Any change in it may be a change in some hop's link."""
        if advert != self._advert:
            self._advert = advert
            self.pinning.propose(advert)
            self._changed = True
            for member in self._members.values():
                member.must_ask = True

    def met(self, name: str) -> None:
        self._silent.pop(name, None)
        if name == self._destination:
            self._claimant.restart()
        elif name in self._members:
            self._members[name] = Member(self._round_trip)
        else:
            return
        self._changed = True

    def doubt(self, name: str) -> None:
        if member := self._members.get(name):
            self._changed |= member.forget_links()
            member.must_ask = True

    def answered(self, name: str, answer: Answer, now: float) -> None:
        self._silent.pop(name, None)
        self._ledger.acknowledged(answer.ticket, answer.holding.share if answer.holding else 0.0)
        if member := self._members.get(name):
            self._changed |= member.receive(answer, now)

    def mandated(self, mandate: Mandate, now: float) -> None:
        self._silent.pop(self._destination, None)
        self._changed |= self._claimant.exchange.given_up
        self._claimant.receive(mandate, now)

    def awaiting(self) -> list[str]:
        """The nodes whose links are unknown or in doubt, or that do not hold what they should."""
        lost = self._claimant.exchange.given_up and bool(self.pinning.proposed)
        return [self._destination] * lost + [
            name
            for name, member in self._members.items()
            if member.must_ask
            or member.holding != member.target
            or not member.links.keys() >= set(member.receivers)
        ]

    def request(self, wanted: Epoch) -> None:
        """Take the router's request for an epoch straight to the destination."""
        self._claimant.wanted = wanted

    def reconsider(self, now: float) -> bool:
        """Judge the routes again if need be, and set each hop's target. True if the route broke."""
        if not self._changed:
            return False
        self._changed = False
        self.revision += 1
        pinning = self.pinning
        broken = not all(itertools.starmap(self._link, itertools.pairwise(pinning.route)))
        pinning.reconsider(self._link, now)
        receivers: dict[str, dict[str, None]] = {name: {} for name in self._members}
        for route in (pinning.route, pinning.proposed):
            for transmitter, receiver in itertools.pairwise(route):
                receivers.setdefault(transmitter, {})[receiver] = None
        shares = pinning.allocation.shares if pinning.allocation else ()
        hops = zip(itertools.pairwise(pinning.route), shares, strict=True)
        targets = {sender: Holding(receiver, share) for (sender, receiver), share in hops}
        for name, wanted in receivers.items():
            member = self._members.get(name) or Member(self._round_trip)
            self._members[name] = member
            member.receivers, member.target = tuple(wanted), targets.get(name)
            member.must_ask |= not member.links.keys() >= wanted.keys()
        return broken

    def send_due(self, send: Send, now: float) -> float:
        """Send what is due, and return when to be called again."""
        self._ledger.expire(now)
        deadline = min(self._ledger.next_expiry, self._claim(send, now))
        for name, member in tuple(self._members.items()):
            if member.receivers or self._charged(member):
                deadline = min(deadline, self._probe(name, member, send, now))
            else:
                del self._members[name]
        return now if self._changed else deadline

    def _link(self, transmitter: str, receiver: str) -> Link | None:
        member = self._members.get(transmitter)
        if member is None or self._claimant.exchange.given_up:
            return None
        return member.links.get(receiver)

    def _charged(self, member: Member) -> bool:
        return member.ticket is not None and self._ledger.charge(member.ticket.incarnation) > 0

    def _claim(self, send: Send, now: float) -> float:
        claimant = self._claimant
        if not (self.pinning.route or self.pinning.proposed or claimant.has_request):
            return math.inf
        if now >= claimant.due_at():
            send(self._destination, claimant.claim(now), now)
            if claimant.exchange.given_up:
                self._changed |= bool(self.pinning.route)
                self._give_up(self._destination, now)
        return min(claimant.due_at(), claimant.starts if now < claimant.starts else math.inf)

    def _probe(self, name: str, member: Member, send: Send, now: float) -> float:
        exchange = member.exchange
        grant = self._grant_for(member, now)
        if exchange.tries:
            due = exchange.retry_at(urgent=True)
        elif member.must_ask or (grant and grant.holding != member.holding):
            due = now
        else:
            due = exchange.answered_at + self._period
        if due > now:
            return due
        serial = next(self._serials)
        # An answer to an earlier try may predate the change, so only a first try settles the doubt.
        member.must_ask &= exchange.tries > 0
        exchange.asked(serial, now)
        if exchange.given_up:
            self._changed |= member.forget_links()
            self._give_up(name, now)
        if grant and grant.holding:
            expires = member.ticket_at + grant.duration * DRIFT_MARGIN
            self._ledger.granted(grant.ticket, grant.holding.share, expires)
        silent = tuple(one for one in member.receivers if self._silent.get(one, now) > now)
        send(name, Probe(serial, member.receivers, grant, silent), now)
        return exchange.retry_at(urgent=True)

    def _give_up(self, name: str, now: float) -> None:
        if self._silent.get(name, now) <= now:
            for member in self._members.values():
                member.must_ask |= name in member.receivers
            self._changed = True
        # By then every node has missed its own heartbeats.
        self._silent[name] = now + 2 * self._round_trip.timers.heartbeat

    def _grant_for(self, member: Member, now: float) -> Grant | None:
        """What the member should hold now, or None if nothing can or need be granted."""
        ticket, holding = member.ticket, member.target
        if ticket is None:
            return None
        if holding is None:
            return Grant(ticket, None, 0.0) if self._charged(member) else None
        # The longest lease on this ticket that ends within the mandate, whatever the drift.
        duration = min(self._lease, (self._claimant.ends - member.ticket_at) / DRIFT_MARGIN)
        if now < self._claimant.starts or member.ticket_at + duration < now + self._period / 2:
            return None
        room = self._ledger.room(ticket.incarnation)
        if room >= holding.share:
            return Grant(ticket, holding, duration)
        # Whole steps, or rounding in the ledger would change a partial grant with every answer.
        part = math.floor(room * _PARTS) / _PARTS
        return Grant(ticket, Holding(holding.receiver, part), duration) if part > 0 else None
