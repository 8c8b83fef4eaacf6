"""Taking a reservation's tickets back, which frees the air and may refund its bursts.

Only the incarnation that a ticket names can give it up. A node that has restarted has lost its
ticket, but nobody can tell that from a twin beside which the first incarnation still runs. So
unless every transmitter's own incarnation answers, the air stays booked and nothing is refunded.
"""

from protocol.core.account.bookings import AirBookings
from protocol.core.delivery.spending import Spending
from protocol.core.delivery.transmission import ReportOf, patience
from protocol.core.leasing.delivery_context import DeliveryContext, Visit
from protocol.core.leasing.pinning import Pinning
from protocol.core.timing import Timers
from protocol.messages.delivery import Delivery, DeliveryPhase, DeliveryRequest
from protocol.messages.reservation import Booking, TicketState

_GIVEN_UP = TicketState.UNUSED, TicketState.USED


class Recall:
    """`payments` has the reservation's `Spending` if this incarnation of the leader paid for it."""

    def __init__(
        self,
        booking: Booking,
        bookings: AirBookings,
        payments: dict[int, Spending],
        timers: Timers,
        now: float,
    ) -> None:
        self._booking, self._bookings, self._payments = booking, bookings, payments
        self._gives_up_at = now + patience(timers)
        self.visits = tuple(Visit(name, recall=booking.number) for name in booking.route)
        self._holders = dict(zip(booking.route, booking.holders, strict=False))
        self._answered: set[str] = set()
        #: What each transmitter's own incarnation has said.
        self._given_up: dict[str, TicketState] = {}
        self.ended = False
        self.refunded = 0.0
        #: Why the air stays booked, if it does.
        self.problem = ""

    def step(self, report_of: ReportOf, now: float) -> float:
        """Take the next step if possible, and return when to be called again at the latest."""
        for name in self._booking.route:
            report = report_of(name)
            if report and (state := report.ticket_state(self._booking.number)) in _GIVEN_UP:
                self._answered.add(name)
                if report.incarnation == self._holders.get(name):
                    self._given_up[name] = TicketState(state)
        if len(self._answered) < len(self._booking.route) and now < self._gives_up_at:
            return self._gives_up_at
        self.ended = True
        if unsure := [name for name in self._holders if name not in self._given_up]:
            cause = "has restarted" if unsure[0] in self._answered else "does not answer"
            self.problem = (
                f"{unsure[0]!r} {cause}, so its ticket may still be in use, and the air stays "
                "booked until that expires"
            )
        else:
            self._bookings.free(self._booking.number)
            self._refund()
        return now

    def _refund(self) -> None:
        if spending := self._payments.pop(self._booking.number, None):
            before = spending.quota.left
            for burst in spending.bursts:
                if self._given_up[burst.transmitter] is TicketState.UNUSED:
                    spending.refund(burst)
            self.refunded = spending.quota.left - before


class Release:
    """A request to release a reservation, which waits in the leader's queue as a message does.

    `recall` is None if the reservation is not known.
    """

    def __init__(self, request: DeliveryRequest, spending: Spending, recall: Recall | None) -> None:
        self.request, self.spending, self._recall = request, spending, recall
        self.obstacle = ""

    @property
    def finished(self) -> bool:
        return self._recall is None or self._recall.ended

    @property
    def context(self) -> DeliveryContext:
        visits = self._recall.visits if self._recall else ()
        return DeliveryContext((self.request.origin,), self.request, reserved=visits)

    @property
    def delivery(self) -> Delivery:
        delivery, recall = Delivery.of(self.request), self._recall
        delivery = delivery._replace(left=self.spending.quota.left)
        if recall is None:
            return delivery.ending(DeliveryPhase.REFUSED, "no such reservation stands")
        if not recall.ended:
            return delivery
        if recall.problem:
            return delivery.ending(DeliveryPhase.UNKNOWN, recall.problem)
        return delivery._replace(phase=DeliveryPhase.RELEASED, refunded=recall.refunded)

    def step(self, pinning: Pinning, report_of: ReportOf, now: float) -> float:
        assert self._recall
        return self._recall.step(report_of, now)

    def cancel(self) -> None:
        """Tickets that have been given up cannot be taken again, so a release runs to its end."""

    def met(self, name: str) -> None:
        """The recall compares incarnations itself."""
