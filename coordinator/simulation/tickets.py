"""The devices' part in reservations: their wall clocks, and what their radios do with tickets."""

import math
from dataclasses import dataclass
from functools import partial

from coordinator.simulation.device import SimulatedDevice
from coordinator.simulation.kernel import Kernel
from coordinator.simulation.radios import DECODES_FROM
from protocol.core.delivery.tickets import TicketAction, TicketCommand
from protocol.link.charges import BurstSize, charge, energy
from protocol.link.coding import first_energy
from protocol.messages.delivery import BurstTicket


@dataclass
class _OnAir:
    ends: float


class SimulatedTickets:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        #: All by device and reservation: the tickets held, until when each listens, and its burst.
        self._held: dict[tuple[SimulatedDevice, int], BurstTicket] = {}
        self._listening: dict[tuple[SimulatedDevice, int], float] = {}
        self._bursts: dict[tuple[SimulatedDevice, int], _OnAir] = {}
        self._wake_at: dict[SimulatedDevice, float] = {}
        #: The nodes that have decoded each reservation's message, and those with too weak a burst.
        self.holders: set[tuple[str, int]] = set()
        self.too_weak: set[int] = set()

    def utc(self, device: SimulatedDevice) -> float:
        return self._kernel.time + device.utc_error

    def send(self, device: SimulatedDevice) -> None:
        """Hand the device a message for each reservation that it could use."""
        if not device.frozen:
            for ticket in device.node.tickets.usable(self.utc(device)):
                self._kernel.note(device.label, "is handed a message for a reservation")
                device.node.tickets.loaded(ticket.number, device.clock.local(self._kernel.time))
            self.poll(device)

    def poll(self, device: SimulatedDevice) -> None:
        kernel, tickets = self._kernel, device.node.tickets
        if device.frozen:
            device.backlog.append(partial(self.poll, device))
        elif device.alive and len(tickets):
            commands, deadline = tickets.poll(device.clock.local(kernel.time), self.utc(device))
            for command in commands:
                self._carry_out(device, command)
            for (holder, _), ticket in self._held.items():
                if holder is device:
                    kernel.reservations.kept(device, ticket, kernel.time)
            due = max(device.clock.true(deadline), kernel.time) + 1e-6
            if due < self._wake_at.get(device, math.inf):
                self._wake_at[device] = due
                kernel.after(due - kernel.time, self._wake, device, due)

    def _wake(self, device: SimulatedDevice, due: float) -> None:
        if self._wake_at.get(device) == due:
            del self._wake_at[device]
            self.poll(device)

    def _carry_out(self, device: SimulatedDevice, command: TicketCommand) -> None:
        kernel, (action, ticket, until) = self._kernel, command
        key = device, ticket.number
        if action is TicketAction.CHECK:
            kernel.note(device.label, "takes a ticket")
            self._held[key] = ticket
            kernel.reservations.taken(device, ticket, lambda: key in self._held, kernel.time)
            kernel.step(device, lambda one: one.node.tickets.checked(ticket.number, accepted=True))
        elif action is TicketAction.LISTEN:
            self._listening[key] = device.clock.true(until)
        elif action is TicketAction.TRANSMIT:
            self._held.pop(key, None)
            self._begin(device, ticket, device.clock.true(until))
        else:
            kernel.note(device.label, "drops its ticket")
            self._held.pop(key, None)
            self._listening.pop(key, None)
            if burst := self._bursts.get(key):  # a radio takes a while to stop
                burst.ends = min(burst.ends, kernel.time + kernel.lag * kernel.random.random())
                kernel.after(max(burst.ends - kernel.time, 0), self._end, device, ticket)

    def _begin(self, device: SimulatedDevice, ticket: BurstTicket, until: float) -> None:
        """The burst is charged in full, and goes on even if its agent freezes or dies."""
        assert ticket.outbound
        kernel, assignment = self._kernel, ticket.outbound.assignment
        size = BurstSize(assignment.powers, assignment.symbols)
        divergence = charge(*size, kernel.exposure(device.model, device))
        kernel.note(device.label, f"sends on its ticket to {assignment.receiver}")
        seconds = ticket.outbound.seconds * kernel.random.uniform(0.1, 0.9)
        burst = self._bursts[device, ticket.number] = _OnAir(min(kernel.time + seconds, until))
        kernel.invariants.burst(divergence, kernel.time)
        kernel.reservations.reserved_burst(device, ticket, divergence, kernel.time)
        kernel.reservations.on_air(device, assignment, lambda now: now < burst.ends, kernel.time)
        kernel.after(burst.ends - kernel.time, self._end, device, ticket)
        brought = energy(size, kernel.channels.link(device.name, assignment.receiver))
        if brought < DECODES_FROM * first_energy(
            assignment.request.length if assignment.request else 1
        ):
            self.too_weak.add(ticket.number)
            return
        for receiver in kernel.devices[assignment.receiver]:
            if kernel.time <= self._listening.get((receiver, ticket.number), -math.inf):
                # A strong burst can be decoded from its first part, or from one of its modes.
                part = kernel.random.choice((0.2, 1.0))
                delay = part * seconds + 1e-6
                kernel.after(delay, self._decode, receiver, ticket.number, part == 1)

    def _end(self, device: SimulatedDevice, ticket: BurstTicket) -> None:
        if device.frozen:
            device.backlog.append(partial(self._end, device, ticket))
        else:
            device.node.tickets.sent(ticket.number, device.clock.local(self._kernel.time))
            self.poll(device)

    def _decode(self, device: SimulatedDevice, number: int, ended: bool) -> None:
        kernel = self._kernel
        if device.frozen:
            device.backlog.append(partial(self._decode, device, number, ended))
        elif device.alive:
            if device.node.tickets.loaded(number, device.clock.local(kernel.time), ended=ended):
                kernel.note(device.label, "decodes a reserved message")
                self.holders.add((device.name, number))
            self.poll(device)
