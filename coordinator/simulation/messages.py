"""The messages that devices are handed, and the check that each is stored exactly once.

A message is stored at most once on one disk, and only at its destination. If its sender is told
that it was delivered, it has been stored. If its sender is told that it was not, it never is.
And nothing that is paid for a message is both refunded and sent. The check on ε would miss that,
unless the account then happened to be spent to the last.
"""

from dataclasses import dataclass

from coordinator.simulation.device import SimulatedDevice
from coordinator.simulation.invariants import Invariants
from protocol.messages.delivery import BurstAssignment, Delivery, DeliveryPhase, DeliveryRequest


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
        #: All by the assignments' numbers: what each leader was last seen to have paid for each
        #: message, and the transmissions that have been refunded and that have gone on the air.
        self._paid: dict[tuple[SimulatedDevice, int], set[int]] = {}
        self._refunded: set[int] = set()
        self._on_air: set[int] = set()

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

    def on_air(self, device: SimulatedDevice, assignment: BurstAssignment, time: float) -> None:
        self._on_air.add(assignment.number)
        if assignment.number in self._refunded:
            self._violate(time, f"{device.label} sends what has been refunded")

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
            self._check_refunds(device, message.request.message, time)
            delivery = device.node.view.submitted(message.request.message)
            if delivery and delivery.ended:
                message.outcome = delivery
                self._check(message, time)
                ended.append(message)
        return ended

    def _check_refunds(self, device: SimulatedDevice, message: int, time: float) -> None:
        if record := device.node.view.served(message):
            paid = {one.number for one in record.paid}
            self._refunded |= self._paid.get((device, message), paid) - paid
            self._paid[device, message] = paid
            if self._refunded & self._on_air:
                self._violate(time, f"{device.label} refunds what has been sent")

    def _check(self, message: SimulatedMessage, time: float) -> None:
        phase = message.outcome.phase if message.outcome else DeliveryPhase.UNKNOWN
        if phase is not DeliveryPhase.UNKNOWN and message.stored != (
            phase is DeliveryPhase.DELIVERED
        ):
            truth = "stored" if message.stored else "not stored"
            self._violate(time, f"{message} is {truth}, and its sender was told {phase.name}")
