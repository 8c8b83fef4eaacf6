"""Reservations between random pairs, and the faults that are aimed at them."""

from coordinator.simulation.faults.process import ProcessFaults
from coordinator.simulation.faults.targets import Targets
from protocol.messages.leasing import Probe
from protocol.messages.packet import Packet


class ReservationFaults:
    def __init__(self, targets: Targets, process: ProcessFaults) -> None:
        self._targets = targets
        self._process = process
        self._world, self._random = targets.world, targets.random

    def stop(self) -> None:
        for devices in self._world.devices.values():
            for device in devices:
                device.utc_error = 0.0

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

    def strike_on_issue(self) -> None:
        """Reserve, and replace an end or a node of the route just as the tickets go out."""
        world = self._world
        if not (leaders := world.devices[world.channels.rules.source]):
            return
        leader = leaders[0]

        def tap(packets: list[Packet]) -> None:
            offers = [one for one in packets if type(one.message) is Probe and one.message.ticket]
            if offers:
                leader.tap = None
                name = self._random.choice((*world.channels.rules.ends, offers[0].receiver))
                world.after(self._random.choice((0.0, 0.01)), self._replace, name)

        leader.tap = tap
        self.reserve()

    def _replace(self, name: str) -> None:
        for device in () if self._process.calm else self._world.devices[name][:1]:
            self._process.replace(device)
