"""The devices' radios: they carry out orders in their own time, and send and hear bursts."""

from functools import partial
from typing import TYPE_CHECKING

from coordinator.simulation.device import Device
from protocol.core.delivery.burst_handler import Action, Errand
from protocol.core.leasing.orders import Order
from protocol.link.charges import charge
from protocol.link.figures import spent
from protocol.messages.delivery import Cue

if TYPE_CHECKING:
    from coordinator.simulation.world import World

#: A receiver takes a burst that has not begun in this many seconds for noise.
_LISTENING = 10.0


class Radios:
    def __init__(self, world: "World") -> None:
        self._world = world
        #: By id, what a slow radio takes over every order, beyond the world's lag.
        self.order_times: dict[str, float] = {}
        #: The chance that a whole burst is not decoded.
        self.miss_rate = 0.0

    def order(self, device: Device, order: Order) -> None:
        self._world.invariants.ordered(device, order, self._world.time)
        device.waiting_order = order
        self._next_order(device)

    def run_errand(self, device: Device, errand: Errand) -> None:
        action, cue = errand
        device.listening = cue if action is Action.LISTEN else None
        device.unsent = cue if action is Action.TRANSMIT else None
        if action is Action.LISTEN:
            self._world.after(_LISTENING, self._hear, device, cue, False)

    def _next_order(self, device: Device) -> None:
        world = self._world
        if not device.radio_busy and (order := device.waiting_order):
            device.radio_busy, device.waiting_order = True, None
            taken = self.order_times.get(device.name, 0.0) + world.lag * world.random.random()
            world.after(taken, self._carry_out, device, order)

    def _carry_out(self, device: Device, order: Order) -> None:
        """A radio finishes an order that it has begun, even if its agent has frozen or died."""
        world, rules, spending = self._world, device.configuration.rules, 0.0
        if any(order.powers):
            spending = spent(order.powers, world.exposure(order.model, device), rules)
        if world.transcript and order.powers != device.powers:
            world.transcript.power(world.time, device.label, order, spending / rules.budget)
        device.powers = order.powers
        world.invariants.transmitted(device, order, spending, world.time)
        cue = device.unsent
        if cue and cue.number == order.burst and device.clock.true(order.until) > world.time:
            self._begin_burst(device, cue, order.model)
        world.step(device, partial(self._confirm, order))

    def _confirm(self, order: Order, device: Device) -> bool:
        device.radio_busy = False
        wakes = device.node.radio_confirmed(order, device.clock.local(self._world.time))
        self._next_order(device)
        return wakes

    def _begin_burst(self, device: Device, cue: Cue, model: int) -> None:
        """It is charged in full, though a fault may cut it short."""
        world, device.unsent = self._world, None
        divergence = charge(cue.powers, cue.symbols, world.exposure(model, device))
        world.invariants.burst(divergence, world.time)
        text = f"sends burst {cue.attempt + 1} to {cue.receiver}, of divergence {divergence:.3g}"
        world.note(device.label, text)
        listeners = [one for one in world.devices[cue.receiver] if one.listening == cue]
        seconds = world.lease * world.random.uniform(0.01, 0.4)
        world.after(seconds, self._end_burst, device, cue, listeners)

    def _end_burst(self, device: Device, cue: Cue, listeners: list[Device]) -> None:
        world = self._world
        world.step(device, lambda one: one.node.burst_sent(cue))
        for receiver in listeners:
            self._hear(receiver, cue, device.alive and world.random.random() >= self.miss_rate)

    def _hear(self, device: Device, cue: Cue, decoded: bool) -> None:
        if device.listening == cue and device.alive:
            device.listening = None
            self._world.note(device.label, "decodes the message" if decoded else "decodes nothing")
            self._world.step(device, lambda one: one.node.burst_heard(cue, decoded=decoded))
