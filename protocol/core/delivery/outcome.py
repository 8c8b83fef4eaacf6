"""How a message ends at the leader: the phase and the reason that its sender is told.

Invariant: a message ends as not delivered only if its destination has not stored it, and never
will. Once a burst to the destination may have been decoded unseen, every failure is UNKNOWN.
"""

from collections import Counter

from protocol.core.delivery.spending import Spending
from protocol.messages.delivery import DeliveryPhase
from protocol.messages.fields import MAX_TEXT

#: A transmission is abandoned, or a holder given up, at most this often for one message.
MAX_SETBACKS = 20


class MessageOutcome:
    def __init__(self, destination: str, spending: Spending) -> None:
        self._destination, self._spending = destination, spending
        #: None until the message has ended.
        self.phase: DeliveryPhase | None = None
        self.reason = ""
        #: Whether the destination may have stored the message without the leader's knowing.
        self.in_doubt = False
        self.setbacks = 0
        #: How many of the message's bursts each transmitter has refused. Each is a setback too.
        self.refusals: Counter[str] = Counter()

    def set_back(self) -> None:
        """Count a setback, and give the message up after too many."""
        self.setbacks += 1
        if self.setbacks > MAX_SETBACKS:
            failures = self.setbacks - self.refusals.total()
            reason = f"its route failed {_count(failures, 'time')}" if failures else ""
            self.fail(DeliveryPhase.LOST, reason)

    def undecoded(self, receiver: str, bursts: int) -> None:
        reason = f"{receiver!r} could not decode it from {_count(bursts, 'burst')}"
        self.fail(DeliveryPhase.LOST, reason)

    def fail(self, phase: DeliveryPhase, reason: str) -> None:
        """NO_ROUTE says that no burst was sent, and REFUSED that nothing was. If that is untrue,
        the message ends as LOST.
        """
        if self._spending.bursts or (self._spending.paid and phase is DeliveryPhase.REFUSED):
            phase = DeliveryPhase.LOST
        elif self.refusals:
            phase = DeliveryPhase.NO_ROUTE
        refusals = (
            f"the radio of {name!r} refused {_count(n, 'burst')}, and its agent may say why"
            for name, n in self.refusals.items()
        )
        self.end(phase, "; ".join(filter(None, (*refusals, reason))))

    def end(self, phase: DeliveryPhase, reason: str = "") -> None:
        reached = any(one.receiver == self._destination for one in self._spending.bursts)
        if phase is not DeliveryPhase.DELIVERED and self.in_doubt and reached:
            phase, reason = DeliveryPhase.UNKNOWN, f"{reason}, though it may have arrived"
        self.phase, self.reason = phase, reason[:MAX_TEXT]


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}" if number == 1 else f"{number} {thing}s"
