"""A receiver's wait for one burst."""

import asyncio
import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from agents.air.stream import STALL, SampleStream, StreamHeader
from agents.modem.burst import Burst

if TYPE_CHECKING:
    from agents.air.antenna import Antenna

_Arrival = tuple[SampleStream, StreamHeader, Mapping[str, float]]


class EmulatedReception:
    """Listens until the burst ends, `decoded` times out, or `close` is called."""

    def __init__(self, burst: Burst, after: "EmulatedReception | None") -> None:
        if after and (after.burst.key, after.burst.length) != (burst.key, burst.length):
            raise ValueError("a repeat has the key and the length of the burst that it follows")
        self.burst: Burst = burst
        self.ended = False
        #: None once the receiver has stopped waiting for a transmitter.
        self._arrival: asyncio.Future[_Arrival | None] = asyncio.get_running_loop().create_future()
        self._outcome: asyncio.Task[tuple[Antenna, bytes | None]] = asyncio.create_task(
            self._receive(after), name="reception"
        )

    @property
    def waiting(self) -> bool:
        """Whether the burst has yet to start."""
        return not self._arrival.done()

    @property
    def over(self) -> bool:
        return self._outcome.done()

    async def decoded(self, patience: float = 2 * STALL) -> bytes | None:
        """The message, from this burst and those that it follows, or None.

        It waits for the burst to end. One that has not started in `patience` seconds is noise.
        """
        await asyncio.wait([self._arrival], timeout=patience)
        self._stop_waiting()
        await asyncio.wait([self._outcome])
        return None if self._outcome.cancelled() else self._outcome.result()[1]

    def close(self) -> None:
        """Give the burst up. `decoded` then gives None, unless it had a message already."""
        self._stop_waiting()
        self._outcome.cancel()
        if arrival := self._arrival.result():
            arrival[0].close()

    def arrive(
        self, connection: SampleStream, header: StreamHeader, snrs: Mapping[str, float]
    ) -> None:
        """Take over the connection on which the awaited burst is arriving."""
        self.burst = replace(self.burst, scale=header.scale)
        self._arrival.set_result((connection, header, snrs))

    def _stop_waiting(self) -> None:
        if self.waiting:
            self._arrival.set_result(None)

    async def _receive(self, after: "EmulatedReception | None") -> "tuple[Antenna, bytes | None]":
        earlier = None
        if after:
            await after.decoded(patience=0)
            earlier = None if after._outcome.cancelled() else after._outcome.result()[0]
        antenna = await asyncio.to_thread(_antenna, self.burst, earlier)
        if arrival := await asyncio.shield(self._arrival):
            connection, header, snrs = arrival
            antenna.tune(snrs)
            unheard = sum(header.samples.values())
            with contextlib.closing(connection):
                async for chunk, packed in connection.chunks(header):
                    antenna.hear(chunk, packed)
                    unheard -= chunk.samples
            self.ended = not unheard
        return antenna, await asyncio.to_thread(antenna.decode)


def _antenna(burst: Burst, earlier: "Antenna | None") -> "Antenna":
    from agents.air.antenna import Antenna  # it brings numpy, which an idle agent does without

    return Antenna(burst, earlier)
