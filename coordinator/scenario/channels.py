"""The numbers that a scenario stands for: every gain a and every exposure B."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from coordinator.scenario.bands import modes_in_band
from coordinator.scenario.model import Scenario
from coordinator.scenario.paths import AdversaryPaths, FriendlyPaths, written_channels
from coordinator.scenario.paths import Array as Array
from coordinator.scenario.premises import Premises, describe_adversaries, notices
from protocol.link.figures import LinkState
from protocol.link.rules import Rules


@dataclass(frozen=True)
class Leakage:
    """What adversaries hear, as SNR per watt, indexed [node, adversary, mode].

    The SNR is |g|² for a complex g with mean √`known` and variance `scatter` per component.
    """

    known: Array
    scatter: Array
    #: Whether adversaries pool what they hear. If they do not, each node and mode counts only the
    #: adversary that hears it best.
    collude: bool = True

    @cached_property
    def mean(self) -> Array:
        """E[b], indexed [node, mode]."""
        each = self.known + 2 * self.scatter
        total: Array = each.sum(axis=1) if self.collude else each.max(axis=1)
        return total

    @cached_property
    def exposure(self) -> Array:
        """B = E[b²], indexed [node, mode]. Infinite where a node must not transmit."""
        finite = np.where(np.isfinite(self.known), self.known, 0)
        variance = 4 * self.scatter * (finite + self.scatter)
        if self.collude:
            total: Array = self.mean**2 + variance.sum(axis=1)
        else:
            total = ((self.known + 2 * self.scatter) ** 2 + variance).max(axis=1)
        return total

    def scaled(self, factors: Array) -> Self:
        """With every SNR multiplied by a factor, indexed [node, mode]."""
        by_adversary = factors[:, None, :]
        return replace(self, known=self.known * by_adversary, scatter=self.scatter * by_adversary)

    @property
    def uncertain(self) -> bool:
        return bool(self.scatter.any())


@dataclass(frozen=True)
class Channels:
    #: What these numbers were worked out from.
    scenario: Scenario
    rules: Rules
    #: n. A mode sends n times its `symbol_rate` symbols while ε lasts.
    block_length: float
    ids: tuple[str, ...]
    #: a, indexed [transmitter, receiver, mode]. Zero where there is no link.
    gains: Array
    leakage: Leakage
    premises: Premises
    #: How many of a node's radios overlap each of its modes, indexed [node, mode]. The `leakage`
    #: has been raised by the square root of this, as `bands` explains.
    radios_in_band: Array
    #: The same by mode, among all the network's modes.
    modes_in_band: Array
    #: The most hops of any route that the central algorithms consider.
    max_hops: int | None = None

    @property
    def epsilon(self) -> float:
        """The whole of ε, including the part for covert pilots."""
        return self.rules.epsilon or self.rules.budget * self.block_length

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids)}

    def exposure(self, node: str) -> tuple[float, ...]:
        return tuple(self.leakage.exposure[self.index[node]].tolist())

    def link(self, transmitter: str, receiver: str) -> LinkState:
        gains = self.gains[self.index[transmitter], self.index[receiver]]
        return LinkState(tuple(gains.tolist()), self.exposure(transmitter))

    def inbound(self, receiver: str) -> dict[str, tuple[float, ...]]:
        """The gains from every transmitter that reaches `receiver`."""
        column = self.gains[:, self.index[receiver]]
        return {self.ids[u]: tuple(column[u].tolist()) for u in np.flatnonzero(column.any(axis=1))}

    def neighbours(self, node: str) -> list[str]:
        """The nodes with a link to or from `node`."""
        own = self.index[node]
        linked = self.gains[own].any(axis=1) | self.gains[:, own].any(axis=1)
        return [self.ids[other] for other in np.flatnonzero(linked)]

    def one_mode_at_a_time(self) -> Self:
        """For a plan with one mode on each hop, which need not pay for modes that share a band."""
        alone = self.leakage.scaled(self.radios_in_band**-0.5)
        return replace(self, leakage=alone, radios_in_band=np.ones_like(self.radios_in_band))

    def between(self, origin: str, destination: str) -> Self:
        """The same channels, with a message's two ends as the source and the destination."""
        return replace(self, rules=self.rules.replace(source=origin, destination=destination))

    def among(self, nodes: Collection[str]) -> Self:
        """The same channels with every link of the other nodes removed."""
        kept = np.array([name in nodes for name in self.ids])
        return replace(self, gains=self.gains * (kept[:, None] & kept[None, :])[..., None])


def resolve(scenario: Scenario) -> Channels:
    """Work out the channels, refusing a scenario that leaves any needed one undefined."""
    nodes, modes = scenario.nodes, scenario.modes
    written = written_channels(scenario)
    friendly = FriendlyPaths(scenario, nodes, nodes)
    hostile = AdversaryPaths(scenario, nodes, scenario.adversaries)
    gains = np.empty((len(nodes), len(nodes), len(modes)))
    known = np.empty((len(nodes), len(scenario.adversaries), len(modes)))
    scatter = np.empty_like(known)
    for slot, mode in enumerate(modes):
        gains[..., slot] = friendly.gains(mode, written[mode.name])
        known[..., slot], scatter[..., slot] = hostile.leakage(mode, written[mode.name])
    premises = Premises(
        adversaries=tuple(describe_adversaries(scenario)),
        notices=tuple(notices(scenario)),
        drawn_fades=np.stack([hostile.drawn_fades(m, written[m.name]) for m in modes], axis=1),
        fading_modes=frozenset(mode.name for mode in modes if mode.fading != "none"),
        written=frozenset(channel.key for channel in scenario.channels),
        enclosed=hostile.enclosing(),
    )
    by_node, by_mode = modes_in_band(scenario)
    return Channels(
        scenario=scenario,
        rules=scenario.rules,
        block_length=scenario.symbols,
        ids=scenario.node_ids,
        gains=gains,
        leakage=Leakage(known, scatter, scenario.collude).scaled(np.sqrt(by_node)),
        premises=premises,
        radios_in_band=by_node,
        modes_in_band=by_mode,
    )
