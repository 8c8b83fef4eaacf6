"""Faults of the agents' processes: deaths, freezes, twins and new configurations."""

from dataclasses import replace

from coordinator.simulation.device import Disk, SimulatedDevice
from coordinator.simulation.faults.targets import Targets
from protocol.messages.leasing import LeaseRequest
from protocol.messages.packet import Packet


class ProcessFaults:
    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        self._world, self._random = targets.world, targets.random
        self.calm = False
        # With a twin of each end there can be two separate networks, each with a budget, which the
        # guarantees exclude. So one end, drawn at random, never gets a twin.
        rules = self._world.channels.rules
        self.never_doubled = self._random.choice((rules.source, rules.destination))

    def stop(self) -> None:
        """Crashed nodes may stay down, and some relays may keep an old configuration."""
        world = self._world
        self.calm = True
        ends = world.channels.rules.source, world.channels.rules.destination
        for name, devices in world.devices.items():
            while len(devices) > 1:
                self._crash(self._random.choice(devices))
            if not devices and self._random.random() < 0.7:
                self.start(name)
            for device in tuple(devices):
                device.tap = None
                self._resume(device)
                if name in ends or self._random.random() < 0.8:
                    self._upgrade(device)

    def crash(self) -> None:
        if device := self._targets.device():
            self._crash(device)

    def restart(self) -> None:
        if device := self._targets.device():
            self._crash(device)
            pause = self._targets.span() * self._random.random()
            self._world.after(pause, self._revive, device.name)

    def freeze(self) -> None:
        if device := self._targets.device():
            self._freeze(device, self._targets.span())

    def twin(self) -> None:
        device = self._targets.device()
        if device and device.name != self.never_doubled:
            self.start(device.name)

    def parted_twin(self) -> None:
        """Each twin has peers that never hear the other."""
        world = self._world
        name = self._targets.node()
        if world.devices[name] and name != self.never_doubled:
            side = {self.start(name).label, *self._targets.side()} - {name}
            world.note("*", f"partition around {', '.join(sorted(side))}")
            world.medium.partitions.append(frozenset(side))

    def spare_source(self) -> None:
        """The source freezes while its leader lease is on the way, and resumes beside a spare."""
        name = self._world.channels.rules.source
        if name == self.never_doubled or not self._world.devices[name]:
            return
        device = self._world.devices[name][0]

        def tap(packets: list[Packet]) -> None:
            if any(type(packet.message) is LeaseRequest for packet in packets):
                device.tap = None
                self._freeze(device, self._world.lease + self._targets.span())
                self.start(name)

        device.tap = tap

    def redeploy(self) -> None:
        """Another budget or lease. Nodes take it up one by one, and one may be frozen meanwhile."""
        world, choice = self._world, self._random.choice
        rules, lease = world.channels.rules, world.lease
        if self._random.random() < 0.5:
            factor = choice((0.1, 4.0))
            scaled = {"budget": rules.budget * factor}
            scaled |= {"epsilon": rules.epsilon * factor} if rules.epsilon else {}
            rules = rules.model_copy(update=scaled)
        else:
            lease = choice([other for other in (0.3, 1.0, 2.0) if other != lease])
        world.note("*", f"redeployed with δ {rules.budget:.3g} and a lease of {lease:g} s")
        world.redeploy(replace(world.channels, rules=rules), lease)
        if self._random.random() < 0.5:
            self.freeze()
        spread = self._targets.span() * self._random.random()
        for devices in world.devices.values():
            for device in devices:
                world.after(spread * self._random.random(), self._upgrade_during_faults, device)

    def replace(self, device: SimulatedDevice, disk: Disk | None = None) -> SimulatedDevice:
        self._crash(device)
        return self.start(device.name, disk)

    def _upgrade_during_faults(self, device: SimulatedDevice) -> None:
        if not (self.calm or device.frozen):
            self._upgrade(device)

    def _upgrade(self, device: SimulatedDevice) -> None:
        if device.alive and device.configuration != self._world.configuration:
            self.replace(device)

    def _freeze(self, device: SimulatedDevice, seconds: float) -> None:
        self._world.note(device.label, "freezes")
        device.frozen = True
        self._world.after(seconds, self._resume, device)

    def _crash(self, device: SimulatedDevice) -> None:
        noticed = self._random.random() < 0.5
        self._world.note(device.label, "is killed" if noticed else "loses power")
        self._world.crash(device, noticed=noticed)

    def start(self, name: str, disk: Disk | None = None) -> SimulatedDevice:
        twin = bool(self._world.devices[name])
        device = self._world.start(name, disk)
        self._world.note(device.label, "starts under an id that is in use" if twin else "starts")
        return device

    def _revive(self, name: str) -> None:
        if not self.calm and not self._world.devices[name]:
            self.start(name)

    def _resume(self, device: SimulatedDevice) -> None:
        if device.frozen and device.alive:
            self._world.note(device.label, "resumes")
            self._world.resume(device)
