"""From a message to the samples of a burst, a chunk at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agents.modem.blocks import BlockCode
from agents.modem.burst import CHUNK, Burst, Chunk, chunks_of
from agents.modem.chips import Chips
from agents.modem.layout import RUNS, PilotLayout


class Modulator:
    def __init__(self, burst: Burst, message: bytes) -> None:
        self._burst = burst
        self._bits = BlockCode(burst.key, burst.length).encode(message)

    def chunks(self) -> Iterator[tuple[Chunk, bytes]]:
        """Each chunk with its packed chips, mode after mode. `unpack` makes samples of them."""
        for mode, samples in self._burst.samples.items():
            chips = Chips(self._burst, mode)
            # A slot's bit goes on both I and Q. Slots come in fours, so a round is whole bytes.
            one_round = np.packbits(self._bits[chips.order(len(self._bits))].repeat(2))
            rounds = np.resize(one_round, len(one_round) + CHUNK // 4)
            for chunk in chunks_of({mode: samples}):
                size = chunk.packed_size
                secret = np.frombuffer(chips.chunk(chunk.start // CHUNK), np.uint8, size)
                offset = chunk.start // 4 % len(one_round)
                yield chunk, (secret ^ rounds[offset : offset + size]).tobytes()


def data_chips(burst: Burst, message: bytes, mode: str, layout: PilotLayout) -> Iterator[bytes]:
    """The packed data of one mode, as long as the layout makes it."""
    alone = replace(burst, power={mode: burst.power[mode]}, symbols={mode: 2 * RUNS * layout.data})
    return (packed for _, packed in Modulator(alone, message).chunks())


def lay_out(chips: Chips, layout: PilotLayout, data: Iterator[bytes]) -> Iterator[bytes]:
    """The packed chips that a real radio sends: for each run its pilots, and then its data."""
    waiting, size = bytearray(), layout.data // 4
    for run in range(RUNS):
        while len(waiting) < size:
            waiting += next(data)
        yield chips.pilots(run, layout.pilots) + waiting[:size]
        del waiting[:size]
