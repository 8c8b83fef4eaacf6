"""A network at one instant, with all that a picture or a graph of it shows."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from coordinator.adversary.detection.sources import powers_of
from coordinator.planning.plan import Plan
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import Event
from protocol.link.figures import Powers


@dataclass(frozen=True)
class Scene:
    scenario: Scenario
    route: tuple[str, ...] = ()
    #: By transmitter.
    powers: Mapping[str, Powers] = field(default_factory=dict)
    #: The nodes that do not answer.
    down: frozenset[str] = frozenset()
    control: Impairment = field(default_factory=Impairment)

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        plan: Plan | None,
        played: Sequence[Event] = (),
        down: Collection[str] = (),
    ) -> Self:
        """`scenario` is as it stood before the `played` events."""
        control = functools.reduce(Impairment.after, played, Impairment())
        route, powers = (plan.route, powers_of(plan)) if plan else ((), {})
        return cls(scenario.after(played), route, powers, frozenset(down), control)

    @property
    def cut_off(self) -> set[str]:
        """The nodes that a partition names."""
        return {name for side in self.control.partitions for name in side}
