"""Samples on a TCP connection.

A burst is one line of JSON, its `StreamHeader`, and then its packed chunks. Whoever hears it
answers each chunk with one byte. So a transmitter is never far ahead, and knows when all has been
heard.
"""

import asyncio
import contextlib
import hashlib
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from typing import Annotated, Literal, Self

from nacl.public import Box, PrivateKey, PublicKey
from pydantic import Field, model_validator

from agents.modem.burst import Burst, Chunk, chunks_of
from protocol.files.documents import Table
from protocol.transport.address import Address

#: Seconds for which a listener may hold a burst up, before the burst goes on without it.
STALL = 5.0
#: All that a connection raises when it breaks, stalls or carries nonsense.
BROKEN = (OSError, EOFError, ValueError)
ACK = b"\x06"

#: Chunks that may be in flight without an acknowledgement.
_WINDOW = 8


class StreamHeader(Table):
    """What the air needs to know of a burst. It holds neither the key nor the message's length."""

    kind: Literal["burst"] = "burst"
    version: Literal[1] = 1
    transmitter: str
    receiver: str
    #: Matches the burst to the reception that is waiting for it.
    label: str
    #: By mode, in the order of the chunks: watts, and complex samples.
    power: dict[str, Annotated[float, Field(gt=0)]]
    samples: dict[str, Annotated[int, Field(gt=0, lt=2**63)]]
    #: See `Burst.scale`.
    scale: Annotated[float, Field(gt=0, le=1e10)] = 1.0

    @classmethod
    def of(cls, burst: Burst) -> Self:
        return cls(
            transmitter=burst.transmitter,
            receiver=burst.receiver,
            label=label_of(burst),
            power={mode: burst.power[mode] for mode in burst.samples},
            samples=burst.samples,
            scale=burst.scale,
        )

    @model_validator(mode="after")
    def _modes_agree(self) -> Self:
        if self.power.keys() != self.samples.keys():
            raise ValueError("power and samples must name the same modes")
        return self


class TapRequest(Table):
    """Asks a radio for all that it sends from here on, for the adversaries to hear."""

    kind: Literal["tap"] = "tap"
    version: Literal[1] = 1
    password: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


def label_of(burst: Burst) -> str:
    return hashlib.sha256(burst.nonce + b" %d" % burst.attempt).hexdigest()


def tap_password(private_key: str, public_key: str) -> str:
    """A secret of one node and the coordinator, from one's private key and the other's public."""
    box = Box(PrivateKey(bytes.fromhex(private_key)), PublicKey(bytes.fromhex(public_key)))
    return hashlib.blake2b(key=box.shared_key(), digest_size=32, person=b"hetopt tap 1").hexdigest()


class SampleStream:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._unacknowledged = 0

    @classmethod
    async def dial(cls, address: Address) -> Self:
        async with asyncio.timeout(STALL):
            return cls(*await asyncio.open_connection(*address))

    def close(self) -> None:
        self._writer.transport.abort()

    def say(self, line: StreamHeader | TapRequest) -> None:
        self._write(line.model_dump_json().encode() + b"\n")

    def acknowledge(self) -> None:
        self._write(ACK)

    async def line(self) -> bytes:
        return await self._reader.readline()

    async def answered(self) -> None:
        if await self._reader.readexactly(1) != ACK:
            raise ValueError("this is not an emulated radio")

    def send(self, packed: bytes) -> None:
        self._write(packed)
        self._unacknowledged += 1

    async def wait_for_acks(self, ahead: int = _WINDOW) -> None:
        """Wait until at most `ahead` chunks lack an ACK. A listener that fails is cut off."""
        try:
            while self._unacknowledged > ahead:
                async with asyncio.timeout(STALL):
                    await self.answered()
                self._unacknowledged -= 1
        except BROKEN:
            self._unacknowledged = 0
            self.close()

    async def chunks(self, header: StreamHeader) -> AsyncIterator[tuple[Chunk, bytes]]:
        """The chunks that arrive. Each is acknowledged when the caller asks for the next."""
        with contextlib.suppress(*BROKEN):
            for chunk in chunks_of(header.samples):
                # The transmitter may itself be waiting for another listener.
                async with asyncio.timeout(2 * STALL):
                    packed = await self._reader.readexactly(chunk.packed_size)
                yield chunk, packed
                self.acknowledge()
                await asyncio.sleep(0)  # a read from a full buffer lets no other task run
            return
        self.close()

    def _write(self, data: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(data)


class BurstStreamer:
    """Sends one burst's samples, chunk by chunk, to its receiver and to every tap."""

    def __init__(
        self,
        header: StreamHeader,
        chunks: Iterator[tuple[Chunk, bytes]],
        listeners: Sequence[SampleStream],
        progress: Callable[[float], None] | None,
    ) -> None:
        self._chunks, self._listeners, self._progress = chunks, listeners, progress
        self._sent, self._total = 0, sum(header.samples.values())
        for listener in listeners:
            listener.say(header)

    @property
    def part(self) -> float:
        """How much of the burst has gone."""
        return self._sent / self._total if self._total else 1.0

    async def advance(self) -> None:
        """Send the next chunk at once, and then wait for any listener that has fallen behind."""
        chunk, packed = next(self._chunks)
        for listener in self._listeners:
            listener.send(packed)
        self._sent += chunk.samples
        await asyncio.gather(
            *(listener.wait_for_acks() for listener in self._listeners), asyncio.sleep(0)
        )
        if self._progress:
            self._progress(self.part)

    async def finish(self) -> None:
        await asyncio.gather(*(listener.wait_for_acks(ahead=0) for listener in self._listeners))

    def close(self) -> None:
        """Disconnect if the burst was cut short, or a tap would read the next burst as its rest."""
        for listener in self._listeners if self.part < 1 else ():
            listener.close()
