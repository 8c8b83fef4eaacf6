"""One message's progress from its origin to its destination, as the source directs it.

    ROUTING  -- the route is steady, and a link of it is unmeasured ----> pilots on that link
    ROUTING  -- the route is steady and measured -----------------------> a burst from the holder
    pilots   -- they have ended ----------------------------------------> ROUTING
    a burst  -- the receiver holds the message -------------------------> ROUTING, or DELIVERED
    a burst  -- it is not decoded, so its link is in doubt -------------> ROUTING
    a burst  -- it is refused or abandoned -----------------------------> ROUTING
    ROUTING  -- the holder has no route for too long -------------------> ROUTING, one holder back
    a burst  -- the destination decodes it, and cannot store it --------> LOST
    any      -- its sender cancels it ----------------------------------> CANCELLED

The *holder* is the last node that the message has reached. Pilots and bursts are each one
`PaidTransmission`, during which the phase is ARMING and then SENDING.
"""

import contextlib
import itertools
import math
from random import Random

from protocol.core.delivery.link_check import LinkCheck
from protocol.core.delivery.message_budget import RESERVE, BudgetHop, MessageBudget
from protocol.core.delivery.outcome import MessageOutcome
from protocol.core.delivery.repeats import MissedBursts
from protocol.core.delivery.spending import Spending
from protocol.core.delivery.transmission import (
    PaidTransmission,
    ReportOf,
    TransmissionStage,
    assign,
    patience,
)
from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.leasing.pinning import Pinning
from protocol.core.leasing.probed_node import NodeReport
from protocol.core.timing import Timers
from protocol.errors import NoRouteError
from protocol.link.charges import BurstSize, airtime
from protocol.link.coding import MAX_BURSTS
from protocol.link.rules import Rules
from protocol.messages.delivery import (
    BurstAssignment,
    BurstState,
    Delivery,
    DeliveryPhase,
    DeliveryRequest,
)
from protocol.messages.fields import MAX_COUNT, Path

SPENT = "ε is spent, so nothing can be sent; hetopt attach --refill starts another"
NO_ACCOUNT = "the source has no record of spent ε; run hetopt attach to start or restore it"


class BurstScheduler:
    #: The part of its ε that the message holds back for failures.
    _reserve = RESERVE

    def __init__(
        self,
        request: DeliveryRequest,
        rules: Rules,
        timers: Timers,
        spending: Spending,
        random: Random,
        now: float,
    ) -> None:
        self.request = request
        self._rules, self._timers, self._random = rules, timers, random
        self.spending, self._quota = spending, spending.quota
        self._bookings = spending.quota.bookings
        #: The nodes that hold the message, from its origin to the one that is to send it on.
        self._trail: Path = (request.origin,)
        self._destination = request.destination
        self._outcome = MessageOutcome(request.destination, spending)
        self._links = LinkCheck(request.length)
        self._budget: MessageBudget | None = None
        self._transmission: PaidTransmission | None = None
        self._miss: MissedBursts | None = None
        #: Why no route can be used, if the source knows of a cause that the routes do not show.
        self.obstacle = ""
        self._progress_at, self._sounded_at = now, -math.inf
        self._ahead: Path = ()
        self._airtime_ahead = 0.0

    @property
    def finished(self) -> bool:
        return self._outcome.phase is not None

    @property
    def context(self) -> DeliveryContext:
        if (sending := self._transmission) and not self.finished:
            return DeliveryContext(self._trail, self.request, sending.assignment, sending.paid)
        return DeliveryContext(self._trail, self.request)

    @property
    def delivery(self) -> Delivery:
        context = self.context
        going = DeliveryPhase.SENDING if context.paid else DeliveryPhase.ARMING
        return Delivery(
            message=self.request.message,
            phase=self._outcome.phase or (going if context.assignment else DeliveryPhase.ROUTING),
            trail=self._trail,
            ahead=self._ahead,
            assignment=context.assignment,
            bursts=len(self.spending.bursts),
            charged=self.spending.charged,
            airtime=self.spending.airtime,
            airtime_ahead=self._airtime_ahead,
            reason=self._outcome.reason,
            left=self._quota.left,
        )

    def step(self, pinning: Pinning, report_of: ReportOf, now: float) -> float:
        """Take the next step if possible, and return when to be called again at the latest."""
        if self._transmission:
            return self._follow(self._transmission, report_of, now)
        try:
            return self._route(pinning, report_of, now)
        except NoRouteError as error:
            self._outcome.fail(DeliveryPhase.NO_ROUTE, str(error))
            return now

    def cancel(self) -> None:
        """Withdraw the assignment. A transmitter that misses that stops when its lease ends."""
        if not self.finished:
            self._outcome.in_doubt |= self._on_last_hop and self.context.paid
            self._outcome.end(DeliveryPhase.CANCELLED, "cancelled")

    def met(self, name: str) -> None:
        """The destination's earlier incarnation may live on as a twin, and still be listening."""
        self._outcome.in_doubt |= name == self._destination and self._on_last_hop

    @property
    def _on_last_hop(self) -> bool:
        sending = self._transmission
        return sending is not None and sending.assignment.addressee == self._destination

    def _route(self, pinning: Pinning, report_of: ReportOf, now: float) -> float:
        quota, route, holder = self._quota, pinning.route, report_of(self._trail[-1])
        # The destination is asked before every transmission. It has the message already if it
        # restarted just after storing it, or if an earlier incarnation of the source delivered it.
        destination = report_of(self._destination)
        if destination and destination.burst_report.holds == self.request.message:
            self._advance_to_end()
            return now
        if quota.empty and self._budget is None:
            self._outcome.fail(
                DeliveryPhase.REFUSED, SPENT if quota.stored_tally.tally else NO_ACCOUNT
            )
            return now
        # Until the witness has answered, a stored booking may be one that has since ended.
        if quota.agreed and (refusal := self._in_the_way(now)):
            self._outcome.fail(DeliveryPhase.REFUSED, refusal)
            return now
        if holder and holder.in_sync and holder.burst_report.holds != self.request.message:
            return self._fall_back(now)
        senders = [one for one in map(report_of, route[:-1]) if one and one.in_sync]
        known = len(senders) == len(route) - 1 and destination and destination.in_sync
        if not (holder and destination and pinning.allocation and known and quota.agreed):
            return self._wait(now)
        # A route that has just changed, or whose gains have, may be about to change again.
        steady_at = max(pinning.pinned_at, self._sounded_at) + self._timers.grace / 2
        if now < steady_at:
            return self._wait(now, until=steady_at)
        budget = self._budget = self._budget or self._new_budget()
        budget.limit(self.spending.buys(quota.left))
        spreads = [one.spread(name) for one, name in zip(senders, route[1:], strict=True)]
        due = self._links.due(route, spreads)
        hops = list(map(BudgetHop, pinning.links, pinning.allocation.shares, due))
        self._ahead = route[1:]
        if not self._sound(budget, route, hops, senders, now):
            self._send_on(budget, route, hops, [*senders, destination], now)
        return now

    def _in_the_way(self, now: float) -> str:
        """Why the reservations that stand rule this request out, if they do.

        A message cannot keep to the gaps between windows, since a wrong clock may send a reserved
        burst at any time. It could pay to overlap, but then its misses would show on the control
        network when that burst went. And to wait would hold up the queue, with any release in it.
        """
        if not (standing := self._bookings.standing(now)):
            return ""
        last = max(standing, key=lambda booking: booking.seconds)
        return (
            f"the air is booked for {last.seconds:.0f} s more, by reservation {last.number:016x}; "
            "send on that with --offline, or end it with hetopt release"
        )

    def _new_budget(self) -> MessageBudget:
        quota = self._quota
        part = self._rules.message_part(self.request.part, quota.left)
        allowance = part * quota.pilot_allowance(self._rules.sounding_epsilon)
        amount = self.spending.buys(part * quota.left)
        return MessageBudget(amount, allowance, self.request.length, self._rules, self._reserve)

    def _sound(
        self,
        budget: MessageBudget,
        route: Path,
        hops: list[BudgetHop],
        senders: list[NodeReport],
        now: float,
    ) -> bool:
        """Begin the pilots that the route needs next. False if it needs none.

        The cheapest go first. What their neighbours overhear often shows a way round a costly hop,
        which then need never be sounded.
        """
        links = zip(itertools.pairwise(route), hops, senders, strict=True)
        for ends, hop, sender in sorted(links, key=lambda link: link[1].share):
            # The link is taken as it is if the pilots' allowance is used up, or if the radios
            # cannot go quiet enough for what is left of it.
            with contextlib.suppress(NoRouteError):
                if not hop.unmeasured:
                    continue
                if self._miss:
                    size = budget.pilots_after_miss(hop.link, self._miss.bursts[0].charge)
                else:
                    size = budget.pilots(hops, hop)
                    self._expect(budget.first_bursts(hops))
                if sum(size.symbols) <= MAX_COUNT:
                    assignment = assign(ends, size, sender, self._random)
                    self._begin(assignment._replace(afresh=ends == self._links.doubted), now)
                    return True
        return False

    def _send_on(
        self,
        budget: MessageBudget,
        route: Path,
        hops: list[BudgetHop],
        nodes: list[NodeReport],
        now: float,
    ) -> None:
        """Begin the holder's next burst: one that adds to those that were missed, or a new one."""
        holder, receiver = nodes[0], route[1]
        if miss := self._miss:
            needed = miss.energy_to_add(receiver, hops[0].link, self.request.length)
            if needed is None:
                self._set_back(now)  # the next step starts afresh, and with more of ε
                return
            bursts = [budget.repeat(hops[0].link, needed, miss.bursts[0].charge)]
        else:
            bursts = budget.first_bursts([hop._replace(unmeasured=False) for hop in hops])
            self._expect(bursts[1:])
        if self._may_send(bursts):
            ends = self._trail[-1], receiver
            assignment = assign(ends, bursts[0], holder, self._random, self.request)
            self._begin(assignment._replace(attempt=len(miss.bursts) if miss else 0), now)

    def _expect(self, bursts: list[BurstSize]) -> None:
        self._airtime_ahead = math.fsum(airtime(burst, self._rules) for burst in bursts)

    def _may_send(self, bursts: list[BurstSize]) -> bool:
        sent = self.spending.bursts
        symbols = sum(sum(one.symbols) for one in sent) + sum(sum(one.symbols) for one in bursts)
        most = min(self.request.most_symbols, MAX_COUNT)
        if symbols > most:
            self._outcome.fail(
                DeliveryPhase.REFUSED, f"it would take {symbols:.3g} symbols, of {most:.3g} allowed"
            )
        elif len(sent) == MAX_BURSTS:
            self._outcome.fail(DeliveryPhase.LOST, f"it has not arrived after {MAX_BURSTS} bursts")
        return not self.finished

    def _begin(self, assignment: BurstAssignment, now: float) -> None:
        listener = self._miss.listener if self._miss and assignment.attempt else 0
        self._transmission = PaidTransmission(
            assignment, self.spending, self._timers, now, listener
        )

    def _follow(self, sending: PaidTransmission, report_of: ReportOf, now: float) -> float:
        assignment = sending.assignment
        receiver = report_of(assignment.receiver) if assignment.request else None
        if receiver and receiver.state_of(assignment) is BurstState.UNSTORED:
            cause = "decoded it, but cannot write it to its inbox; its agent says why"
            self._outcome.fail(DeliveryPhase.LOST, f"{assignment.receiver!r} {cause}")
            return now
        arrived = receiver is not None and receiver.burst_report.holds == self.request.message
        deadline = now if arrived else sending.step(report_of, now)
        if not (arrived or sending.ended):
            return deadline
        assert self._budget
        if sending.paid and sending.stage is not TransmissionStage.REFUSED:
            self._budget.take(
                assignment.charge, on_pilots=not assignment.request, from_reserve=bool(self._miss)
            )
        self._outcome.in_doubt |= (
            self._on_last_hop and sending.paid and sending.stage is TransmissionStage.ABANDONED
        )
        self._transmission, self._progress_at = None, now
        if arrived:
            self._advance(assignment.receiver)
        elif assignment.request is None:
            self._links.sounded((assignment.transmitter, assignment.receiver))
            self._sounded_at = now
            if sending.stage is TransmissionStage.ABANDONED:
                self._set_back(now)
        elif sending.stage is TransmissionStage.OVER:
            self._missed(assignment, sending.listener)
        else:
            if sending.stage is TransmissionStage.REFUSED:
                self._outcome.refusals[assignment.transmitter] += 1
            self._set_back(now, wasted=sending.paid)
        return now

    def _missed(self, assignment: BurstAssignment, listener: int) -> None:
        earlier = self._miss.bursts if self._miss else ()
        self._miss = MissedBursts((*earlier, assignment), listener)
        self._links.failed((assignment.transmitter, assignment.receiver))
        if assignment.attempt == self.request.most_repeats:
            self._outcome.undecoded(assignment.receiver, assignment.attempt + 1)

    def _advance(self, receiver: str) -> None:
        """Make the receiver the holder. A detour that has led back to it is cut from the trail."""
        trail = self._trail
        self._trail = (*trail[: trail.index(receiver) if receiver in trail else None], receiver)
        self._ahead, self._miss = self._ahead[1:], None
        if receiver == self._destination:
            self._outcome.end(DeliveryPhase.DELIVERED)

    def _advance_to_end(self) -> None:
        """The trail gets a last hop only if this scheduler has paid for one."""
        hops = [one for one in self.spending.bursts if one.receiver == self._destination]
        if hops and hops[-1].transmitter == self._trail[-1]:
            self._trail = *self._trail, self._destination
        self._ahead = ()
        self._outcome.end(DeliveryPhase.DELIVERED)

    def _fall_back(self, now: float) -> float:
        """Give the holder up, and route again from the node that held the message before it."""
        if len(self._trail) == 1:
            cut_off = "no route leads on from any node that holds the message"
            self._outcome.fail(DeliveryPhase.NO_ROUTE, self.obstacle or cut_off)
        else:
            self._trail = self._trail[:-1]
            self._set_back(now, wasted=True)
        return now

    def _set_back(self, now: float, *, wasted: bool = False) -> None:
        """Route again. `wasted` is whether a first burst's part of ε has to be found anew."""
        if self._budget and (wasted or self._miss):
            self._budget.start_again()
        self._miss, self._progress_at = None, now
        self._outcome.set_back()

    def _wait(self, now: float, until: float = math.inf) -> float:
        """Return when to look again, or give the holder up after too long without progress."""
        limit = self._progress_at + patience(self._timers)
        return self._fall_back(now) if now >= limit else min(limit, until)
