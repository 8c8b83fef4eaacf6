"""The devices' radios: they carry out orders in their own time, and send bursts and pilots."""

import math
from functools import partial

from agents.measuring.gains import Pilots, estimate
from coordinator.simulation.device import SimulatedDevice
from coordinator.simulation.kernel import Kernel
from protocol.core.delivery.burst_handler import RadioAction, RadioCommand
from protocol.core.leasing.orders import PowerOrder
from protocol.link.charges import BurstSize, charge, energy
from protocol.link.coding import first_energy
from protocol.link.figures import spent
from protocol.messages.delivery import BurstAssignment

#: A receiver takes a burst that has not begun in this many seconds for noise.
_LISTENING = 10.0
#: Where gains are only estimated, a burst is decoded from this part of the energy that was meant.
DECODES_FROM = 0.75


class SimulatedRadios:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        #: By id, what a slow radio takes over every order, beyond the usual lag.
        self.order_times: dict[str, float] = {}
        #: The chance that a whole burst is not decoded.
        self.miss_rate = 0.0
        #: The numbers of the soundings that have gone on the air.
        self.soundings: set[int] = set()

    def order(self, device: SimulatedDevice, order: PowerOrder) -> None:
        self._kernel.invariants.ordered(device, order, self._kernel.time)
        device.waiting_order = order
        self._next_order(device)

    def command(self, device: SimulatedDevice, command: RadioCommand) -> None:
        action, assignment, _ = command
        device.listening = assignment if action is RadioAction.LISTEN else None
        device.unsent = assignment if action in (RadioAction.TRANSMIT, RadioAction.SOUND) else None
        if action is RadioAction.TRANSMIT and assignment.request:
            self._kernel.messages.sent(device, assignment.request, self._kernel.time)
        if action is RadioAction.LISTEN:
            device.energy *= assignment.attempt > 0
            self._kernel.after(_LISTENING, self._hear, device, assignment, False)

    def _next_order(self, device: SimulatedDevice) -> None:
        kernel = self._kernel
        if not device.radio_busy and (order := device.waiting_order):
            device.radio_busy, device.waiting_order = True, None
            taken = self.order_times.get(device.name, 0.0) + kernel.lag * kernel.random.random()
            kernel.after(taken, self._carry_out, device, order)

    def _carry_out(self, device: SimulatedDevice, order: PowerOrder) -> None:
        """A radio finishes an order that it has begun, even if its agent has frozen or died."""
        kernel, rules, spending = self._kernel, device.configuration.rules, 0.0
        if any(order.powers):
            spending = spent(order.powers, kernel.exposure(order.model, device), rules)
        if kernel.transcript and order.powers != device.powers:
            kernel.transcript.power(kernel.time, device.label, order, spending / rules.budget)
        device.powers, device.permit = order.powers, (order.burst, device.clock.true(order.until))
        kernel.invariants.transmitted(device, order, spending, kernel.time)
        assignment = device.unsent
        if (
            assignment
            and assignment.number == order.burst
            and device.clock.true(order.until) > kernel.time
        ):
            self._begin_burst(device, assignment, order.model)
        kernel.step(device, partial(self._confirm, order))

    def _confirm(self, order: PowerOrder, device: SimulatedDevice) -> bool:
        device.radio_busy = False
        wakes = device.node.radio_confirmed(order, device.clock.local(self._kernel.time))
        self._next_order(device)
        return wakes

    def _begin_burst(
        self, device: SimulatedDevice, assignment: BurstAssignment, model: int
    ) -> None:
        """It is charged in full, though a fault may cut it short."""
        kernel, device.unsent = self._kernel, None
        divergence = charge(assignment.powers, assignment.symbols, kernel.exposure(model, device))
        kernel.invariants.burst(divergence, kernel.time)
        kernel.messages.on_air(device, assignment, kernel.time)

        def permitted(now: float) -> bool:
            return device.permit[0] == assignment.number and now < device.permit[1]

        kernel.reservations.on_air(device, assignment, permitted, kernel.time)
        what = f"burst {assignment.attempt + 1}" if assignment.request else "pilots"
        receiver = assignment.receiver or "all"
        kernel.note(device.label, f"sends {what} to {receiver}, of divergence {divergence:.3g}")
        seconds = kernel.lease * kernel.random.uniform(0.01, 0.4)
        if assignment.request is None:
            self._sound(device, assignment)
            kernel.after(seconds / 4, kernel.step, device, partial(self._end_pilots, assignment))
            return
        listeners = [
            one for one in kernel.devices[assignment.receiver] if one.listening == assignment
        ]
        kernel.after(seconds, self._end_burst, device, assignment, listeners)

    def _sound(self, device: SimulatedDevice, assignment: BurstAssignment) -> None:
        """Each device that listens for these very pilots draws what it would make of them."""
        kernel, modes = self._kernel, device.configuration.rules.mode_names
        self.soundings.add(assignment.number)
        for listener in (one for devices in kernel.devices.values() for one in devices):
            told, _ = listener.pilots.get(device.name, (None, None))
            if told and told.sounding == assignment.number:
                gains = kernel.channels.link(device.name, listener.name).gains
                readings = {}
                for mode, gain, power, count in zip(modes, gains, *told[1:3], strict=True):
                    if count and mode in listener.working:
                        mean = kernel.random.gauss(math.sqrt(gain * power), count**-0.5)
                        readings[mode] = estimate(Pilots(mean, count, power))
                listener.pilots[device.name] = told, readings

    def _end_pilots(self, assignment: BurstAssignment, device: SimulatedDevice) -> None:
        device.node.pilots_sent(assignment, device.clock.local(self._kernel.time))

    def _end_burst(
        self, device: SimulatedDevice, assignment: BurstAssignment, listeners: list[SimulatedDevice]
    ) -> None:
        kernel = self._kernel
        kernel.step(device, lambda one: one.node.burst_sent(assignment))
        for receiver in listeners:
            link = kernel.channels.link(device.name, receiver.name)
            receiver.energy += energy(BurstSize(assignment.powers, assignment.symbols), link)
            needed = DECODES_FROM * first_energy(
                assignment.request.length if assignment.request else 1
            )
            strong = receiver.energy >= needed or not device.configuration.rules.sounding_share
            lucky = device.alive and kernel.random.random() >= self.miss_rate
            self._hear(receiver, assignment, strong and lucky)

    def _hear(self, device: SimulatedDevice, assignment: BurstAssignment, decoded: bool) -> None:
        if device.listening == assignment and device.alive:
            device.listening = None
            self._kernel.note(device.label, "decodes the message" if decoded else "decodes nothing")
            # A frozen process learns of it later, but a write that it has begun does not wait.
            if decoded and assignment.request:
                self._kernel.messages.decoded(device, assignment.request, self._kernel.time)
            self._kernel.step(device, lambda one: one.node.burst_heard(assignment, decoded=decoded))
