"""Faults of the control network, and those that it keeps while convergence is judged."""

from coordinator.simulation.faults.targets import Targets
from coordinator.simulation.medium import Medium
from protocol.core.timing import least_lease

#: A lasting delay or slow radio takes this part of the most that the lease is documented to allow.
_NEAR_THE_BOUND = 0.9


class ControlFaults:
    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        self._world, self._random = targets.world, targets.random

    def stop(self) -> None:
        """A real network is never perfect, so one steady fault may stay."""
        world = self._world
        world.medium, world.lag = Medium(world.random, joined=world.medium.joined), 0.002
        world.radios.order_times.clear()
        lasting = self._steady_delay, self._steady_loss, self._steady_slow_radio, self.block
        if self._random.random() < 0.5:
            self._random.choice((*lasting, self.cut_off_source))()

    def partition(self) -> None:
        side = self._targets.side()
        self._world.note("*", f"partition around {', '.join(side)}")
        self._world.medium.partitions.append(frozenset(side))
        self._world.after(2 * self._targets.span(), self._heal)

    def block(self) -> None:
        self._block(*self._random.sample(self._targets.link(), 2))

    def cut_off_source(self) -> None:
        """The source and a node cannot talk directly, in one direction."""
        source, other = self._world.channels.rules.source, self._targets.link()[1]
        if other != source:
            self._block(*self._random.sample((source, other), 2))

    def degrade(self) -> None:
        world, choice = self._world, self._random.choice
        medium = world.medium
        medium.loss = choice((0.0, 0.05, 0.2, 0.5))
        medium.jitter, medium.delay = choice((0.002, 0.02, 0.1, 0.4)), choice((0.0, 0.0, 0.0, 0.2))
        medium.duplication, medium.replay = choice((0.0, 0.2)), choice((0.0, 0.05))
        world.lag = choice((0.002, 0.05, 0.3))
        world.note(
            "*",
            f"loss {medium.loss:g}, delay {medium.delay:g} s and up to {medium.jitter:g} s more, "
            f"duplication {medium.duplication:g}, replay {medium.replay:g}, "
            f"lag up to {world.lag:g} s",
        )

    def slow_radio(self) -> None:
        self._slow_radio(self._targets.span() / 2)

    def _steady_delay(self) -> None:
        world = self._world
        # A source-routed packet crosses every link of the route, both ways.
        links = len(world.channels.ids) - 1 if world.medium.joined else 1
        delay = max(self._spare_time(links) / (2 * links), 0.0)
        if self._random.random() < 0.5:
            world.note("*", f"every packet takes {delay:.3g} s more")
            world.medium.delay = delay
        else:
            name = self._targets.node()
            world.note("*", f"packets to and from {name} take {delay:.3g} s more")
            world.medium.node_delays[name] = delay

    def _steady_loss(self) -> None:
        medium = self._world.medium
        medium.loss = 0.002 if medium.joined else self._random.choice((0.02, 0.1))
        self._world.note("*", f"loss stays at {medium.loss:g}")

    def _steady_slow_radio(self) -> None:
        links = len(self._world.channels.ids) - 1 if self._world.medium.joined else 1
        self._slow_radio(max(self._spare_time(links), 0.0))

    def _spare_time(self, links: int) -> float:
        """What the lease allows for a round trip and an order, beyond their usual time."""
        # Without faults, each link takes up to 2 ms each way, and an order up to 2 ms.
        return _NEAR_THE_BOUND * self._world.lease / least_lease(1, 0) - 0.006 * links

    def _slow_radio(self, seconds: float) -> None:
        name = self._targets.link()[0]
        self._world.note("*", f"the radio of {name} takes {seconds:.3g} s for each order")
        self._world.radios.order_times[name] = seconds

    def _block(self, sender: str, receiver: str) -> None:
        self._world.note("*", f"nothing passes from {sender} to {receiver}")
        self._world.medium.blocked.add((sender, receiver))

    def _heal(self) -> None:
        if self._world.medium.partitions:
            self._world.note("*", "a partition heals")
            self._world.medium.partitions.pop(0)
