"""What a channel does to samples: a gain, a phase and fresh noise."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from agents.modem.blocks import BlockCode
from agents.modem.burst import Burst
from agents.modem.chips import Chips, Samples, pieces, unpack
from agents.modem.despreader import Branch, Counts, slot_counts

#: A greater SNR changes nothing for anyone, and would overflow single precision.
LOUDEST = 1e20


class NoisyChannel:
    """One mode, for one burst. `snr` is a·P, and the phase is drawn."""

    def __init__(self, snr: float, random: Generator) -> None:
        self.snr = min(snr, LOUDEST)
        self.phase = random.uniform(0, math.tau)
        self._random = random

    def carry(self, packed: bytes, count: int) -> Samples:
        """The samples as they arrive, in units that give the noise a power of 1."""
        samples = unpack(packed, count, self.snr, self.phase)
        for piece in pieces(samples):
            piece += noise(len(piece), self._random)
        return samples


def noise(count: int, random: Generator) -> Samples:
    """Complex Gaussian samples of power 1.

    Box and Muller's method on whole arrays is three times as fast as numpy's own normal numbers.
    A radiometer would see a bias of one part in a million, so each draw has 32 bits and is centred.
    """
    draws = random.bit_generator.random_raw(count).view(np.uint32).astype(np.float32)
    radius, angle = draws[:count], draws[count:]
    radius += 0.5
    radius *= 2.0**-32
    np.sqrt(np.negative(np.log(radius, out=radius), out=radius), out=radius)
    angle *= math.tau * 2.0**-32
    samples = np.empty(count, np.complex64)
    np.multiply(radius, np.cos(angle), out=samples.real)
    np.multiply(radius, np.sin(angle), out=samples.imag)
    return samples


def draw_burst(
    burst: Burst, message: bytes, gains: Mapping[str, float], random: Generator
) -> list[Branch]:
    """What despreading the burst would give, drawn from its exact distribution with no samples."""
    signs = 1 - 2.0 * BlockCode(burst.key, burst.length).encode(message)
    branches = []
    for mode, samples in burst.samples.items():
        channel = NoisyChannel(gains.get(mode, 0.0) * burst.power[mode], random)
        counts = slot_counts(Chips(burst, mode).order(len(signs)), samples)
        signal = math.sqrt(2 * channel.snr) * np.exp(1j * channel.phase) * counts * signs
        branches.append(with_noise(Branch(signal, counts), counts, random))
    return branches


def with_noise(branch: Branch, counts: Counts, random: Generator) -> Branch:
    """The branch after the noise of so many samples is added to each slot's sum."""
    return branch._replace(sums=branch.sums + np.sqrt(2 * counts) * noise(len(counts), random))
