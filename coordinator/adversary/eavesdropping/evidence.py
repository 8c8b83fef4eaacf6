"""What the best test makes of all that it has heard, in memory that does not grow."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from agents.air.channel import NoisyChannel
from agents.modem.chips import Samples, pieces
from coordinator.adversary.detection.likelihood import log_ratio
from coordinator.adversary.eavesdropping.picture import Picture
from coordinator.scenario.channels import Array
from protocol.link.figures import symbol_divergence


@dataclass
class Evidence:
    """Sums over all that a group of colluding adversaries has heard."""

    #: The log-likelihood ratio of what was heard. Above 0, the test says "on the air".
    log_ratio: float = 0.0
    #: The same test on as much noise alone.
    silent_log_ratio: float = 0.0
    #: For the channels as they were. In silence, the ratio's mean is its negative.
    divergence: float = 0.0
    silent_variance: float = 0.0

    def add(self, snr: float, symbols: float, energy: float, silent_energy: float) -> None:
        """So many real symbols had this energy, in units of the noise."""
        self.log_ratio += float(log_ratio(energy, symbols, snr))
        self.silent_log_ratio += float(log_ratio(silent_energy, symbols, snr))
        self.silent_variance += symbols * (snr / (1 + snr)) ** 2 / 2
        self.divergence += symbols * symbol_divergence(snr)

    def to_dict(self) -> dict[str, Any]:
        return {
            "log_ratio": self.log_ratio,
            "deviations": self._deviations(self.log_ratio),
            "silent_log_ratio": self.silent_log_ratio,
            "silent_deviations": self._deviations(self.silent_log_ratio),
            "divergence": self.divergence,
        }

    def _deviations(self, ratio: float) -> float:
        """How far a ratio is above that of silence, in standard deviations of silence."""
        spread = math.sqrt(self.silent_variance)
        return (ratio + self.divergence) / spread if spread else 0.0


class Listening:
    """One mode of one burst, as the adversaries' antennas hear it.

    `evidence` is one for all adversaries if they collude, or else one for each. Colluders combine
    their antennas at no loss, which is the same as one antenna with the sum of their SNRs. They are
    emulated so, unless each one's samples are wanted `apart`.
    """

    def __init__(
        self,
        snrs: Array,
        evidence: Sequence[Evidence],
        picture: Picture,
        random: Generator,
        *,
        apart: bool,
    ) -> None:
        self._evidence, self._picture, self._random = evidence, picture, random
        self._groups = [
            [NoisyChannel(float(snr), random) for snr in (group if apart else [group.sum()])]
            for group in np.array_split(snrs, len(evidence))
        ]
        self._snrs = [sum(antenna.snr for antenna in group) for group in self._groups]
        self._pictured = int(np.argmax(self._snrs))

    def hear(self, packed: bytes, count: int) -> list[Samples]:
        """Weigh a chunk as evidence, and give each antenna's samples of it."""
        overheard = []
        for number, (group, snr) in enumerate(zip(self._groups, self._snrs, strict=True)):
            heard = [antenna.carry(packed, count) for antenna in group]
            combined = _combined(group, heard, snr)
            # A real symbol is one component, and each component has half of the noise's power.
            energy = 2 * math.fsum(np.square(p.view(np.float32)).sum() for p in pieces(combined))
            silent_energy = self._random.chisquare(2 * count)
            self._evidence[number].add(snr, 2 * count, energy, silent_energy)
            if number == self._pictured:
                self._picture.add(combined, energy, silent_energy)
            overheard += heard
        return overheard


def _combined(antennas: Sequence[NoisyChannel], heard: Sequence[Samples], snr: float) -> Samples:
    """Each antenna is turned into phase and weighted by its amplitude. The noise keeps power 1."""
    if len(antennas) == 1 or not snr:
        return heard[0]
    total = np.zeros_like(heard[0])
    for antenna, samples in zip(antennas, heard, strict=True):
        total += cmath.rect(math.sqrt(antenna.snr / snr), -antenna.phase) * samples
    return total
