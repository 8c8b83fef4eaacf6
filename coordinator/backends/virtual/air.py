"""Bursts in virtual time. A receiver draws what despreading would give, and really decodes that."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agents.air.burst_log import BurstLog
from agents.air.channel import draw_burst
from agents.air.stream import StreamHeader
from agents.modem.burst import Burst
from agents.modem.receiver import Demodulator
from agents.modem.transmitter import Modulator
from agents.radios.permit import Permit
from agents.reporting.trace import Trace
from coordinator.adversary.eavesdropping.eavesdropper import Eavesdropper
from coordinator.adversary.eavesdropping.estimate import SAMPLE_RATE
from coordinator.scenario.channels import Channels
from protocol.messages.reservation import Pace

#: A burst lasts as long as on processes, up to `_LONGEST` seconds, in steps of `_STEP` seconds.
_LONGEST, _STEP = 10.0, 0.02
#: If no fault can strike a burst, all that is left of it goes in this step. The agents would spend
#: the time only on renewing leases, which would be half of the computing for a message.
_LAST_STEP_IF_CALM = 3


class _Arrival(NamedTuple):
    burst: Burst
    message: bytes
    gains: Mapping[str, float]
    #: How much of the burst went, once it is over.
    part: asyncio.Future[float]


class DrawnAir:
    """`calm` says whether nothing is under way that could strike a burst."""

    def __init__(
        self, channels: Callable[[], Channels], calm: Callable[[], bool], seed: int
    ) -> None:
        self.channels, self.calm = channels, calm
        self.random = np.random.default_rng(seed)
        #: Each node's receptions that may still await a burst, the latest first.
        self.receptions: dict[str, list[DrawnReception]] = {}
        self.eavesdropper: Eavesdropper | None = None

    @contextlib.asynccontextmanager
    async def tap(self, eavesdropper: Eavesdropper, up: list[str]) -> AsyncIterator[None]:
        """Give the adversaries real samples. Otherwise the energy that they hear is drawn."""
        self.eavesdropper = eavesdropper
        try:
            yield
        finally:
            self.eavesdropper = None


class DrawnReception:
    #: It gives no message before its transmitter has stopped for good.
    ended = True

    def __init__(self, air: DrawnAir, burst: Burst, after: "DrawnReception | None") -> None:
        self.burst = burst
        self._air = air
        self._receiver: Demodulator = (
            after._receiver if after else Demodulator(burst.key, burst.length)
        )
        self._arrival: asyncio.Future[_Arrival | None] = asyncio.get_running_loop().create_future()

    @property
    def waiting(self) -> bool:
        return not self._arrival.done()

    def offer(self, arrival: _Arrival) -> None:
        sent, own = arrival.burst, self.burst
        if (sent.key, sent.nonce, sent.attempt) == (own.key, own.nonce, own.attempt):
            self.burst = replace(own, scale=sent.scale)
            self._stop_waiting(arrival)

    async def decoded(self, patience: float) -> bytes | None:
        await asyncio.wait([self._arrival], timeout=patience)
        self._stop_waiting(None)
        if (arrival := self._arrival.result()) is None:
            return None
        part = await asyncio.shield(arrival.part)
        # The sums of a burst that was cut short hold that part of the signal, and all the noise.
        gains = {mode: gain * part**2 for mode, gain in arrival.gains.items()}
        return self._receiver.decode(
            draw_burst(arrival.burst, arrival.message, gains, self._air.random)
        )

    def close(self) -> None:
        self._stop_waiting(None)

    def _stop_waiting(self, arrival: _Arrival | None) -> None:
        if self.waiting:
            self._arrival.set_result(arrival)


class DrawnTransceiver:
    """A transceiver that makes no samples, and writes the same records as an emulated one."""

    emulated = True

    def __init__(self, air: DrawnAir, node: str, trace: Trace) -> None:
        self._air, self._node, self._trace = air, node, trace

    def pace(self, length: int) -> Pace:
        return Pace(_LONGEST + 1, 0.0, hears_end=True)

    async def prepare(self, burst: Burst, *, sending: bool) -> None:
        """It can send and hear any burst."""

    def listen(self, burst: Burst, *, after: DrawnReception | None = None) -> DrawnReception:
        reception = DrawnReception(self._air, burst, after)
        earlier = self._air.receptions.get(self._node, ())
        self._air.receptions[self._node] = [reception, *(one for one in earlier if one.waiting)]
        return reception

    async def transmit(
        self,
        burst: Burst,
        message: bytes,
        *,
        model: int,
        permit: Permit,
        progress: Callable[[float], None],
    ) -> None:
        steps = 1 + int(min(sum(burst.samples.values()) / SAMPLE_RATE, _LONGEST) / _STEP)
        gone, ended = 0, asyncio.get_running_loop().create_future()
        records = BurstLog(self._trace, burst, model)
        try:
            while gone < steps:
                async with permit.on_air():
                    if gone:
                        records.resumes()
                    else:
                        records.begins()
                        self._begin(burst, message, ended)
                    last = self._trace.now()
                    try:
                        while gone < steps and permit.valid:
                            gone, last = gone + 1, self._trace.now()
                            if gone == _LAST_STEP_IF_CALM and self._air.calm():
                                gone = steps
                            await asyncio.sleep(_STEP)
                            progress(gone / steps)
                    finally:
                        records.stops(last, gone / steps)
        finally:
            ended.set_result(gone / steps)

    def _begin(self, burst: Burst, message: bytes, ended: asyncio.Future[float]) -> None:
        air, channels = self._air, self._air.channels()
        for reception in air.receptions.get(burst.receiver, ()):
            gains = channels.rules.by_mode(channels.link(self._node, burst.receiver).gains)
            reception.offer(_Arrival(burst, message, gains, ended))
        if air.eavesdropper:
            with air.eavesdropper.burst(StreamHeader.of(burst)) as hear:
                for chunk, packed in Modulator(burst, message).chunks():
                    hear(chunk, packed)
