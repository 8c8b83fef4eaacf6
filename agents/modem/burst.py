"""What both ends of a hop must agree on before a burst."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from protocol.link.coding import Frame

KEY_BYTES = 32
MAX_NONCE_BYTES = 64
#: Complex samples that are made, sent and heard at a time. It is part of the waveform's format.
CHUNK = 2**16


class Keyed(Protocol):
    """What the chips of a transmission are drawn from."""

    @property
    def key(self) -> bytes: ...
    @property
    def nonce(self) -> bytes: ...
    @property
    def attempt(self) -> int: ...


@dataclass(frozen=True, kw_only=True)
class Burst:
    """One transmission of a message over one hop. Raises `ValueError` if it makes no sense."""

    transmitter: str
    receiver: str
    #: The hop's secret. A repeat has the key of the bursts that it is added to.
    key: bytes = field(repr=False)
    #: Never used twice with one key and attempt, since repeated chips are easy to detect.
    nonce: bytes
    #: The message's length in bytes.
    length: int
    #: 0 for a hop's first burst.
    attempt: int = 0
    #: By mode: watts, and real symbols, of which a complex sample holds two.
    power: Mapping[str, float]
    symbols: Mapping[str, int]
    #: How many times its planned power `power` is, in an experiment. Only the emulated air tells
    #: a receiver this, so that a relay can send the message on as much louder.
    scale: float = 1.0

    def __post_init__(self) -> None:
        Frame.of(self.length)
        if len(self.key) != KEY_BYTES:
            raise ValueError(f"a burst's key has {KEY_BYTES} bytes, not {len(self.key)}")
        if not 1 <= len(self.nonce) <= MAX_NONCE_BYTES:
            raise ValueError(f"a burst's nonce has from 1 to {MAX_NONCE_BYTES} bytes")
        if self.power.keys() != self.symbols.keys():
            raise ValueError("a burst's powers and symbols must name the same modes")
        amounts = (self.attempt, *self.power.values(), *self.symbols.values())
        if not all(0 <= amount < math.inf for amount in amounts):
            raise ValueError("a burst's attempt, powers and symbols are finite and not negative")

    @property
    def samples(self) -> dict[str, int]:
        """Complex samples on each mode in use, rounded down so as to stay within the charge."""
        pairs = {mode: int(count // 2) for mode, count in self.symbols.items()}
        return {mode: count for mode, count in pairs.items() if count and self.power[mode]}


class Chunk(NamedTuple):
    """A run of one mode's complex samples."""

    mode: str
    start: int
    samples: int

    @property
    def packed_size(self) -> int:
        """In bytes, at two bits a sample."""
        return (self.samples + 3) // 4


def chunks_of(samples: Mapping[str, int]) -> Iterator[Chunk]:
    for mode, total in samples.items():
        for start in range(0, total, CHUNK):
            yield Chunk(mode, start, min(CHUNK, total - start))
