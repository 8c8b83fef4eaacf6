"""Path loss and noise in real units, with the default for everything that is left out."""

import math

import numpy as np

from coordinator.scenario.model import Scenario
from coordinator.scenario.radios import Adversary, Mode, Node, Station
from coordinator.scenario.regions import Array
from protocol.units import from_db

SPEED_OF_LIGHT = 299_792_458.0
#: Boltzmann's constant times 290 K, in watts per hertz.
THERMAL_NOISE = 1.380649e-23 * 290
#: In watts, where there is no bandwidth.
DEFAULT_NOISE = 1.0


def path_gain(
    scenario: Scenario, mode: Mode, distances: Array, adversary: Adversary | None = None
) -> Array:
    """1 / d^α, after free space for the first metre if the mode has a frequency.

    The paths lead to `adversary` if one is given, and otherwise between nodes.
    """
    own = adversary.path_loss_exponent if adversary else None
    exponent = own or mode.path_loss_exponent or scenario.path_loss_exponent
    first = (4 * math.pi * mode.frequency_hz / SPEED_OF_LIGHT) ** 2 if mode.frequency_hz else 1.0
    with np.errstate(divide="ignore", over="ignore"):
        return distances**-exponent / first


def noise_watts(scenario: Scenario, receiver: Station, mode: Mode) -> float:
    """The noise in a receiver's SNR. The gain of its antenna counts as less noise."""
    if isinstance(receiver, Adversary):
        return adversary_noise(scenario, receiver, mode) / from_db(receiver.antenna_gain_db)
    assert isinstance(receiver, Node)
    return _node_noise(receiver, mode) / receiver.antenna_gain(mode.name)


def _node_noise(node: Node, mode: Mode) -> float:
    if stated := node.stated_noise(mode.name):
        return stated
    if node.noise_figure_db is not None:
        return _thermal(mode, node.noise_figure_db)
    return mode.stated_noise or _thermal(mode, mode.noise_figure_db)


def adversary_noise(scenario: Scenario, adversary: Adversary, mode: Mode) -> float:
    """In watts. A noise that the scenario leaves out must not flatter the plan, so it is taken as
    that of an ideal receiver or, with no bandwidth, that of the quietest node.
    """
    if stated := adversary.stated_noise(mode.name):
        return stated
    if mode.bandwidth_hz:
        return _thermal(mode, adversary.noise_figure_db)
    return min(DEFAULT_NOISE, scenario.quietest_stated_noise[mode.name])


def _thermal(mode: Mode, figure_db: float | None) -> float:
    if mode.bandwidth_hz is None:
        return DEFAULT_NOISE
    return THERMAL_NOISE * mode.bandwidth_hz * from_db(figure_db or 0.0)
