"""One burst's samples on their way to all who hear it."""

import asyncio
from collections.abc import Callable, Iterator, Sequence

from agents.air.stream import SampleStream, StreamHeader
from agents.modem.burst import Chunk


class Outflow:
    def __init__(
        self,
        heading: StreamHeader,
        chunks: Iterator[tuple[Chunk, bytes]],
        hearers: Sequence[SampleStream],
        progress: Callable[[float], None] | None,
    ) -> None:
        self._chunks, self._hearers, self._progress = chunks, hearers, progress
        self._sent, self._total = 0, sum(heading.samples.values())
        for hearer in hearers:
            hearer.say(heading)

    @property
    def part(self) -> float:
        """How much of the burst has gone."""
        return self._sent / self._total if self._total else 1.0

    async def advance(self) -> None:
        """Send the next chunk at once, and then wait for any hearer that has fallen behind."""
        chunk, packed = next(self._chunks)
        for hearer in self._hearers:
            hearer.send(packed)
        self._sent += chunk.samples
        await asyncio.gather(*(hearer.keep_pace() for hearer in self._hearers), asyncio.sleep(0))
        if self._progress:
            self._progress(self.part)

    async def finish(self) -> None:
        await asyncio.gather(*(hearer.keep_pace(ahead=0) for hearer in self._hearers))

    def close(self) -> None:
        """Cut a broken burst's hearers off, or a tap would take the next for the rest of it."""
        for hearer in self._hearers if self.part < 1 else ():
            hearer.close()
