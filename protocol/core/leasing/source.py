"""The source's role: it pins a route, probes its hops, grants them shares and renews its lease.

Held powers go to all hops of the pinned route at once. A message goes one burst at a time, so then
the route is pinned from the node that holds it, and only that node is granted anything.
Covert pilots take turns with both in the same way, by a grant of the whole budget.

A message names its own origin and destination. In that role the rules' source is the *leader*,
which serves the queue, and the rules' destination is the *witness*, which gives the leader lease.
"""

import itertools
import math
from collections.abc import Callable
from random import Random

from protocol.core.account.billing import PowerBilling
from protocol.core.account.quota_client import QuotaClient
from protocol.core.delivery.message_queue import Job, MessageQueue
from protocol.core.delivery.recall import Recall, Release
from protocol.core.delivery.reserving import Airspace, ReservationScheduler
from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.delivery.sounding_round import SoundingRound
from protocol.core.delivery.spending import Spending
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
from protocol.messages.delivery import BurstAssignment, DeliveryRequest
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Duty, LeaderLease, LeaseRequest, Probe
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch
from protocol.messages.sounding import RoundRequest
from protocol.messages.submission import Submission

_SILENT_WITNESS = "{!r} does not answer, and it must record ε before any is spent"

#: Sends a request to a node, on one path.
Send = Callable[[str, Probe | LeaseRequest | Submission, float, Path], None]


class Source:
    def __init__(
        self,
        rules: Rules,
        peers: Peers,
        restart_grace: RestartGrace,
        quota: QuotaClient,
        send: Send,
        random: Random,
        now: float,
    ) -> None:
        self._rules = rules
        self._timers = timers = peers.common.timers
        self._peers = peers
        self._destination = peers[rules.destination]
        self._quota = quota
        self._restart_grace = restart_grace
        self._send = send
        self._random = random
        self._holds_power = not rules.for_messages
        metered = self._holds_power and rules.duration
        billing = PowerBilling(rules, timers.lease, quota, now) if metered else None
        serials = itertools.count(1)
        self.pinning = Pinning(rules, now)
        self._grantor = Grantor(timers, restart_grace, billing)
        self._prober = Prober(peers, self._grantor, serials)
        self._lease_client = LeaseClient(RequestChannel(self._destination), timers, quota, serials)
        self.queue = MessageQueue(timers, self._begin)
        #: What to add to the monotonic clock to get UTC.
        self.utc_offset = 0.0
        self._airspace = Airspace(
            {}, lambda: self._grantor.quiet, lambda now: now + self.utc_offset
        )
        #: The latest relayed path to each node, as its submission came or as a search found it.
        self._control_paths: dict[str, Path] = {}
        self._round: SoundingRound | None = None
        self._advert: Advert | None = None
        self._epoch = FIRST_EPOCH
        #: The contexts for when no message is on its way, by whether the account is empty.
        self._idle_contexts = {
            spent: DeliveryContext((rules.source,), spent=spent) for spent in (False, True)
        }
        self._context = self._idle_contexts[False]
        self._must_compare = False
        #: Counts the times that the routes have been compared.
        self.revision = 0

    @property
    def destination(self) -> str:
        """The node that routes are to lead to."""
        request = self._context.request
        return request.destination if request else self._rules.destination

    @property
    def awaited_channels(self) -> list[RequestChannel]:
        """The channels that work in hand depends on, and whose peers no route need lead to."""
        channels = [self._lease_client.channel] if len(self.queue) or self._sounding else []
        visited = (self._prober.nodes[name] for name in self._context.visit[-1:])
        return channels + [node.channel for node in visited]

    @property
    def paid_in_round(self) -> tuple[BurstAssignment, ...]:
        return self._round.spending.paid if self._round else ()

    @property
    def round(self) -> tuple[int, int]:
        """The number of the latest round of soundings, and how many nodes have yet to send."""
        return (self._round.number, len(self._round.waiting)) if self._round else (0, 0)

    def spread(self, transmitter: str, receiver: str) -> float:
        report = self._prober.report_of(transmitter)
        return report.spread(receiver) if report else 0.0

    @property
    def spent(self) -> bool:
        return self._context.spent

    def awaiting(self) -> list[str]:
        """The nodes that must answer, or take up their duty, before the route stands."""
        names = [name for name, node in self._prober.nodes.items() if not node.in_sync]
        if self.pinning.proposed and not self._destination.reachable:
            names.append(self._destination.name)
        return names

    def lease_needed(self) -> float:
        """The shortest lease that would keep the route's radios on, by what has been timed."""
        nodes = self._prober.nodes.values()
        if not nodes:
            return 0.0
        channels = self._lease_client.channel, *(node.channel for node in nodes)
        return least_lease(
            max(channel.round_trip for channel in channels), max(node.order_time for node in nodes)
        )

    def submitted(self, origin: str, submission: Submission, return_path: Path, now: float) -> None:
        if return_path:
            self._control_paths[origin] = return_path
        self.queue.submitted(origin, submission, now)

    def path_found(self, path: Path) -> None:
        self._control_paths[path[-1]] = path
        if path[-1] == self._destination.name:
            self._lease_client.channel.follow(path)

    def sound_all(self, request: RoundRequest) -> None:
        """Start a round of soundings, unless it is known already or a message is on its way."""
        if request.number != self.round[0] and not self._under_way:
            spending = Spending(self._quota, self._rules)
            self._round = SoundingRound(
                request, self._rules, self._timers, spending, self._random, self._path_to
            )

    def met(self, name: str) -> None:
        self._prober.met(name)
        self.queue.met(name)
        if name == self._destination.name:
            self._lease_client.met_destination()

    def liveness_changed(self, name: str) -> None:
        if name == self._destination.name or name in self._prober.nodes:
            self._must_compare = True
            if not self._peers[name].reachable:
                self._prober.unreachable(name)

    def answered(self, name: str, answer: Answer, now: float, *, relayed: bool) -> None:
        self._grantor.answered(answer, now)
        if self._prober.answered(name, answer, now, relayed=relayed):
            self._must_compare = True

    def leader_lease_received(
        self, leader_lease: LeaderLease, now: float, *, relayed: bool
    ) -> None:
        self._lease_client.channel.answered(leader_lease.echo, now, relayed=relayed)
        self._lease_client.receive(leader_lease, now)

    def compare_routes(self, own_advert: Advert | None, now: float) -> bool:
        """Compare the proposed route with the pinned one, if either changed. True if that one
        broke.
        """
        self.queue.advance(now, may_begin=self._may_begin(now))
        pinning, context = self.pinning, self._current_context()
        holder = context.trail[-1]
        advert = own_advert if holder == self._rules.source else self._prober.advert(holder)
        if (advert, context) != (self._advert, self._context):
            if advert != self._advert:
                # A changed advert means that some link has changed. Its hop reports that unasked,
                # but the report may be lost, so every hop is probed again shortly.
                self._prober.invalidate(ask_by=now + self._peers.common.ask_after)
            self._advert, self._context, self._must_compare = advert, context, True
            pinning.propose(holder, self.destination, advert)
        if not self._must_compare:
            return False
        self._must_compare = False
        self.revision += 1
        broke = pinning.reconsider(self._link, now)
        self._prober.follow_routes(pinning.route, pinning.proposed, self._duties(), context)
        if self._destination.name in (route := pinning.proposed or pinning.route):
            to_witness = route[: route.index(self._destination.name) + 1]
            self._lease_client.channel.follow(context.path_along(to_witness))
        return broke

    def send_due(self, wanted: Epoch, now: float) -> float:
        """Send what is due, with the router's request for an epoch. Returns the next deadline."""
        deadline = self._grantor.advance(self._prober.total_share, now)
        if scheduler := self._under_way:
            witness = self._destination
            scheduler.obstacle = "" if witness.reachable else _SILENT_WITNESS.format(witness.name)
            deadline = min(deadline, scheduler.step(self.pinning, self._prober.report_of, now))
        elif (sounding := self._sounding) and now >= self._restart_grace.ends:
            deadline = min(deadline, sounding.step(self._prober.report_of, now))
        self._epoch = wanted
        self._lease_client.request_epoch(wanted)
        deadline = min(deadline, self._renew_leader_lease(now))
        deadline = min(deadline, self._prober.send_due(self._ask, self._may_grant_until(), now))
        changed = self._must_compare or self._current_context() != self._context
        next_in_line = len(self.queue) > 0 and not self._under_way and self._may_begin(now)
        return now if changed or next_in_line else deadline

    def _may_begin(self, now: float) -> bool:
        return not self._sounding and now >= self._restart_grace.ends

    def _may_grant_until(self) -> float:
        """While the air is booked, only work that pays to overlap every booking gets grants."""
        paid_for = self._under_way.spending.overlaps if self._under_way else frozenset()
        return (
            self._lease_client.ends
            if self._quota.bookings.charges.keys() <= paid_for
            else -math.inf
        )

    def _begin(self, request: DeliveryRequest, now: float) -> Job:
        spending, bookings = Spending(self._quota, self._rules), self._quota.bookings
        if request.release:
            known = (one for one in bookings.standing(now) if one.number == request.release)
            recalls = (
                Recall(one, bookings, self._airspace.payments, self._timers, now) for one in known
            )
            return Release(request, spending, next(recalls, None))
        terms = request, self._rules, self._timers, spending, self._random, now
        return (
            ReservationScheduler(*terms, self._airspace)
            if request.reserve
            else BurstScheduler(*terms)
        )

    @property
    def _under_way(self) -> Job | None:
        serving = self.queue.serving
        return serving if serving and not serving.finished else None

    @property
    def _sounding(self) -> SoundingRound | None:
        """A round waits while the air is booked, and so does not keep a release from its turn."""
        waits = self._round is None or self._round.finished or len(self._quota.bookings)
        return None if waits else self._round

    def _current_context(self) -> DeliveryContext:
        if scheduler := self._under_way:
            return scheduler.context._replace(approach=self._path_to(scheduler.request.origin))
        if sounding := self._sounding:
            return sounding.context
        if self._rules.epsilon and self._quota.stored_tally.tally is None:
            return self._idle_contexts[True]._replace(awaits_tally=True)
        return self._idle_contexts[bool(self._rules.epsilon and self._quota.empty)]

    def _path_to(self, name: str) -> Path:
        if name == self._rules.source:
            return (name,)
        # A direct path counts as alive for ten tries after it fails, which can outlast a message.
        probed = self._prober.nodes.get(name)
        direct = self._peers[name].direct.alive and not (
            probed and probed.channel.direct_is_failing
        )
        relayed = None if direct else self._control_paths.get(name)
        return relayed or (self._rules.source, name)

    def _duties(self) -> dict[str, Duty]:
        if assignment := self._context.assignment:
            return {assignment.transmitter: Duty(assignment.addressee, 1.0)}
        silent = self._context.spent or self._context.visit or not self._holds_power
        return {} if silent else self.pinning.duties

    def _link(self, transmitter: str, receiver: str) -> LinkState | None:
        return self._prober.link(transmitter, receiver) if self._destination.reachable else None

    def _renew_leader_lease(self, now: float) -> float:
        lease_client, pinning = self._lease_client, self.pinning
        working = self._under_way or self._sounding
        if not (pinning.route or pinning.proposed or working or lease_client.has_epoch_request):
            return math.inf
        if now >= lease_client.due_at():
            self._ask(lease_client.channel, lease_client.next_request(now), now)
        return lease_client.due_at()

    def _ask(self, channel: RequestChannel, question: Probe | LeaseRequest, now: float) -> None:
        if isinstance(question, Probe) and question.message:
            # The origin and the destination spread the epoch, and may be out of routing's reach.
            question = question._replace(epoch=self._epoch)
        for via in channel.ask(
            question.serial, now, hurried=bool(self._under_way or self._sounding)
        ):
            self._send(channel.peer.name, question, now, via)
