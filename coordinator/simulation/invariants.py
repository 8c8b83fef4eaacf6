"""What must hold after every step. Each is checked at every step that could break it."""

import math

from coordinator.simulation.device import Device
from protocol.core.routing.router import NextHop
from protocol.link.figures import WITHIN_BUDGET, Powers


class Invariants:
    def __init__(self) -> None:
        self.violation: str | None = None
        self.loop: str | None = None
        self.peak_budget = 0.0
        #: A radio outlives its process until its lease ends: fraction of δ, and that end.
        self._radios: dict[Device, tuple[float, float]] = {}
        self._living: dict[NextHop, Device] = {}

    def started(self, device: Device) -> None:
        self._living[NextHop(device.name, device.node.sessions.incarnation)] = device

    def crashed(self, device: Device) -> None:
        del self._living[NextHop(device.name, device.node.sessions.incarnation)]

    def on_air(self, time: float) -> dict[str, Powers]:
        radios = self._radios.items()
        return {one.name: one.powers for one, (_, end) in radios if end > time and any(one.powers)}

    def transmitted(self, device: Device, fraction: float, until: float, time: float) -> None:
        self._radios[device] = fraction, until
        self._radios = {one: held for one, held in self._radios.items() if held[1] > time}
        total = math.fsum(held[0] for held in self._radios.values())
        self.peak_budget = max(self.peak_budget, total)
        if not total <= WITHIN_BUDGET and self.violation is None:
            spenders = ", ".join(f"{one.label} {held[0]:.3g}" for one, held in self._radios.items())
            self.violation = f"at {time:.3f} s the radios spend {total:.4g} of δ: {spenders}"

    def rerouted(self, device: Device, time: float) -> None:
        """A new loop must pass through the one pointer that has changed."""
        trail: dict[Device, None] = {}
        here: Device | None = device
        while here is not None and here not in trail:
            trail[here] = None
            here = self._living.get(here.next_hop) if here.next_hop else None
        if here is not None and self.loop is None:
            names = " → ".join(one.label for one in (*trail, here))
            self.loop = f"at {time:.3f} s next hops form a loop: {names}"
