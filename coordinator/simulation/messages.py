"""The messages that devices are handed, and the check that each is stored exactly once.

A message is stored at most once on one disk, and only at its destination. If its sender is told
that it was delivered, it has been stored. If its sender is told that it was not, it never is.
"""

from dataclasses import dataclass

from coordinator.simulation.device import SimulatedDevice
from coordinator.simulation.invariants import Invariants
from protocol.messages.delivery import Delivery, DeliveryPhase, DeliveryRequest


@dataclass
class SimulatedMessage:
    request: DeliveryRequest
    origin: SimulatedDevice
    stored: bool = False
    #: What its sender has been told. A sender whose agent dies is told nothing.
    outcome: Delivery | None = None

    def __str__(self) -> str:
        return f"a message from {self.origin.label} to {self.request.destination}"


class MessageCheck:
    def __init__(self, invariants: Invariants) -> None:
        self._violate = invariants.violate
        self._messages: dict[int, SimulatedMessage] = {}

    @property
    def open(self) -> list[SimulatedMessage]:
        """Those whose senders still wait."""
        return [one for one in self._messages.values() if one.origin.alive and not one.outcome]

    def handed_in(self, message: SimulatedMessage) -> None:
        self._messages[message.request.message] = message

    def sent(self, device: SimulatedDevice, request: DeliveryRequest, time: float) -> None:
        message = self._messages[request.message]
        own = device is message.origin and not message.outcome
        if not own and device.decoded != request.message:
            self._violate(time, f"{device.label} sends {message} without having its bytes")

    def decoded(self, device: SimulatedDevice, request: DeliveryRequest, time: float) -> None:
        message, device.decoded = self._messages[request.message], request.message
        if device.name != message.request.destination:
            return
        if request.message in device.disk.inbox:
            self._violate(time, f"{device.label} stores {message} a second time")
        device.disk.inbox |= {request.message}
        message.stored = True
        self._check(message, time)

    def polled(self, device: SimulatedDevice, time: float) -> list[SimulatedMessage]:
        """Check, and return, the messages whose senders this device has just told an outcome."""
        ended = []
        for message in self.open if self._messages else ():
            delivery = device.node.view.submitted(message.request.message)
            if delivery and delivery.ended:
                message.outcome = delivery
                self._check(message, time)
                ended.append(message)
        return ended

    def _check(self, message: SimulatedMessage, time: float) -> None:
        phase = message.outcome.phase if message.outcome else DeliveryPhase.UNKNOWN
        if phase is not DeliveryPhase.UNKNOWN and message.stored != (
            phase is DeliveryPhase.DELIVERED
        ):
            truth = "stored" if message.stored else "not stored"
            self._violate(time, f"{message} is {truth}, and its sender was told {phase.name}")
