"""Waiting for a transmission whose start is not known, in samples that the radio stores."""

import asyncio
import contextlib
import logging
import math
import os
import tempfile
import time
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

from agents.modem.burst import Keyed
from agents.modem.layout import PilotLayout
from agents.radios.bank import RadioBank
from agents.radios.driver import RadioError
from agents.radios.settings import SoapySettings
from agents.radios.soapy.clocks import SECOND, START_EVERY

if TYPE_CHECKING:
    from agents.modem.acquisition import Lock
    from agents.modem.chips import Samples

log = logging.getLogger("agents.radios.soapy")

#: Seconds for which a start is awaited at most. It bounds the file, even if the agent freezes.
LONGEST_WAIT = 60.0
#: Seconds from asking a radio to send until it starts, beside its `lead_time`.
SLACK = 1 + START_EVERY / SECOND

_SAMPLE_BYTES = 8
_POLL = 0.05


class SampleBuffer:
    """One mode's samples. `origin` is the shared time of the first."""

    def __init__(self, file: IO[bytes], radio: SoapySettings, origin: int) -> None:
        self._file, self._radio, self._origin = file, radio, origin
        self._began = time.monotonic()
        self._reach = math.ceil(radio.time_error * radio.sample_rate)

    def read(self, start: int, count: int) -> "Samples":
        import numpy as np  # an idle agent does without it

        samples, missing = np.zeros(count, np.complex64), min(max(-start, 0), count)
        into = samples[missing:].view(np.uint8).data
        os.preadv(self._file.fileno(), [into], max(start, 0) * _SAMPLE_BYTES)
        return samples

    async def find(
        self, keyed: Keyed, mode: str, layout: PilotLayout, wait: "Wait"
    ) -> "Lock | None":
        """The first start whose pilots are clear, or else the likeliest of them all."""
        best, after = None, -self._origin % START_EVERY
        while after / SECOND < LONGEST_WAIT:
            starts_at = self._began + after / SECOND
            expected = round(after * self._radio.sample_rate / SECOND)
            if not await self._holds(expected + layout.samples, starts_at, wait):
                break
            lock = await asyncio.to_thread(self._search, keyed, mode, layout, expected)
            if lock.clear:
                wait.until(starts_at)  # the other modes start at about the same time
                return lock
            best = lock if best is None or lock.peak > best.peak else best
            after += START_EVERY
        return best

    async def _holds(self, samples: int, starts_at: float, wait: "Wait") -> bool:
        """Wait for so many samples, unless their start turns out to be too late."""
        size, idle = 0, 0.0
        while starts_at <= wait.last_start + self._radio.lead_time + SLACK:
            size, before = os.fstat(self._file.fileno()).st_size // _SAMPLE_BYTES, size
            if size > samples + 2 * self._reach + 4:
                return True
            idle = idle + _POLL if size == before else 0.0
            if idle > self._radio.timeout:
                raise RadioError(f"the device {self._radio.device!r} has stopped giving samples")
            await asyncio.sleep(_POLL)
        return False

    def _search(self, keyed: Keyed, mode: str, layout: PilotLayout, expected: int) -> "Lock":
        from agents.modem.acquisition import Bounds, search
        from agents.modem.chips import Chips

        bounds = Bounds(self._reach, self._radio.frequency_error_hz / self._radio.sample_rate)
        return search(self.read, Chips(keyed, mode), layout, expected, bounds)


class Wait:
    """The latest moment at which the transmitter is taken to have been asked to send."""

    def __init__(self) -> None:
        self.last_start = math.inf

    def until(self, moment: float) -> None:
        self.last_start = min(self.last_start, moment)


class Found(NamedTuple):
    tape: SampleBuffer
    lock: "Lock"


class BurstSearch:
    """`folder` holds the samples, in files that have no name for longer than a moment."""

    def __init__(self, bank: RadioBank, radios: Mapping[str, SoapySettings], folder: Path) -> None:
        self._bank, self._radios, self._folder = bank, radios, folder

    @contextlib.asynccontextmanager
    async def finding(
        self, keyed: Keyed, layouts: Mapping[str, PilotLayout], wait: Wait
    ) -> AsyncIterator[dict[str, Found]]:
        """What each mode has heard. A mode that fails is logged and left out."""
        found: dict[str, Found] = {}

        async def find(mode: str, layout: PilotLayout) -> None:
            try:
                file = files.enter_context(self._new_file())
                async with self._recording(mode, file, layout.samples) as tape:
                    if lock := await tape.find(keyed, mode, layout, wait):
                        found[mode] = Found(tape, lock)
            except (RadioError, OSError) as error:
                log.error("mode %r could not listen: %s", mode, error)

        with contextlib.ExitStack() as files:
            async with asyncio.TaskGroup() as modes:
                for mode, layout in layouts.items():
                    modes.create_task(find(mode, layout))
            yield found

    def _new_file(self) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(dir=self._folder, delete=False)

    @contextlib.asynccontextmanager
    async def _recording(
        self, mode: str, file: IO[bytes], samples: int
    ) -> AsyncIterator[SampleBuffer]:
        radio = self._radios[mode]
        most = samples + round((LONGEST_WAIT + 1) * radio.sample_rate)
        try:
            try:
                outcome = await self._bank.stream(mode, "record", path=file.name, samples=most)
            finally:
                os.unlink(file.name)
            yield SampleBuffer(file, radio, outcome["origin"])
        finally:
            with contextlib.suppress(RadioError):
                await self._bank.stream(mode, "stop", path=file.name)
