"""Making a reservation, as the leader directs it.

measuring  -- the route is steady and measured, as for any message ----> booking
booking    -- both ends have stored it, the air is free, it is paid ---> issuing
issuing    -- every node of the route holds its ticket ----------------> RESERVED
booking    -- it fails or is cancelled: the air is freed --------------> ended
issuing    -- it fails or is cancelled: the tickets are recalled ------> ended
"""

import itertools
import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from protocol.core.delivery.message_budget import BudgetHop, MessageBudget
from protocol.core.delivery.recall import Recall
from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.delivery.spending import Spending
from protocol.core.delivery.tickets import CLOCK_ERROR
from protocol.core.delivery.transmission import ReportOf, assign, patience
from protocol.core.leasing.delivery_context import DeliveryContext, Visit
from protocol.core.leasing.pinning import Pinning
from protocol.core.leasing.probed_node import NodeReport
from protocol.core.timing import DRIFT_MARGIN, MAX_DRIFT, Timers
from protocol.link.charges import BurstSize, energy
from protocol.link.coding import first_energy
from protocol.link.margins import loss, margins
from protocol.link.rules import Rules
from protocol.messages.delivery import (
    BurstAssignment,
    BurstTicket,
    Delivery,
    DeliveryPhase,
    DeliveryRequest,
    Leg,
)
from protocol.messages.fields import MAX_COUNT, Path
from protocol.messages.reservation import (
    LONGEST_RESERVATION,
    MAX_RESERVATIONS,
    Booking,
    Pace,
    Reservation,
    TicketState,
    Windows,
)

#: Seconds from sizing the bursts to the first window, in which the tickets are usually issued.
_LEAD = 1.0
#: The origin begins its burst within these seconds of a window's start, or waits for the next.
_ORIGIN_LATE = 0.5


class Airspace(NamedTuple):
    """What making and releasing reservations needs of the leader."""

    #: By reservation, what this incarnation has paid. No other can know that it may be refunded.
    payments: dict[int, Spending]
    #: Whether every grant of this incarnation is over.
    quiet: Callable[[], bool]
    #: UTC, at a reading of the monotonic clock.
    utc: Callable[[float], float]


class _Arrangement(NamedTuple):
    booking: Booking
    bursts: list[BurstAssignment]
    tickets: dict[str, BurstTicket]
    reservation: Reservation


class ReservationScheduler(BurstScheduler):
    """It measures the route as any message does. Then it issues tickets in place of bursts."""

    #: Nothing is held back for repeats. What is kept only absorbs rounding.
    _reserve = 1e-9

    def __init__(
        self,
        request: DeliveryRequest,
        rules: Rules,
        timers: Timers,
        spending: Spending,
        random: Random,
        now: float,
        airspace: Airspace,
    ) -> None:
        super().__init__(request, rules, timers, spending, random, now)
        self._airspace = airspace
        self._plan: _Arrangement | None = None
        self._issuing = False
        #: Why the reservation has failed, while its tickets are being recalled.
        self._failure: tuple[DeliveryPhase, str] | None = None
        self._recall: Recall | None = None

    @property
    def context(self) -> DeliveryContext:
        if self._plan is None:
            return super().context
        if self._recall:
            return DeliveryContext(self._trail, self.request, reserved=self._recall.visits)
        tickets = self._plan.tickets.items()
        visits = tuple(Visit(name, ticket if self._issuing else None) for name, ticket in tickets)
        return DeliveryContext(self._trail, self.request, reserved=visits)

    @property
    def delivery(self) -> Delivery:
        made = self._plan if self._outcome.phase is DeliveryPhase.RESERVED else None
        delivery = super().delivery
        if made is None:
            return delivery
        reservation = made.reservation._replace(surcharge=self.spending.surcharge)
        return delivery._replace(reservation=reservation)

    def step(self, pinning: Pinning, report_of: ReportOf, now: float) -> float:
        if self._plan is None:
            return super().step(pinning, report_of, now)
        if self._failure:
            return self._undo(self._plan, self._failure, report_of, now)
        reports = {name: report_of(name) for name in self._plan.tickets}
        for name, report in reports.items():
            if report and report.incarnation != self._plan.tickets[name].incarnation:
                return self._fail(f"{name!r} restarted", now)
        awaited = self._issue(self._plan, reports) if self._issuing else self._pay(self._plan, now)
        if not awaited:
            return now
        limit = self._progress_at + patience(self._timers)
        return self._fail(awaited, now) if now >= limit else limit

    def cancel(self) -> None:
        if self._plan is None:
            super().cancel()
        else:
            self._failure = self._failure or (DeliveryPhase.CANCELLED, "cancelled")

    def _in_the_way(self, now: float) -> str:
        if self._budget is None:
            full = len(self._bookings) >= MAX_RESERVATIONS
            return f"{MAX_RESERVATIONS} reservations stand already, which is the most" * full
        own = {self._plan.booking.number} if self._plan else set()
        unpaid = self._bookings.charges.keys() - self.spending.overlaps - own
        return "another leader has booked the air meanwhile" if unpaid else ""

    def _new_budget(self) -> MessageBudget:
        self.spending.overlap(self._bookings.charges)
        return super()._new_budget()

    def _send_on(
        self,
        budget: MessageBudget,
        route: Path,
        hops: list[BudgetHop],
        nodes: list[NodeReport],
        now: float,
    ) -> None:
        length = self.request.length
        spreads = [one.spread(name) for one, name in zip(nodes, route[1:], strict=False)]
        sizes = budget.only_bursts(hops, margins(spreads, length))
        if not self._may_send(sizes):
            return
        brought = (energy(size, hop.link) for size, hop in zip(sizes, hops, strict=True))
        chance = math.prod(
            1 - loss(one / first_energy(length), spread, length)
            for one, spread in zip(brought, spreads, strict=True)
        )
        plan = self._draw_up(route, sizes, nodes, chance, now)
        if plan.reservation.tail > LONGEST_RESERVATION:
            reason = "its bursts would take longer than a ticket lasts"
            self._outcome.fail(DeliveryPhase.REFUSED, reason)
            return
        self._plan, self._progress_at, self._airtime_ahead = plan, now, 0.0
        self._bookings.book(plan.booking, now)

    def _draw_up(
        self,
        route: Path,
        sizes: list[BurstSize],
        nodes: list[NodeReport],
        chance: float,
        now: float,
    ) -> _Arrangement:
        assert self.request.reserve
        every, total, pace = self.request.reserve
        number, utc = self._random.randint(1, MAX_COUNT), self._airspace.utc(now)
        message = self.request._replace(message=number, reserve=None)
        hops = zip(itertools.pairwise(route), sizes, nodes, strict=False)
        bursts = [assign(*hop, self._random, message) for hop in hops]
        legs = _legs(bursts, pace)
        others = [one.windows.opens for one in self._bookings.standing(now)]
        windows = Windows(_apart_from(others, utc + _LEAD, every), every, total)
        tail = legs[-1].latest + legs[-1].seconds + CLOCK_ERROR
        # A ticket counts from the node's latest answer, which is about a renewal old at most.
        lifetime = (windows.last - utc + tail + self._timers.renewal) * (1 + MAX_DRIFT)
        tickets = {
            name: BurstTicket(
                number,
                self.request.message,
                windows,
                node.incarnation,
                node.issued,
                lifetime,
                inbound,
                outbound,
            )
            for name, node, inbound, outbound in zip(
                route, nodes, [None, *legs], [*legs, None], strict=True
            )
        }
        holders = tuple(one.incarnation for one in bursts)
        booking = Booking(
            number, route, holders, math.fsum(one.charge for one in bursts), windows, lifetime
        )
        booked = lifetime * DRIFT_MARGIN - (windows.last - utc)
        return _Arrangement(
            booking, bursts, tickets, Reservation(number, windows, chance, 0.0, booked)
        )

    def _pay(self, plan: _Arrangement, now: float) -> str:
        """Pay once nothing else can be on the air unpaid. Until then, say what is awaited."""
        quota, price = self._quota, self.spending.price(plan.booking.charge)
        if (obstacle := self._in_the_way(now)) or price > quota.left:
            self._fail(obstacle or "too little of ε is left", now)
            return ""
        quota.want(price)
        if not (self._bookings.on_both_disks(plan.booking.number) and price <= quota.credit):
            return self.obstacle or "the source and the destination have not stored it"
        if not self._airspace.quiet():
            return "a node may still be sending pilots"
        for burst in plan.bursts:
            self.spending.pay(burst)
        self._airspace.payments[plan.booking.number] = self.spending
        self._issuing, self._progress_at = True, now
        return ""

    def _issue(self, plan: _Arrangement, reports: dict[str, NodeReport | None]) -> str:
        number = plan.booking.number
        states = {name: one and one.ticket_state(number) for name, one in reports.items()}
        for name, state in states.items():
            if state not in (None, TicketState.PENDING, TicketState.HELD):
                reason = f"{name!r} refused its ticket, and its agent may say why"
                self._failure = DeliveryPhase.NO_ROUTE, reason
                return ""
        for name, state in states.items():
            if state is not TicketState.HELD:
                return f"{name!r} has not taken its ticket"
        self._outcome.end(DeliveryPhase.RESERVED)
        return ""

    def _fail(self, reason: str, now: float) -> float:
        self._failure = DeliveryPhase.NO_ROUTE, reason
        return now

    def _undo(
        self,
        plan: _Arrangement,
        failure: tuple[DeliveryPhase, str],
        report_of: ReportOf,
        now: float,
    ) -> float:
        if not self._issuing:
            self._bookings.free(plan.booking.number)
            self._outcome.end(*failure)
            return now
        if self._recall is None:
            payments = self._airspace.payments
            self._recall = Recall(plan.booking, self._bookings, payments, self._timers, now)
        deadline = self._recall.step(report_of, now)
        if self._recall.ended:
            phase, reason = failure
            self._outcome.end(phase, "; ".join(filter(None, (reason, self._recall.problem))))
        return deadline


def _legs(bursts: list[BurstAssignment], pace: Pace) -> list[Leg]:
    """Each hop may begin as late as all the hops before it, and the waits after them, can take."""
    legs, latest = [], _ORIGIN_LATE
    for burst in bursts:
        seconds = pace.setup + pace.seconds_a_symbol * sum(burst.symbols)
        legs.append(Leg(burst, latest, seconds))
        latest += seconds if pace.hears_end else seconds * (1 + DRIFT_MARGIN)
    return legs


def _apart_from(others: list[float], earliest: float, every: float) -> float:
    """A start in the middle of the widest gap between other reservations' windows.

    Overlaps are paid for, but they add to a receiver's noise, and a radio that sends cannot hear.
    """
    if not others:
        return earliest
    phases = sorted((one - earliest) % every for one in others)
    gaps = zip(phases, [*phases[1:], phases[0] + every], strict=True)
    before, after = max(gaps, key=lambda gap: gap[1] - gap[0])
    return earliest + (before + after) / 2 % every
