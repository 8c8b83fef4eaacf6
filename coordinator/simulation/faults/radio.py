"""Changes on the air: of gains, of radios, and of the adversary and who is told of it."""

from dataclasses import replace

from coordinator.simulation.faults.targets import Targets


class RadioFaults:
    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        self._world, self._random = targets.world, targets.random

    def stop(self) -> None:
        """Failed modes stay so. Relays that missed a model may go on without it."""
        world = self._world
        for name in sorted(world.unbriefed):
            if name == world.channels.rules.source or self._random.random() < 0.3:
                world.unbriefed.remove(name)
                for device in world.devices[name]:
                    world.brief(device, world.model)

    def fade(self) -> None:
        transmitter, receiver = self._targets.link()
        self._scale(transmitter, receiver, self._random.choice((0.0, 0.01, 0.3, 0.9, 3.0, 100.0)))

    def swap(self) -> None:
        """Two relays in a row had better change places."""
        route = self._world.route
        if len(route) >= 4:
            start = self._random.randrange(len(route) - 3)
            before, one, other, after = route[start : start + 4]
            for link in (before, other), (other, one), (one, after):
                self._scale(*link, 30.0)
            for link in (before, one), (other, after), (before, after):
                self._scale(*link, 0.01)

    def fail_mode(self) -> None:
        if device := self._targets.device():
            mode = self._random.choice(self._world.channels.rules.mode_names)
            working = set(device.working) ^ {mode}
            self._world.note(
                device.label, f"finds that {mode} {'works' if mode in working else 'has failed'}"
            )
            self._world.set_working(device, working)

    def expose(self) -> None:
        channels = self._world.channels
        name = self._targets.link()[0]
        factor = self._random.choice((0.1, 0.5, 2.0, 30.0))
        self._world.note("*", f"adversaries hear {name} {factor:g} times as well")
        known, scatter = channels.leakage.known.copy(), channels.leakage.scatter.copy()
        known[channels.index[name]] *= factor
        scatter[channels.index[name]] *= factor
        leakage = replace(channels.leakage, known=known, scatter=scatter)
        self._world.change(replace(channels, leakage=leakage))

    def miss_model(self) -> None:
        name = self._targets.node()
        self._world.note("*", f"the coordinator does not reach {name}")
        self._world.unbriefed.add(name)
        self.expose()

    def late_model(self) -> None:
        """A model arrives after the one that replaced it."""
        world, old = self._world, self._world.model
        self.expose()
        if device := self._targets.device():
            world.note(device.label, f"will be sent model {old} again")
            world.after(self._targets.span(), world.brief, device, old)

    def _scale(self, transmitter: str, receiver: str, factor: float) -> None:
        channels = self._world.channels
        self._world.note("*", f"gain from {transmitter} to {receiver} times {factor:g}")
        gains = channels.gains.copy()
        gains[channels.index[transmitter], channels.index[receiver]] *= factor
        self._world.change(replace(channels, gains=gains))
