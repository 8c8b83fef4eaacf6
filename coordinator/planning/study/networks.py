"""Batches of random networks in the paper's set-up. Node 0 is the source, the last the destination.

A batch depends only on the seed, its number and its set-up. Friendly nodes and adversaries draw
from separate streams, so that neighbouring points of a curve differ only in what the curve varies.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from coordinator.scenario.channels import Array, Leakage
from coordinator.scenario.generate import (
    DESTINATION_POSITION,
    NOISE_RANGE,
    PAPER_NODES,
    SIDE,
    SOURCE_POSITION,
)

MODES = ("awgn", "fading")
#: δ = ε / n.
BUDGET = 0.01 / 500
_FADING = MODES.index("fading")
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class Setup:
    """One point of an experiment."""

    nodes: int = PAPER_NODES
    alpha: float = 2
    adversaries: int = 1
    #: From the source. None leaves the destination in its corner, and adversaries anywhere.
    destination_distance: float | None = None
    adversary_distance: float | None = None
    #: The least distance between two adversaries.
    separation: float = 0
    #: Known power over unknown power in an adversary's fading. Zero is statistics only.
    rician_factor: float = math.inf
    #: Whether the known part is the same at every node, and not itself Rayleigh.
    line_of_sight: bool = False


@dataclass(frozen=True)
class NetworkBatch:
    #: a, indexed [mode, network, transmitter, receiver].
    gains: Array
    #: B, indexed [mode, network, transmitter].
    exposure: Array


def draw_networks(setup: Setup, count: int, seed: int, batch: int = 0) -> NetworkBatch:
    friendly, fading, placing = (
        np.random.default_rng([seed, batch, setup.nodes, stream]) for stream in range(3)
    )
    places = friendly.uniform(0, SIDE, (count, setup.nodes, 2))
    places[:, 0], places[:, -1] = SOURCE_POSITION, DESTINATION_POSITION
    if setup.destination_distance is not None:
        places[:, -1] = places[:, 0] + setup.destination_distance / math.sqrt(2)

    noise = friendly.uniform(*NOISE_RANGE, (len(MODES), count, 1, setup.nodes))
    gains = _squared_distances_apart(places) ** (-setup.alpha / 2) / noise
    gains[_FADING] *= friendly.standard_exponential(gains.shape[1:])

    adversaries = place_adversaries(setup, count, placing)
    path = _squared_distances(places, adversaries) ** (-setup.alpha / 2)
    return NetworkBatch(gains, _exposure(setup, path, fading))


def place_adversaries(setup: Setup, count: int, random: Generator) -> Array:
    """Positions indexed [network, adversary, axis], uniform among those that the set-up allows."""

    def propose(number: int) -> Array:
        if setup.adversary_distance is None:
            return np.stack(
                [_lattice_points(number, random) for _ in range(setup.adversaries)], axis=1
            )
        angle = random.uniform(0, 2 * math.pi, (number, setup.adversaries))
        offset = setup.adversary_distance * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return np.asarray(offset + SOURCE_POSITION)

    def allowed(places: Array) -> Array:
        inside = ((places >= 0) & (places <= SIDE)).all(axis=(1, 2))
        apart = _squared_distances_apart(places).min(axis=(1, 2)) >= setup.separation**2
        kept: Array = places[inside & apart]
        return kept

    return _draw_until(lambda: allowed(propose(count)), count)


def _lattice_points(count: int, random: Generator) -> Array:
    """Points that are each uniform in the square, and together cover it evenly.

    An adversary's place decides much of a network's capacity, so taking it from a randomly
    shifted lattice steadies the medians without biasing them.
    """
    lattice = random.permutation(count)[:, None] * np.array([1 / count, _GOLDEN_RATIO])
    points: Array = (lattice + random.random(2)) % 1 * SIDE
    return points


def _draw_until(draw: Callable[[], Array], count: int) -> Array:
    drawn = draw()
    while len(drawn) < count:
        drawn = np.concatenate([drawn, draw()])
    return drawn[:count]


def _exposure(setup: Setup, path: Array, random: Generator) -> Array:
    """B from path gains indexed [network, node, adversary]. Every adversary's noise is one."""
    unknown = 1 / (1 + setup.rician_factor)
    known = np.stack([path] * len(MODES), axis=-1)
    known[..., _FADING] *= 1 - unknown
    if not setup.line_of_sight:
        known[..., _FADING] *= random.standard_exponential(path.shape)
    scatter = np.zeros_like(known)
    scatter[..., _FADING] = path * unknown / 2
    by_node = (-1, setup.adversaries, len(MODES))
    exposure = Leakage(known.reshape(by_node), scatter.reshape(by_node)).exposure
    return exposure.T.reshape(len(MODES), *path.shape[:2])


def _squared_distances(first: Array, second: Array) -> Array:
    across, along = (first[:, :, None, axis] - second[:, None, :, axis] for axis in range(2))
    return across * across + along * along


def _squared_distances_apart(places: Array) -> Array:
    """Infinite from a place to itself, so that no node has a link to itself."""
    squares = _squared_distances(places, places)
    own = np.arange(places.shape[1])
    squares[:, own, own] = np.inf
    return squares
