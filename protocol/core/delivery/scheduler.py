"""The source's part in a delivery: it assigns one burst after another, and pays for each.

    ROUTING  -- the holder's route is steady, and the burst is sized --> ARMING
    ARMING   -- the receiver listens, and the burst is paid for -------> SENDING
    SENDING  -- the receiver has not decoded it ----------------------> ARMING, for a repeat
    any      -- the receiver holds the message -----------------------> ROUTING, or DELIVERED
    any      -- a node of the burst restarts, or stays out of reach ---> ROUTING
    SENDING  -- the transmitter stays without its grant --------------> ROUTING
    ROUTING  -- the holder has no route for too long -----------------> ROUTING, one holder back
    SENDING  -- the destination decodes it, and cannot store it -------> LOST
    any      -- its sender cancels it ---------------------------------> CANCELLED

The *holder* is the last node that the message has reached. A burst is charged to the account in
`_pay`, before its transmitter is told of it. It is refunded only if the transmitter refuses all of
it.
"""

import math
from collections import Counter
from collections.abc import Callable
from random import Random

from protocol.core.account.quota_client import QuotaClient
from protocol.core.delivery.message_budget import MessageBudget
from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.leasing.pinning import Pinning
from protocol.core.leasing.probed_node import NodeReport
from protocol.core.timing import Timers
from protocol.errors import NoRouteError
from protocol.link.charges import BurstSize, airtime, charge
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

#: A burst is abandoned, or a holder given up, at most this often for one message.
MAX_SETBACKS = 20

ReportOf = Callable[[str], NodeReport | None]


class BurstScheduler:
    def __init__(
        self,
        request: DeliveryRequest,
        rules: Rules,
        timers: Timers,
        quota: QuotaClient,
        random: Random,
        now: float,
    ) -> None:
        self._request = request
        self._rules = rules
        self._quota = quota
        self._random = random
        #: Seconds for which a route must have been pinned before a burst is sent along it.
        self._steady = timers.grace / 2
        # Seconds without progress after which a burst is abandoned, or a holder is given up.
        self._patience = max(3 * timers.lease, 3.0)
        self._phase = DeliveryPhase.ROUTING
        #: The nodes that hold the message, from the source to the one that is to send it on.
        self._trail: Path = (rules.source,)
        self._assignment: BurstAssignment | None = None
        self._message_budget: MessageBudget | None = None
        #: The charge for this hop's first burst, and the receiver's incarnation that heard it. A
        #: repeat is added to that burst's samples, so it is of no use to another incarnation.
        self._first_charge, self._listener = 0.0, 0
        self._paid_from = quota.refill
        self._progress_at = now
        self._ahead: Path = ()
        self._bursts = self._setbacks = 0
        self._charged = self._symbols = self._airtime = self._airtime_ahead = 0.0
        #: How many of the message's bursts each transmitter has refused.
        self._refusals: Counter[str] = Counter()
        self._reason = ""
        #: Whether any burst to the destination has been paid for.
        self._may_have_arrived = False

    @property
    def finished(self) -> bool:
        return self._phase >= DeliveryPhase.DELIVERED

    @property
    def context(self) -> DeliveryContext:
        return DeliveryContext(
            self._trail, True, self._assignment, paid=self._phase is DeliveryPhase.SENDING
        )

    @property
    def delivery(self) -> Delivery:
        return Delivery(
            message=self._request.message,
            phase=self._phase,
            trail=self._trail,
            ahead=self._ahead,
            assignment=self._assignment,
            bursts=self._bursts,
            charged=self._charged,
            airtime=self._airtime,
            airtime_ahead=self._airtime_ahead,
            reason=self._reason,
        )

    def step(self, pinning: Pinning, report_of: ReportOf, now: float) -> float:
        """Take the next step if possible, and return when to be called again at the latest."""
        try:
            if self._assignment is None:
                return self._route(pinning, report_of, now)
            return self._follow(self._assignment, pinning, report_of, now)
        except NoRouteError as error:
            self._finish(DeliveryPhase.NO_ROUTE, str(error))
            return now

    def cancel(self) -> None:
        """Withdraw the assignment. A transmitter that misses that stops when its lease ends."""
        self._phase, self._assignment = DeliveryPhase.CANCELLED, None
        self._reason = "cancelled" + ", though it may have arrived" * self._may_have_arrived

    def _route(self, pinning: Pinning, report_of: ReportOf, now: float) -> float:
        quota, route, holder = self._quota, pinning.route, report_of(self._trail[-1])
        if quota.empty and self._message_budget is None:
            why = (
                "ε is spent" if quota.stored_tally.tally else "the account of ε has not been opened"
            )
            self._finish(DeliveryPhase.REFUSED, why)
            return now
        if holder and holder.in_sync and holder.burst_report.holds != self._request.message:
            return self._fall_back(now)
        known = all((one := report_of(name)) and one.in_sync for name in route[:-1])
        if not (holder and route and pinning.allocation and known and quota.agreed):
            return self._wait(self._fall_back, now)
        if now < pinning.pinned_at + self._steady:
            return self._wait(self._fall_back, now, until=pinning.pinned_at + self._steady)
        if self._message_budget is None:
            amount = self._request.part * quota.left
            self._message_budget = MessageBudget(amount, self._request.length, self._rules)
        self._message_budget.limit(quota.left)
        bursts = self._message_budget.first_bursts(pinning.links, pinning.allocation.shares)
        self._ahead = route[1:]
        self._airtime_ahead = math.fsum(airtime(burst, self._rules) for burst in bursts)
        if self._may_send(bursts):
            self._arm(bursts[0], route[1], 0, pinning.links[0].exposure, holder, now)
        return now

    def _follow(
        self, assignment: BurstAssignment, pinning: Pinning, report_of: ReportOf, now: float
    ) -> float:
        sender, receiver = report_of(assignment.transmitter), report_of(assignment.receiver)
        if receiver and receiver.burst_report.holds == assignment.request.message:
            return self._advance(assignment.receiver, now)
        if sender is None or receiver is None:
            return self._wait(self._abandon, now)
        receiver_restarted = self._listener not in (0, receiver.incarnation)
        if sender.incarnation != assignment.incarnation or receiver_restarted:
            return self._abandon(now)
        heard, sent = receiver.state_of(assignment), sender.state_of(assignment)
        if heard is BurstState.UNSTORED:
            cause = "decoded it, but cannot write it to its inbox; its agent says why"
            self._finish(DeliveryPhase.LOST, f"{assignment.receiver!r} {cause}")
            return now
        if self._phase is DeliveryPhase.ARMING:
            if heard is BurstState.HEARD or assignment.charge > self._quota.left:
                return self._abandon(now)
            self._quota.want(assignment.charge)
            if (
                heard is BurstState.LISTENING
                and sender.in_sync
                and assignment.charge <= self._quota.credit
            ):
                self._listener = receiver.incarnation
                return self._pay(assignment, now)
            return self._wait(self._abandon, now)
        if sent is BurstState.REFUSED:
            self._refusals[assignment.transmitter] += 1
            self._account_for(assignment, -1)
            return self._abandon(now)
        if sent is not BurstState.SENT and not sender.in_sync:
            # A transmitter that has lost its grant cannot finish, so the wait must be bounded.
            return self._wait(self._abandon, now)
        self._progress_at = now
        if (heard, sent) == (BurstState.HEARD, BurstState.SENT):
            return self._repeat(assignment, pinning, sender, now)
        return math.inf

    def _arm(
        self,
        burst: BurstSize,
        receiver: str,
        attempt: int,
        exposure: tuple[float, ...],
        sender: NodeReport,
        now: float,
    ) -> None:
        self._phase, self._progress_at = DeliveryPhase.ARMING, now
        self._assignment = BurstAssignment(
            self._random.randint(1, MAX_COUNT),
            self._request,
            self._trail[-1],
            receiver,
            attempt,
            *burst,
            charge(*burst, exposure),
            sender.incarnation,
            sender.burst_report.bursts_begun,
        )
        if not attempt:
            self._first_charge, self._listener = self._assignment.charge, 0

    def _pay(self, assignment: BurstAssignment, now: float) -> float:
        self._phase = DeliveryPhase.SENDING
        self._bursts += 1
        self._may_have_arrived |= assignment.receiver == self._rules.destination
        self._paid_from = self._quota.refill
        self._account_for(assignment, 1)
        if not assignment.attempt:
            length = airtime(BurstSize(assignment.powers, assignment.symbols), self._rules)
            self._airtime_ahead = max(self._airtime_ahead - length, 0.0)
        return now

    def _account_for(self, assignment: BurstAssignment, sign: int) -> None:
        """Charge a burst to the account and to the message's totals, or with -1 refund it."""
        assert self._message_budget
        # After a refill, a refund would add credit from the old ε to the new one.
        if self._paid_from == self._quota.refill:
            self._quota.spend(sign * assignment.charge)
        self._message_budget.take(sign * assignment.charge, repeat=assignment.attempt > 0)
        self._charged = max(self._charged + sign * assignment.charge, 0.0)
        self._symbols += sign * sum(assignment.symbols)
        length = airtime(BurstSize(assignment.powers, assignment.symbols), self._rules)
        self._airtime = max(self._airtime + sign * length, 0.0)

    def _repeat(
        self, assignment: BurstAssignment, pinning: Pinning, sender: NodeReport, now: float
    ) -> float:
        assert self._message_budget
        if assignment.attempt == self._request.most_repeats:
            tries = _count(assignment.attempt + 1, "burst")
            self._finish(
                DeliveryPhase.LOST, f"{assignment.receiver!r} could not decode it from {tries}"
            )
        elif pinning.route[:2] != (assignment.transmitter, assignment.receiver):
            self._abandon(now)
        else:
            link = pinning.links[0]
            burst = self._message_budget.repeat(link, self._first_charge)
            if self._may_send([burst]):
                self._arm(
                    burst, assignment.receiver, assignment.attempt + 1, link.exposure, sender, now
                )
        return now

    def _may_send(self, bursts: list[BurstSize]) -> bool:
        symbols = self._symbols + sum(sum(burst.symbols) for burst in bursts)
        most = min(self._request.most_symbols, MAX_COUNT)
        if symbols > most:
            self._finish(
                DeliveryPhase.REFUSED, f"it would take {symbols:.3g} symbols, of {most:.3g} allowed"
            )
        elif self._bursts == MAX_BURSTS:
            self._finish(DeliveryPhase.LOST, f"it has not arrived after {MAX_BURSTS} bursts")
        return not self.finished

    def _advance(self, receiver: str, now: float) -> float:
        """Make the receiver the holder. If a detour has led back to it, cut the loop from the
        trail.
        """
        trail = self._trail
        self._trail = (*trail[: trail.index(receiver) if receiver in trail else None], receiver)
        self._ahead = self._ahead[1:]
        self._phase, self._assignment, self._progress_at = DeliveryPhase.ROUTING, None, now
        if receiver == self._rules.destination:
            self._finish(DeliveryPhase.DELIVERED)
        return now

    def _abandon(self, now: float) -> float:
        """Withdraw the assignment, and route again from the same holder."""
        if (
            self._message_budget
            and self._assignment
            and (self._phase is DeliveryPhase.SENDING or self._assignment.attempt)
        ):
            self._message_budget.start_again()
        return self._set_back(now)

    def _fall_back(self, now: float) -> float:
        """Give the holder up, and route again from the node that held the message before it."""
        if len(self._trail) == 1:
            self._finish(
                DeliveryPhase.NO_ROUTE, "no route leads on from any node that holds the message"
            )
            return now
        assert self._message_budget
        self._message_budget.start_again()
        self._trail = self._trail[:-1]
        return self._set_back(now)

    def _set_back(self, now: float) -> float:
        self._phase, self._assignment, self._progress_at = DeliveryPhase.ROUTING, None, now
        self._setbacks += 1
        if self._setbacks > MAX_SETBACKS:
            failures = self._setbacks - self._refusals.total()
            reason = f"its route failed {_count(failures, 'time')}" if failures else ""
            self._finish(DeliveryPhase.LOST, reason)
        return now

    def _wait(
        self, give_up: Callable[[float], float], now: float, until: float = math.inf
    ) -> float:
        """Return when to look again, or call `give_up` after too long without progress."""
        limit = self._progress_at + self._patience
        return give_up(now) if now >= limit else min(limit, until)

    def _finish(self, phase: DeliveryPhase, reason: str = "") -> None:
        if self._bursts and phase is not DeliveryPhase.DELIVERED:
            phase = (
                DeliveryPhase.LOST
                if self._bursts > self._refusals.total()
                else DeliveryPhase.NO_ROUTE
            )
            refusals = (
                f"the radio of {name!r} refused {_count(n, 'burst')}, and its agent may say why"
                for name, n in self._refusals.items()
            )
            reason = "; ".join(filter(None, (*refusals, reason)))
        self._phase, self._assignment, self._reason = phase, None, reason[:2000]


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}" if number == 1 else f"{number} {thing}s"
