"""What the best test makes of all that it has heard, in memory that does not grow."""

import math
from dataclasses import dataclass
from typing import Any

from coordinator.adversary.detection.likelihood import log_ratio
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
