"""Powers on the air, and what each party of adversaries hears of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from coordinator.central.plan import hop_divergence
from coordinator.detection.likelihood import Signal
from coordinator.scenario.channels import Channels
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.link.figures import Powers, spent

_MAX_SCALE = 1e12


class Listener(NamedTuple):
    """Adversaries that pool their samples, and so run one test."""

    adversaries: tuple[str, ...]
    signals: tuple[Signal, ...]
    divergence: float


@dataclass(frozen=True)
class Transmission:
    #: The network and its adversaries while the powers are held, and the channels of that.
    scenario: Scenario
    channels: Channels
    route: tuple[str, ...]
    #: By transmitter. A radio can be on without being part of the route.
    powers: Mapping[str, Powers]

    @property
    def epsilon(self) -> float:
        return self.scenario.epsilon

    @property
    def divergence(self) -> float:
        """The most that any listener gets."""
        return max(listener.divergence for listener in self.listeners())

    @property
    def budget_used(self) -> float:
        """The fraction of δ that a plan is charged for these powers."""
        channels, rules = self.channels, self.channels.rules
        hops = (spent(watts, channels.exposure(node), rules) for node, watts in self.powers.items())
        return sum(hops) / rules.budget

    def listeners(self) -> Iterator[Listener]:
        """All adversaries together if they collude, and otherwise each alone."""
        everyone = list(range(len(self.scenario.adversaries)))
        for party in [everyone] if self.scenario.collude else [[one] for one in everyone]:
            channels = self.channels_to(party)
            hops = (hop_divergence(channels, *hop) for hop in self.powers.items())
            yield Listener(
                tuple(self.scenario.adversaries[one].id for one in party),
                tuple(self._signals(channels)),
                channels.block_length * sum(hops),
            )

    def channels_to(self, party: list[int]) -> Channels:
        """As if only the adversaries with these indices listened."""
        heard = self.channels.leakage
        leakage = replace(heard, known=heard.known[:, party], scatter=heard.scatter[:, party])
        return replace(self.channels, leakage=leakage)

    def scaled(self, factor: float) -> Self:
        if not 1 / _MAX_SCALE <= factor <= _MAX_SCALE:
            raise BadInputError(
                f"scale: must lie between {1 / _MAX_SCALE:g} and {_MAX_SCALE:g}, not {factor:g}"
            )
        louder = {node: tuple(factor * p for p in powers) for node, powers in self.powers.items()}
        return replace(self, powers=louder)

    def _signals(self, channels: Channels) -> Iterator[Signal]:
        for node, powers in self.powers.items():
            for slot, (mode, power) in enumerate(zip(channels.rules.modes, powers, strict=True)):
                at = (channels.index[node], slice(None), slot)
                known, scatter = channels.leakage.known[at], channels.leakage.scatter[at]
                if power and (known + scatter).any():
                    symbols = channels.block_length * mode.symbol_rate
                    yield Signal(symbols, known * power, scatter * power)
