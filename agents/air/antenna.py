"""An emulated receiver's front end. It applies the true gains, which the modem never sees."""

from collections.abc import Mapping

import numpy as np

from agents.air.channel import NoisyChannel, with_noise
from agents.modem.burst import Burst, Chunk
from agents.modem.chips import Chips
from agents.modem.despreader import Branch, Despreader, slot_counts
from agents.modem.receiver import Demodulator


class Antenna:
    """Receives one burst. For a repeat, `earlier` is the antenna of the burst before it."""

    def __init__(self, burst: Burst, earlier: "Antenna | None") -> None:
        self._burst = burst
        self._random = np.random.default_rng()
        self._channels: dict[str, NoisyChannel] = {}
        self._despreaders = {mode: Despreader(burst, mode) for mode in burst.samples}
        self._receiver: Demodulator = (
            earlier._receiver if earlier else Demodulator(burst.key, burst.length)
        )

    def tune(self, snrs: Mapping[str, float]) -> None:
        """Set the true a·P of each mode that is on the air."""
        self._channels = {mode: NoisyChannel(snr, self._random) for mode, snr in snrs.items()}

    def hear(self, chunk: Chunk, packed: bytes) -> None:
        wanted = min(chunk.samples, self._burst.samples.get(chunk.mode, 0) - chunk.start)
        if wanted > 0:
            self._despreaders[chunk.mode].hear(self._channels[chunk.mode].carry(packed, wanted))

    def branches(self) -> list[Branch]:
        """The whole burst, with noise alone for whatever no transmitter sent."""
        whole = []
        for mode, samples in self._burst.samples.items():
            sums, heard = self._despreaders[mode].branch()
            counts = slot_counts(Chips(self._burst, mode).order(len(sums)), samples)
            whole.append(with_noise(Branch(sums, counts), counts - heard, self._random))
        return whole

    def decode(self) -> bytes | None:
        return self._receiver.decode(self.branches())
