"""A message as tagged blocks of a polar code."""

import hashlib

import numpy as np

from agents.modem.polar import Beliefs, Bits, polar_code
from protocol.link.coding import LIST_SIZES, PILOT_SLOTS, Frame

#: Code bits times candidates that are decoded at once, which bounds the decoder's memory.
_WORKING_SET = 2**19


class BlockCode:
    """A keyed hash takes the place of a CRC, since its chance of passing a wrong block is known."""

    def __init__(self, key: bytes, length: int) -> None:
        self._key, self._length = key, length
        self.frame = Frame.of(length)
        self._code = polar_code(self.frame.code_length, self.frame.block_bits)

    def encode(self, message: bytes) -> Bits:
        """One bit for each slot of the frame. The pilots are zeros."""
        if len(message) != self._length:
            raise ValueError(f"the burst is for {self._length} bytes, not {len(message)}")
        padded = message.ljust(self.frame.blocks * self.frame.block_bytes, b"\0")
        blocks = np.frombuffer(padded, np.uint8).reshape(self.frame.blocks, -1)
        tagged = [self._tagged(index, block.tobytes()) for index, block in enumerate(blocks)]
        return np.pad(self._code.encode(np.array(tagged)).ravel(), (PILOT_SLOTS, 0))

    def decode(self, beliefs: Beliefs, known: dict[int, bytes]) -> bytes | None:
        """Add the blocks that pass their tags to `known`, and give the message once all have."""
        by_block = beliefs[PILOT_SLOTS:].reshape(self.frame.blocks, -1)
        for list_size in LIST_SIZES:
            missing = [index for index in range(self.frame.blocks) if index not in known]
            step = max(1, _WORKING_SET // (list_size * self.frame.code_length))
            for start in range(0, len(missing), step):
                batch = missing[start : start + step]
                lists = self._code.decode(by_block[batch], list_size)
                for index, candidates in zip(batch, lists, strict=True):
                    if block := self._passing(index, candidates):
                        known[index] = block
        if len(known) < self.frame.blocks:
            return None
        return b"".join(known[index] for index in range(self.frame.blocks))[: self._length]

    def _passing(self, index: int, candidates: Bits) -> bytes | None:
        for candidate in candidates:
            block = np.packbits(candidate[: -self.frame.tag_bits]).tobytes()
            if np.array_equal(candidate, self._tagged(index, block)):
                return block
        return None

    def _tagged(self, index: int, block: bytes) -> Bits:
        place = self._length.to_bytes(8) + index.to_bytes(8)
        tag = hashlib.blake2b(block, key=self._key, salt=place, person=b"hetopt tag 1").digest()
        return np.unpackbits(np.frombuffer(block + tag, np.uint8), count=self.frame.block_bits)
