"""The faults that a seed draws. Victims are chosen as each fault strikes, mostly on the route."""

from dataclasses import replace
from random import Random

from coordinator.scenario.channels import Leakage
from coordinator.simulation.device import Device
from coordinator.simulation.medium import Medium
from coordinator.simulation.world import World


class Faults:
    def __init__(self, world: World) -> None:
        self._world = world
        # Apart from the medium's draws, so that one packet more does not change a seed's faults.
        self._random = Random(world.random.getrandbits(64))
        self._calm = False
        # Both ends doubled can be two networks, each with a budget. One at a time is fair game.
        rules = world.channels.rules
        self._never_doubled = self._random.choice((rules.source, rules.destination))

    def strike(self) -> None:
        faults = [
            *(self.crash, self.restart, self.freeze, self.fade) * 2,
            *(self.partition, self.block, self.twin, self.expose, self.weather, self.weather),
        ]
        self._random.choice(faults)()

    def stop(self) -> None:
        """End every fault. Crashed nodes may stay down, and clocks go on drifting."""
        world = self._world
        world.note("*", "faults stop")
        self._calm = True
        world.medium, world.lag = Medium(world.random), 0.002
        for name, devices in world.devices.items():
            while len(devices) > 1:
                self._crash(self._random.choice(devices))
            if not devices and self._random.random() < 0.7:
                self._start(name)
            for device in devices:
                self._resume(device)

    def crash(self) -> None:
        if device := self._victim():
            self._crash(device)

    def restart(self) -> None:
        if device := self._victim():
            self._crash(device)
            self._world.after(self._span() * self._random.random(), self._revive, device.name)

    def freeze(self) -> None:
        if device := self._victim():
            self._world.note(device.label, "freezes")
            device.frozen = True
            self._world.after(self._span(), self._resume, device)

    def twin(self) -> None:
        device = self._victim()
        if device and device.name != self._never_doubled:
            self._start(device.name)

    def partition(self) -> None:
        world = self._world
        ids = world.channels.ids
        side = self._random.sample(ids, self._random.randint(1, len(ids) // 2))
        world.note("*", f"partition around {', '.join(side)}")
        world.medium.partitions.append(frozenset(side))
        world.after(2 * self._span(), self._heal)

    def block(self) -> None:
        sender, receiver = self._random.sample(self._link(), 2)
        self._world.note("*", f"nothing passes from {sender} to {receiver}")
        self._world.medium.blocked.add((sender, receiver))

    def weather(self) -> None:
        world, choice = self._world, self._random.choice
        medium = world.medium
        medium.loss = choice((0.0, 0.05, 0.2, 0.5))
        medium.delay = choice((0.002, 0.02, 0.1, 0.4))
        medium.duplication, medium.replay = choice((0.0, 0.2)), choice((0.0, 0.05))
        world.lag = choice((0.002, 0.05, 0.3))
        world.note(
            "*",
            f"loss {medium.loss:g}, delay up to {medium.delay:g} s, duplication "
            f"{medium.duplication:g}, replay {medium.replay:g}, lag up to {world.lag:g} s",
        )

    def fade(self) -> None:
        channels = self._world.channels
        transmitter, receiver = self._link()
        factor = self._random.choice((0.0, 0.01, 0.3, 0.9, 3.0, 100.0))
        self._world.note("*", f"gain from {transmitter} to {receiver} times {factor:g}")
        gains = channels.gains.copy()
        gains[channels.index[transmitter], channels.index[receiver]] *= factor
        self._world.change(replace(channels, gains=gains))

    def expose(self) -> None:
        channels = self._world.channels
        name = self._link()[0]
        factor = self._random.choice((0.1, 0.5, 2.0, 30.0))
        self._world.note("*", f"adversaries hear {name} {factor:g} times as well")
        known, scatter = channels.leakage.known.copy(), channels.leakage.scatter.copy()
        known[channels.index[name]] *= factor
        scatter[channels.index[name]] *= factor
        self._world.change(replace(channels, leakage=Leakage(known, scatter)))

    def _span(self) -> float:
        """Around one lease, where timers race."""
        return self._world.lease * self._random.uniform(0.05, 2)

    def _link(self) -> list[str]:
        route = self._world.route
        if route and self._random.random() < 0.7:
            first = self._random.randrange(len(route) - 1)
            return list(route[first : first + 2])
        return self._random.sample(self._world.channels.ids, 2)

    def _victim(self) -> Device | None:
        devices = self._world.devices[self._random.choice(self._link())]
        return self._random.choice(devices) if devices else None

    def _crash(self, device: Device) -> None:
        noticed = self._random.random() < 0.5
        self._world.note(device.label, "is killed" if noticed else "loses power")
        self._world.crash(device, noticed=noticed)

    def _start(self, name: str) -> None:
        twin = bool(self._world.devices[name])
        label = self._world.start(name).label
        self._world.note(label, "starts under an id that is in use" if twin else "starts")

    def _revive(self, name: str) -> None:
        if not self._calm and not self._world.devices[name]:
            self._start(name)

    def _resume(self, device: Device) -> None:
        if device.frozen and device.alive:
            self._world.note(device.label, "resumes")
            self._world.resume(device)

    def _heal(self) -> None:
        if self._world.medium.partitions:
            self._world.note("*", "a partition heals")
            self._world.medium.partitions.pop(0)
