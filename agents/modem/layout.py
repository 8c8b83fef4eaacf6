"""A burst as a real radio sends it, with pilots by which the receiver finds it.

Each mode's samples are `RUNS` equal runs, each of pilots and then data. Both are secret chips of
one power, so nothing marks the pilots out. A sounding is the same with no data.
"""

import math
from typing import NamedTuple, Self

from agents.modem.burst import Burst
from protocol.link.coding import first_energy, repeat_energy

RUNS = 256
#: The most turns of phase over a burst that the search follows. A run sees an eighth of one.
MAX_TURNS = RUNS // 8
#: Σ symbols·a·P of the pilots on a mode. Less is often lost among the cells of a search.
PILOT_ENERGY = 90.0


class PilotLayout(NamedTuple):
    """Complex samples in each run. Both are multiples of four, which is a byte of chips."""

    pilots: int
    data: int

    @classmethod
    def of_burst(cls, burst: Burst, mode: str, stretch: float) -> Self:
        """Make the burst longer than planned: a lower power brings the same energy for less ε.

        With a `stretch` of 1, the saving just pays for the pilots.
        """
        energy = (repeat_energy if burst.attempt else first_energy)(burst.length)
        pilot_part = PILOT_ENERGY * len(burst.samples) / energy
        data = burst.samples[mode] * (1 + pilot_part) * stretch
        return cls(_per_run(data * pilot_part), _per_run(data))

    @classmethod
    def of_sounding(cls, samples: int) -> Self:
        return cls(_per_run(samples), 0)

    @property
    def run(self) -> int:
        return self.pilots + self.data

    @property
    def samples(self) -> int:
        return RUNS * self.run


def _per_run(samples: float) -> int:
    return 4 * math.ceil(samples / RUNS / 4)
