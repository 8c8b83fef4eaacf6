"""What a scenario takes for granted, in sentences that every plan passes on to its reader."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coordinator.scenario.bands import shared_bands
from coordinator.scenario.model import Scenario
from coordinator.scenario.propagation import DEFAULT_NOISE, adversary_noise
from coordinator.scenario.radios import Adversary
from protocol.units import to_dbm

#: The most names or adversaries that one message lists.
_SHOWN = 8
#: A few radios are narrower than this, but such a number is more often meant in kHz or MHz.
_NARROW_HZ = 1000


@dataclass(frozen=True)
class Premises:
    #: What is supposed of the adversaries.
    adversaries: tuple[str, ...]
    #: Values that were left out, and what stands in for them.
    notices: tuple[str, ...]
    #: Whether a fade towards an adversary was drawn and taken as known, indexed [node, mode].
    drawn_fades: NDArray[np.bool]
    fading_modes: frozenset[str]
    #: The (transmitter, receiver, mode) of each channel that the scenario writes out.
    written: frozenset[tuple[str, str, str]]
    #: The nodes that stand inside a region, each with its adversary.
    enclosed: Mapping[str, str]
    #: Whether the gains between nodes are those that the agents hold, in place of the scenario's.
    links_are_measured: bool = False

    def link_fades(self, transmitter: str, receiver: str, mode: str) -> bool:
        """Whether the gain between two nodes has a fade, drawn from the seed or measured."""
        stated = (transmitter, receiver, mode) in self.written and not self.links_are_measured
        return mode in self.fading_modes and not stated


def name_some(names: Sequence[str]) -> str:
    """The first few names in quotes, and a count of the rest."""
    shown = ", ".join(map(repr, names[:_SHOWN]))
    return shown if len(names) <= _SHOWN else f"{shown} and {len(names) - _SHOWN} more"


def describe_adversaries(scenario: Scenario) -> Iterator[str]:
    adversaries = scenario.adversaries
    for one in adversaries[:_SHOWN]:
        gain = f", and its antenna gains {one.antenna_gain_db:g} dB" if one.antenna_gain_db else ""
        noise = _noise_text(scenario, one)
        yield f"Adversary {one.id!r} {_location_text(scenario, one)}. Its noise is {noise}{gain}."
        if exponent := one.path_loss_exponent:
            yield f"The paths to {one.id!r} have a path-loss exponent of {exponent:g}."
    if len(adversaries) > _SHOWN:
        yield f"The other {len(adversaries) - _SHOWN} adversaries are as the scenario states."
    if any(one.has_region for one in adversaries):
        yield (
            "Each transmitter is charged as if an adversary stood at the nearest place that its "
            "region allows. That is safe anywhere in the region, and not tight."
        )
    if roaming := [node.id for node in scenario.nodes if node.radius]:
        yield (
            f"A node with a radius ({name_some(roaming)}) is charged for the worst place within "
            "it. Its links are those of its stated position."
        )
    if with_gain := [node.id for node in scenario.nodes if node.antenna_gain_db]:
        yield (
            f"A node's antenna ({name_some(with_gain)}) has the same gain towards adversaries as "
            "towards nodes."
        )
    if len(adversaries) > 1:
        yield (
            "The adversaries pool what they hear."
            if scenario.collude
            else "The adversaries do not pool what they hear. Each transmitter is charged for the "
            "one that hears it best, which is safe against any one of them, and not tight."
        )
    own = any(one.path_loss_exponent for one in adversaries)
    falls = "by its own exponent, if it has one" if own else "as it does between nodes"
    yield (
        "Towards an adversary, a channel is as the scenario writes it out, or else falls with "
        f"distance {falls}. A clearer path, as from a hilltop, would give more."
    )
    yield "Nothing is promised against a listener that is unlisted, nearer or quieter."


def notices(scenario: Scenario) -> Iterator[str]:
    yield from _noise_notices(scenario)
    for mode in scenario.modes:
        if (hertz := mode.bandwidth_hz) and hertz < _NARROW_HZ:
            yield (
                f"The bandwidth_hz of {mode.name!r} is only {hertz:g} Hz. For {hertz:g} MHz write "
                f"{hertz:g}e6, and for {hertz:g} kHz write {hertz:g}e3."
            )
    yield from band_notices(scenario)
    placed = [node.position for node in scenario.nodes if node.position]
    if any(len(position) == 3 and position[2] for position in placed):
        flat = [a.id for a in scenario.adversaries if len(a.position or ()) == 2 and not a.area]
        if flat:
            yield (
                f"Nodes have heights, but none is given for {name_some(flat)}, so it is taken as "
                "0. An adversary at the nodes' height would hear more."
            )
    in_units = any(mode.frequency_hz or mode.bandwidth_hz for mode in scenario.modes)
    bare = [m.name for m in scenario.modes if not (m.frequency_hz or m.measured_only)]
    if in_units and placed and bare:
        yield (
            f"No frequency_hz is given for {name_some(bare)}, so distances there lack the loss of "
            "the first metre, which is 40 dB at 2.4 GHz."
        )


def band_notices(scenario: Scenario) -> Iterator[str]:
    if pairs := shared_bands(scenario):
        names = list(dict.fromkeys(name for pair in pairs for name in pair))
        yield (
            f"The bands of {name_some(names)} overlap, so an adversary hears their sum. Each is "
            "charged as many times over as the node has radios in its band."
        )


def _noise_notices(scenario: Scenario) -> Iterator[str]:
    quiet = [name for name, w in scenario.quietest_stated_noise.items() if w < DEFAULT_NOISE]
    if scenario.has_bandwidths or not quiet:
        return
    unstated = [one for one in scenario.adversaries if one.stated_noise(quiet[0]) is None]
    if unstated:
        yield (
            f"No noise is given for {name_some([one.id for one in unstated])}, so it is taken as "
            f"the quietest node's: {_noise_text(scenario, unstated[0])}."
        )


def _noise_text(scenario: Scenario, adversary: Adversary) -> str:
    watts = (adversary_noise(scenario, adversary, mode) for mode in scenario.modes)
    levels = sorted(round(to_dbm(one), 1) for one in watts)
    if levels[0] == levels[-1]:
        return f"{levels[0]:g} dBm"
    return f"{levels[0]:g} to {levels[-1]:g} dBm, by mode"


def _location_text(scenario: Scenario, adversary: Adversary) -> str:
    metres = " m" if any(mode.frequency_hz for mode in scenario.modes) else ""
    centre = ", ".join(f"{axis:.10g}" for axis in adversary.position or ())
    clauses = []
    if adversary.area:
        clauses.append(f"in its area of {len(set(adversary.area))} corners")
    elif adversary.radius is not None:
        clauses.append(f"within {adversary.radius:g}{metres} of [{centre}]")
    elif centre:
        clauses.append(f"exactly at [{centre}]")
    if adversary.keep_out:
        clauses.append(f"at least {adversary.keep_out:g}{metres} from every node")
    return f"is {' and '.join(clauses)}" if clauses else "hears just as its channels state"
