"""Where faults strike: mostly on the route, and for about a lease, where timers race."""

from random import Random

from coordinator.simulation.device import SimulatedDevice
from coordinator.simulation.world import World


class Targets:
    def __init__(self, world: World) -> None:
        self.world = world
        # Apart from the medium's draws, so that one packet more does not change a seed's faults.
        self.random = Random(world.random.getrandbits(64))

    def span(self) -> float:
        return self.world.lease * self.random.uniform(0.05, 2)

    def link(self) -> list[str]:
        route = self.world.route
        if route and self.random.random() < 0.7:
            first = self.random.randrange(len(route) - 1)
            return list(route[first : first + 2])
        return self.random.sample(self.world.channels.ids, 2)

    def pair(self) -> list[str]:
        """A message's origin and destination, which are sometimes the two ends of the account."""
        channels = self.world.channels
        ends = self.random.random() < 0.25
        return list(channels.rules.ends) if ends else self.random.sample(channels.ids, 2)

    def node(self) -> str:
        return self.random.choice(self.link())

    def device(self) -> SimulatedDevice | None:
        devices = self.world.devices[self.node()]
        return self.random.choice(devices) if devices else None

    def side(self) -> list[str]:
        ids = self.world.channels.ids
        return self.random.sample(ids, self.random.randint(1, len(ids) // 2))
