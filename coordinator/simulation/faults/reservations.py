"""Reservations between random pairs, and the faults that are aimed at them."""

from functools import partial

from coordinator.simulation.faults.account import AccountFaults
from coordinator.simulation.faults.process import ProcessFaults
from coordinator.simulation.faults.targets import Targets
from protocol.messages.leasing import Probe
from protocol.messages.packet import Packet


class ReservationFaults:
    def __init__(self, targets: Targets, process: ProcessFaults, account: AccountFaults) -> None:
        self._targets = targets
        self._process, self._account = process, account
        self._world, self._random = targets.world, targets.random

    def reserve(self) -> None:
        origin, destination = self._targets.pair()
        every, windows = self._random.choice((0.1, 0.4, 1.0)), self._random.randint(1, 5)
        for device in self._world.devices[origin]:
            self._world.reserve(
                device, destination, self._random.choice((0.2, 0.5)), every, windows
            )

    def send(self) -> None:
        for devices in self._world.devices.values():
            for device in devices:
                self._world.tickets.send(device)

    def release(self) -> None:
        world = self._world
        for leader in world.devices[world.channels.rules.source]:
            for booking in leader.node.view.bookings(leader.clock.local(world.time))[:1]:
                for origin in world.devices[booking.route[0]]:
                    world.release(origin, booking.number)

    def cancel(self) -> None:
        if waiting := self._world.reservations.open:
            number = waiting[0].request.message
            self._world.step(waiting[0].origin, lambda device: device.node.cancel(number))

    def wrong_clock(self) -> None:
        """It stays wrong after the other faults have stopped."""
        if device := self._targets.device():
            error = self._random.choice((0.3, 1.0, 3.0, 3600.0)) * self._random.uniform(-1, 1)
            self._world.note(device.label, f"has its clock set {error:+.3g} s from UTC")
            device.utc_error = error
            self._world.tickets.poll(device)

    def blackout(self) -> None:
        world, seconds = self._world, 2 * self._targets.span()
        world.note("*", f"the control network is off for {seconds:.3g} s")
        world.medium.loss = 1.0
        world.after(seconds, setattr, world.medium, "loss", 0.0)

    def restart_ends(self) -> None:
        """The leader forgets all that it may, and is then handed a message to send at once."""
        world, (leader, witness) = self._world, self._world.channels.rules.ends
        if witness == self._process.never_doubled and self._random.random() < 0.5:
            self._account.lose_disk(leader)
        else:
            self._replace(leader)
            self._replace(witness)
        for device in world.devices[leader]:
            world.send(device, 0.2)

    def stall_disks(self) -> None:
        """A refund leaves credit in hand, so only its booking holds the next reservation up."""
        self.release()
        self._world.after(0.2, self._reserve_on_stalled_disks)

    def _reserve_on_stalled_disks(self) -> None:
        if not self._process.calm:
            self._account.power_cut()
            self.reserve()

    def strike_on_issue(self) -> None:
        """Reserve, and just as the tickets go out, replace a node or cancel the reservation.

        The offers to the relays are slow, so that a recall can overtake them.
        """
        world, ends = self._world, self._world.channels.rules.ends
        if not (leaders := world.devices[ends[0]]):
            return
        leader = leaders[0]
        before = len(leader.node.view.bookings(leader.clock.local(world.time)))

        def tap(packets: list[Packet]) -> None:
            offers = [one for one in packets if type(one.message) is Probe and one.message.ticket]
            if offers:
                leader.tap, world.medium.node_delays = None, {}
                name = self._random.choice((*ends, offers[0].receiver))
                strike = self._random.choice((self.cancel, partial(self._replace, name)))
                world.after(self._random.choice((0.0, 0.01)), strike)
            elif len(leader.node.view.bookings(leader.clock.local(world.time))) > before:
                world.medium.node_delays = {n: 0.5 for n in world.channels.ids if n not in ends}

        leader.tap = tap
        self.reserve()

    def _replace(self, name: str) -> None:
        for device in () if self._process.calm else self._world.devices[name][:1]:
            self._process.replace(device)
