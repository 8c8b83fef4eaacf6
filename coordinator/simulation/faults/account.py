"""Faults aimed at the account of ε, and its refills."""

from dataclasses import replace

from coordinator.simulation.device import Disk, SimulatedDevice
from coordinator.simulation.faults.process import ProcessFaults
from coordinator.simulation.faults.targets import Targets


class AccountFaults:
    def __init__(self, targets: Targets, process: ProcessFaults) -> None:
        self._targets = targets
        self._process = process
        self._world, self._random = targets.world, targets.random
        rules = self._world.channels.rules
        self._ends = rules.source, rules.destination
        #: The one end that may have a twin, or go back to an old copy of its disk.
        (self._unreliable,) = set(self._ends) - {process.never_doubled}
        self._reliable_disk_lost = False

    def stop(self) -> None:
        """Act as the coordinator: restore the account from the reliable end, or else refill it."""
        world = self._world
        world.radios.miss_rate = 0.0
        for device in world.devices[self._unreliable]:
            self._restore(device)
        ends = (device for name in self._ends for device in world.devices[name])
        tallies = (balance.tally for one in ends if (balance := one.node.view.balance))
        if any(tally is None or tally.refill != world.refills for tally in tallies):
            self.refill()

    def refill(self) -> None:
        """The coordinator awaits the end of all bookings. Here it does so only if that matters."""
        world = self._world
        if self._reliable_disk_lost and (left := world.reservations.booked_until - world.time) > 0:
            world.after(left + world.lease, self.refill)
            return
        world.note("*", "the account is refilled")
        world.refill()

    def power_cut(self) -> None:
        """Both ends' disks stall, and both lose power with all that they have yet to store."""
        world, stall = self._world, self._targets.span()
        world.note("*", f"the disks of both ends stall for {stall:.3g} s")
        for name in self._ends:
            for device in world.devices[name]:
                device.disk.stalled_until = world.time + stall
                world.after(stall, self._restart, device)

    def _restart(self, device: SimulatedDevice) -> None:
        if device.alive and not self._process.calm:
            self._process.replace(device)

    def lose_disk(self, name: str | None = None) -> None:
        if device := self._end(name or self._random.choice(self._ends)):
            self._world.note(device.label, "loses its disk")
            successor = self._process.replace(device, self._world.new_disk())
            if device.name == self._unreliable:
                self._world.after(self._targets.span(), self._restore, successor)
            else:
                self._reliable_disk_lost = True

    def copy_disk(self) -> None:
        """A copy is taken now. Later it is put back, or a twin starts from it."""
        if device := self._end(self._unreliable):
            self._world.after(self._targets.span(), self._use_copy, device, replace(device.disk))

    def _use_copy(self, device: SimulatedDevice, copy: Disk) -> None:
        if device.alive and not self._process.calm:
            self._world.note(device.label, "has an old copy of its disk put to use")
            if self._random.random() < 0.5:
                self._process.replace(device, copy)
            else:
                self._process.start(device.name, copy)

    def _restore(self, device: SimulatedDevice) -> None:
        for reliable in self._world.devices[self._process.never_doubled]:
            if (balance := reliable.node.view.balance) and balance.tally:
                self._world.open_account(device, balance.tally)

    def _end(self, name: str) -> SimulatedDevice | None:
        devices = self._world.devices[name]
        return self._random.choice(devices) if devices else None
