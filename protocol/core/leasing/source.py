"""The source's part: it joins the pinning, the prober, the grantor and the claimant.

Held powers go to all hops of the pinned route at once. A message goes one burst at a time, so then
the route is pinned from the node that holds it, and only that node is granted anything.
"""

import itertools
import math
from collections.abc import Callable
from random import Random

from protocol.core.account.billing import PowerBilling
from protocol.core.account.quota_client import QuotaClient
from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.leasing.grantor import Grantor
from protocol.core.leasing.leader_lease import LeaseClient
from protocol.core.leasing.pinning import Pinning
from protocol.core.leasing.prober import Prober
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.liveness import Peers
from protocol.core.timing import least_lease
from protocol.link.figures import LinkState
from protocol.link.rules import Rules
from protocol.messages.delivery import Delivery, DeliveryRequest
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Duty, LeaderLease, LeaseRequest, Probe
from protocol.messages.routing import Advert, Epoch

#: Sends a question to a node, by one way.
Send = Callable[[str, Probe | LeaseRequest, float, Path], None]


class Source:
    def __init__(
        self,
        rules: Rules,
        peers: Peers,
        restart_grace: RestartGrace,
        quota: QuotaClient,
        send: Send,
        now: float,
    ) -> None:
        self._rules = rules
        self._timers = timers = peers.common.timers
        self._peers = peers
        self._destination = peers[rules.destination]
        self._quota = quota
        self._send = send
        self._holds_power = not rules.for_messages
        metered = self._holds_power and rules.duration
        meter = PowerBilling(rules, timers.lease, quota, now) if metered else None
        serials = itertools.count(1)
        self.pinning = Pinning(rules, now)
        self._grantor = Grantor(timers, restart_grace, meter)
        self._prober = Prober(peers, self._grantor, serials)
        self._lease_client = LeaseClient(RequestChannel(self._destination), timers, quota, serials)
        self._scheduler: BurstScheduler | None = None
        self._advert: Advert | None = None
        #: With no message on its way, by whether the account is empty.
        self._idle_rolls = {
            spent: DeliveryContext((rules.source,), spent=spent) for spent in (False, True)
        }
        self._roll = self._idle_rolls[False]
        self._must_judge = False
        #: Counts the times that the routes had to be judged again.
        self.revision = 0

    @property
    def delivery(self) -> Delivery | None:
        return self._scheduler.delivery if self._scheduler else None

    @property
    def spent(self) -> bool:
        return self._roll.spent

    def awaiting(self) -> list[str]:
        """The nodes that must answer, or take up their duty, before the route stands."""
        names = [name for name, member in self._prober.members.items() if not member.agrees]
        if self.pinning.proposed and not self._destination.reachable:
            names.append(self._destination.name)
        return names

    def lease_needed(self) -> float:
        """The shortest lease that would keep the route's radios on, by what has been timed."""
        members = self._prober.members.values()
        if not members:
            return 0.0
        lines = self._lease_client.line, *(member.line for member in members)
        return least_lease(
            max(line.round_trip for line in lines), max(member.order_time for member in members)
        )

    def dispatch(self, dispatch: DeliveryRequest, random: Random, now: float) -> bool:
        """False if the rules are for held powers, or another message is on its way."""
        if self._holds_power or self._under_way:
            return False
        self._scheduler = BurstScheduler(
            dispatch, self._rules, self._timers, self._quota, random, now
        )
        self._prober.outdate()
        return True

    def met(self, name: str) -> None:
        self._prober.met(name)
        if name == self._destination.name:
            self._lease_client.met_destination()

    def liveness_changed(self, name: str) -> None:
        if name == self._destination.name or name in self._prober.members:
            self._must_judge = True
            if not self._peers[name].reachable:
                self._prober.unreachable(name)

    def answered(self, name: str, answer: Answer, now: float, *, relayed: bool) -> None:
        self._grantor.answered(answer, now)
        if self._prober.answered(name, answer, now, relayed=relayed):
            self._must_judge = True

    def mandated(self, leader_lease: LeaderLease, now: float, *, relayed: bool) -> None:
        self._lease_client.line.answered(leader_lease.echo, now, relayed=relayed)
        self._lease_client.receive(leader_lease, now)

    def judge(self, own_advert: Advert | None, now: float) -> bool:
        """Weigh the router's choice against the pinned route, if need be. True if that broke."""
        pinning, roll = self.pinning, self._call_roll()
        holder = roll.trail[-1]
        advert = own_advert if holder == self._rules.source else self._prober.advert(holder)
        if (advert, roll) != (self._advert, self._roll):
            if advert != self._advert:
                # A hop tells of a change in its link unasked, but that may have been lost.
                self._prober.outdate(ask_by=now + self._peers.common.ask_after)
            self._advert, self._roll, self._must_judge = advert, roll, True
            pinning.propose(holder, advert)
        if not self._must_judge:
            return False
        self._must_judge = False
        self.revision += 1
        broke = pinning.reconsider(self._link, now)
        self._prober.enrol(pinning.route, pinning.proposed, self._duties(), roll)
        if route := pinning.proposed or pinning.route:
            self._lease_client.line.follow(roll.path_along(route))
        return broke

    def send_due(self, wanted: Epoch, now: float) -> float:
        """Send what is due, with the router's request for an epoch. Returns the next deadline."""
        deadline = self._grantor.advance(self._prober.total_share, now)
        if scheduler := self._under_way:
            deadline = min(deadline, scheduler.step(self.pinning, self._prober.hear, now))
        self._lease_client.request(wanted)
        deadline = min(deadline, self._claim(now))
        deadline = min(deadline, self._prober.send_due(self._ask, self._lease_client.ends, now))
        return now if self._must_judge or self._call_roll() != self._roll else deadline

    @property
    def _under_way(self) -> BurstScheduler | None:
        return self._scheduler if self._scheduler and not self._scheduler.finished else None

    def _call_roll(self) -> DeliveryContext:
        if scheduler := self._under_way:
            return scheduler.roll
        return self._idle_rolls[bool(self._rules.epsilon and self._quota.empty)]

    def _duties(self) -> dict[str, Duty]:
        if assignment := self._roll.assignment:
            return {assignment.transmitter: Duty(assignment.receiver, 1.0)}
        return self.pinning.duties if self._holds_power and not self._roll.spent else {}

    def _link(self, transmitter: str, receiver: str) -> LinkState | None:
        return self._prober.link(transmitter, receiver) if self._destination.reachable else None

    def _claim(self, now: float) -> float:
        lease_client, pinning = self._lease_client, self.pinning
        if not (pinning.route or pinning.proposed or self._under_way or lease_client.has_request):
            return math.inf
        if now >= lease_client.due_at():
            self._ask(lease_client.line, lease_client.next_claim(now), now)
        return lease_client.due_at()

    def _ask(self, line: RequestChannel, question: Probe | LeaseRequest, now: float) -> None:
        for way in line.ask(question.serial, now):
            self._send(line.peer.name, question, now, way)
