"""Powers on the air, and what each party of adversaries hears of them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from coordinator.adversary.detection.likelihood import Signal, signal_of
from coordinator.planning.plan import hop_divergence
from coordinator.scenario.channels import Channels
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.link.charges import charge
from protocol.link.figures import Powers, spending_factor, spent

_MAX_SCALE = 1e12


class Listener(NamedTuple):
    """Adversaries that pool their samples, and so run one test."""

    adversaries: tuple[str, ...]
    signals: tuple[Signal, ...]
    divergence: float


class Sent(NamedTuple):
    """A burst or a node's covert pilots, with the channels of that moment."""

    node: str
    powers: Powers
    symbols: tuple[float, ...]
    channels: Channels


@dataclass(frozen=True)
class Transmission:
    #: The network and its adversaries while the powers are held, and the channels of that.
    scenario: Scenario
    channels: Channels
    route: tuple[str, ...]
    #: By transmitter. A radio can be on without being part of the route.
    powers: Mapping[str, Powers]
    #: All that went on the air beside the powers that are held.
    sent: tuple[Sent, ...] = ()
    #: Sentences on what else was or would be on the air, and is not counted.
    caveats: tuple[str, ...] = ()

    @property
    def epsilon(self) -> float:
        return self.scenario.epsilon

    @property
    def divergence(self) -> float:
        """The most that any listener gets."""
        return max(listener.divergence for listener in self.listeners())

    @property
    def budget_used(self) -> float:
        """The fraction of δ that a plan is charged for these powers, and of ε for the rest."""
        channels, rules = self.channels, self.channels.rules
        hops = (spent(watts, channels.exposure(node), rules) for node, watts in self.powers.items())
        charges = (charge(s.powers, s.symbols, s.channels.exposure(s.node)) for s in self.sent)
        return sum(hops) / rules.budget + sum(charges) / self.epsilon

    def listeners(self) -> Iterator[Listener]:
        """All adversaries together if they collude, and otherwise each alone."""
        everyone = list(range(len(self.scenario.adversaries)))
        for party in [everyone] if self.scenario.collude else [[one] for one in everyone]:
            heard = [one._replace(channels=_only(party, one.channels)) for one in self._on_air()]
            yield Listener(
                tuple(self.scenario.adversaries[one].id for one in party),
                tuple(signal for one in heard for signal in _signals(one)),
                sum(map(_divergence, heard)),
            )

    def channels_to(self, party: list[int]) -> Channels:
        """As if only the adversaries with these indices listened."""
        return _only(party, self.channels)

    def as_held(self) -> Self:
        """The same spending as held powers alone, for code that knows nothing of bursts.

        Each node's bursts are replaced by the power that would cost as much over one block.
        """
        rules, powers = self.channels.rules, dict(self.powers)
        blocks = [4 * spending_factor(rules) * symbols for symbols in self._block()]
        for one in self.sent:
            held = powers.get(one.node, (0.0,) * len(blocks))
            terms = zip(held, one.powers, one.symbols, blocks, strict=True)
            powers[one.node] = tuple(math.hypot(h, p * math.sqrt(n / b)) for h, p, n, b in terms)
        return replace(self, powers=powers, sent=())

    def scaled(self, factor: float) -> Self:
        if not 1 / _MAX_SCALE <= factor <= _MAX_SCALE:
            raise BadInputError(
                f"scale: must lie between {1 / _MAX_SCALE:g} and {_MAX_SCALE:g}, not {factor:g}"
            )
        louder = {node: tuple(factor * p for p in powers) for node, powers in self.powers.items()}
        sent = (one._replace(powers=tuple(factor * p for p in one.powers)) for one in self.sent)
        return replace(self, powers=louder, sent=tuple(sent))

    def _block(self) -> tuple[float, ...]:
        channels = self.channels
        return tuple(channels.block_length * mode.symbol_rate for mode in channels.rules.modes)

    def _on_air(self) -> Iterator[Sent]:
        for node, powers in self.powers.items():
            yield Sent(node, powers, self._block(), self.channels)
        yield from self.sent


def _only(party: list[int], channels: Channels) -> Channels:
    heard = channels.leakage
    leakage = replace(heard, known=heard.known[:, party], scatter=heard.scatter[:, party])
    return replace(channels, leakage=leakage)


def _signals(sent: Sent) -> Iterator[Signal]:
    modes = sent.channels.rules.mode_names
    for mode, power, symbols in zip(modes, sent.powers, sent.symbols, strict=True):
        if power and symbols:
            signal = signal_of(sent.channels, sent.node, mode, power, symbols)
            if (signal.known + signal.scatter).any():
                yield signal


def _divergence(sent: Sent) -> float:
    """Each mode is taken alone, since each lasts for its own number of symbols."""
    total, modes = 0.0, sent.channels.rules.modes
    for slot, (mode, symbols) in enumerate(zip(modes, sent.symbols, strict=True)):
        if symbols:
            alone = tuple(
                power if other == slot else 0.0 for other, power in enumerate(sent.powers)
            )
            total += symbols / mode.symbol_rate * hop_divergence(sent.channels, sent.node, alone)
    return total
