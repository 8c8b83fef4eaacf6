"""What the modem's code needs of a burst, by the message's length in bytes.

Energy is Σ symbols·a·P over a burst's modes, with real symbols. It is 2·Eb/N0 for each bit.
"""

import math
from typing import NamedTuple, Self

MAX_LENGTH = 2**16
#: Longer blocks need less energy for each bit, and longer to decode.
MAX_BLOCK_BYTES = 128
#: Slots whose signs the receiver knows. From data slots alone it can find the carrier's phase only
#: to within half a turn, and so could read every bit inverted.
PILOT_SLOTS = 40
#: The decoder tries these list sizes in turn, and checks the tag of each candidate.
LIST_SIZES = (4, 32)
#: The most bursts of one message, over all hops and repeats, that keep a wrong one below 1e-6.
MAX_BURSTS = 1900
#: A reserved message ends in a keyed check of so many bytes, after one byte that ends its padding.
CHECK_BYTES = 2
PADDING_BYTES = 1 + CHECK_BYTES
#: The most times that one receiver tries to decode a reserved message, mostly from empty windows.
#: The check makes up for that: on 1,024 hops, they weigh less than `MAX_BURSTS` bursts without it.
MAX_RECEPTIONS = 120_000
#: A repeat's energy, as a part of the first burst's.
REPEAT_PART = 0.2

#: The keyed hash on each block, by which the decoder knows a right candidate.
_TAG_BITS = 36
#: A codeword has at least this many slots for each bit, so the code's rate is at most 1/5.
_LEAST_EXPANSION = 5


class Frame(NamedTuple):
    """How a message is laid out: equal blocks, each with a tag, and each one codeword."""

    blocks: int
    block_bytes: int
    tag_bits: int
    code_length: int

    @classmethod
    def of(cls, length: int) -> Self:
        if not 1 <= length <= MAX_LENGTH:
            raise ValueError(f"a message has from 1 to {MAX_LENGTH} bytes, not {length}")
        blocks = math.ceil(length / MAX_BLOCK_BYTES)
        block_bytes = math.ceil(length / blocks)
        # Doubling the blocks doubles the chance of accepting a wrong one. One more bit of tag
        # halves it again.
        tag_bits = _TAG_BITS + (blocks - 1).bit_length()
        least = _LEAST_EXPANSION * (8 * block_bytes + tag_bits)
        return cls(blocks, block_bytes, tag_bits, 1 << (least - 1).bit_length())

    @property
    def block_bits(self) -> int:
        return 8 * self.block_bytes + self.tag_bits

    @property
    def slots(self) -> int:
        """The signs that a burst spreads over its samples: the pilots, then the codewords."""
        return PILOT_SLOTS + self.blocks * self.code_length


def first_energy(length: int) -> float:
    """What a hop's first burst should bring, for about one in 200 to need a repeat."""
    frame = Frame.of(length)
    # A fit to the decoder's measured losses, which `benchmarks/modem.py losses` checks.
    snr = (0.87 + 5.65 / math.sqrt(frame.block_bits)) * (1 + 0.02 * math.log2(frame.blocks))
    return 2 * frame.blocks * frame.block_bits * snr


def repeat_energy(length: int) -> float:
    """What each further burst should bring. The receiver adds it to those before."""
    return REPEAT_PART * first_energy(length)


def least_symbols(length: int) -> int:
    """The real symbols, on each mode that a burst uses, that give every slot a sample."""
    return 2 * Frame.of(length).slots


def wrong_message_bound(length: int, bursts: int = MAX_BURSTS) -> float:
    """The chance that any receiver accepts a wrong message, in so many bursts, is at most this.

    A tag is a keyed hash, so a wrong block's is independent of all that was sent and heard. Each
    wrong candidate therefore passes with the chance 2^-tag_bits, whatever the channel did.
    """
    frame = Frame.of(length)
    return math.ldexp(bursts * frame.blocks * sum(LIST_SIZES), -frame.tag_bits)
