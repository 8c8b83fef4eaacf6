"""One transmission, a burst or pilots, as the source grants it and pays for it.

    ARMING   -- the air is free, a burst's receiver listens, and it is paid for --> SENDING
    SENDING  -- it has been sent and, if it is a burst, heard --------------------> OVER
    SENDING  -- the transmitter refuses all of it, and it is refunded ------------> REFUSED
    any      -- one of its nodes restarts, or stays out of reach -----------------> ABANDONED
    SENDING  -- the transmitter stays without its grant --------------------------> ABANDONED

The transmitter is told of it only once it is paid for.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from random import Random

from protocol.core.delivery.spending import Spending
from protocol.core.leasing.probed_node import NodeReport
from protocol.core.timing import Timers
from protocol.link.charges import BurstSize, charge
from protocol.messages.delivery import BurstAssignment, BurstState, DeliveryRequest
from protocol.messages.fields import MAX_COUNT

ReportOf = Callable[[str], NodeReport | None]


def patience(timers: Timers) -> float:
    """Seconds without progress after which the source stops waiting for a node."""
    return max(3 * timers.lease, 3.0)


def assign(
    ends: tuple[str, str],
    size: BurstSize,
    sender: NodeReport,
    random: Random,
    request: DeliveryRequest | None = None,
) -> BurstAssignment:
    """A first burst of this message or, with no message, pilots. `sender` is from `ends[0]`."""
    return BurstAssignment(
        random.randint(1, MAX_COUNT),
        request,
        *ends,
        0,
        *size,
        charge(*size, sender.exposure),
        sender.incarnation,
        sender.burst_report.bursts_begun,
    )


class TransmissionStage(Enum):
    ARMING = auto()
    SENDING = auto()
    OVER = auto()
    REFUSED = auto()
    ABANDONED = auto()


class PaidTransmission:
    """`listener` is the receiver's incarnation that alone may hear a burst, or zero for any."""

    def __init__(
        self,
        assignment: BurstAssignment,
        spending: Spending,
        timers: Timers,
        now: float,
        listener: int = 0,
    ) -> None:
        self.assignment = assignment
        self.stage = TransmissionStage.ARMING
        #: Whether it has been paid for, even if it was then refunded.
        self.paid = False
        self.listener = listener
        self._spending = spending
        self._patience = patience(timers)
        self._progress_at = now

    @property
    def ended(self) -> bool:
        return self.stage not in (TransmissionStage.ARMING, TransmissionStage.SENDING)

    def step(self, report_of: ReportOf, now: float) -> float:
        """Take the next step if possible, and return when to be called again at the latest."""
        assignment = self.assignment
        sender = report_of(assignment.transmitter)
        # The transmitter of pilots sees to its listeners itself, so it answers for both ends.
        receiver = report_of(assignment.receiver) if assignment.request else sender
        if sender is None or receiver is None:
            return self._wait(now)
        receiver_restarted = self.listener not in (0, receiver.incarnation)
        if sender.incarnation != assignment.incarnation or receiver_restarted:
            return self._enter(TransmissionStage.ABANDONED, now)
        if self.stage is TransmissionStage.ARMING:
            return self._arm(sender, receiver, now)
        sent = sender.state_of(assignment)
        if sent is BurstState.REFUSED:
            self._spending.refund(assignment)
            return self._enter(TransmissionStage.REFUSED, now)
        if sent is not BurstState.SENT and not sender.in_sync:
            # A transmitter that has lost its grant cannot finish, so the wait must be bounded.
            return self._wait(now)
        self._progress_at = now
        heard = assignment.request is None or receiver.state_of(assignment) is BurstState.HEARD
        return (
            self._enter(TransmissionStage.OVER, now)
            if heard and sent is BurstState.SENT
            else math.inf
        )

    def _arm(self, sender: NodeReport, receiver: NodeReport, now: float) -> float:
        assignment, quota = self.assignment, self._spending.quota
        heard = receiver.state_of(assignment) if assignment.request else BurstState.LISTENING
        price = self._spending.price(assignment.charge)
        if heard is BurstState.HEARD or price > quota.left:
            return self._enter(TransmissionStage.ABANDONED, now)
        quota.want(price)
        if heard is BurstState.LISTENING and sender.in_sync and price <= quota.credit:
            self._spending.pay(assignment)
            self.paid, self.listener = True, receiver.incarnation
            return self._enter(TransmissionStage.SENDING, now)
        return self._wait(now)

    def _wait(self, now: float) -> float:
        limit = self._progress_at + self._patience
        return self._enter(TransmissionStage.ABANDONED, now) if now >= limit else limit

    def _enter(self, stage: TransmissionStage, now: float) -> float:
        self.stage = stage
        return now
