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

#: The most seconds for which a receiver waits for a start. The radio's process stops storing
#: samples after that, so a frozen agent cannot let it fill the disk.
LONGEST_WAIT = 60.0
#: Seconds from asking a radio to send until it starts, beside its `lead_time`: one for the request
#: to be carried out, and then the wait for the next time at which bursts start.
START_SLACK = 1 + START_EVERY / SECOND

_SAMPLE_BYTES = 8
_POLL = 0.05
#: Samples that the search reads past `time_error`, for a chip that a delay has spread.
_SEARCH_MARGIN = 4


class SampleBuffer:
    """One mode's samples, as the radio's process stores them.

    `origin` is the shared time of the first sample. `rate` is the device's true sample rate, and
    `tuning_error` the hertz by which its oscillator is above the mode's frequency.
    """

    def __init__(
        self, file: IO[bytes], radio: SoapySettings, origin: int, rate: float, tuning_error: float
    ) -> None:
        self._file, self._radio, self._origin, self._rate = file, radio, origin, rate
        self._turns_a_sample = tuning_error / rate
        self._began = time.monotonic()
        self._max_lag = math.ceil(radio.time_error * radio.sample_rate)

    def read(self, start: int, count: int) -> "Samples":
        import numpy as np  # an idle agent does without it

        samples, missing = np.zeros(count, np.complex64), min(max(-start, 0), count)
        into = samples[missing:].view(np.uint8).data
        os.preadv(self._file.fileno(), [into], max(start, 0) * _SAMPLE_BYTES)
        if self._turns_a_sample:
            # The receiver's own DC offset goes first, since the shift would turn it into a tone.
            samples -= samples.mean()
            samples *= np.exp(
                1j * math.tau * self._turns_a_sample * np.arange(start, start + count)
            )
        return samples

    async def find(
        self, keyed: Keyed, mode: str, layout: PilotLayout, deadline: "StartDeadline"
    ) -> "Lock | None":
        """Try each start time in turn. Gives the first whose pilots are clear, or else the best."""
        best, after = None, -self._origin % START_EVERY
        while after / SECOND < LONGEST_WAIT:
            starts_at = self._began + after / SECOND
            expected = round(after * self._rate / SECOND)
            if not await self._wait_for(expected + layout.samples, starts_at, deadline):
                break
            lock = await asyncio.to_thread(self._search, keyed, mode, layout, expected)
            if lock.clear:
                deadline.no_later_than(starts_at)  # the other modes start at about the same time
                return lock
            best = lock if best is None or lock.peak > best.peak else best
            after += START_EVERY
        return best

    async def _wait_for(self, samples: int, starts_at: float, deadline: "StartDeadline") -> bool:
        """Wait for so many samples. False if a transmission cannot start as late as `starts_at`."""
        size, idle = 0, 0.0
        while starts_at <= deadline.latest + self._radio.lead_time + START_SLACK:
            size, before = os.fstat(self._file.fileno()).st_size // _SAMPLE_BYTES, size
            if size > samples + 2 * self._max_lag + _SEARCH_MARGIN:
                return True
            idle = idle + _POLL if size == before else 0.0
            if idle > self._radio.timeout:
                raise RadioError(f"the device {self._radio.device!r} has stopped giving samples")
            await asyncio.sleep(_POLL)
        return False

    def _search(self, keyed: Keyed, mode: str, layout: PilotLayout, expected: int) -> "Lock":
        from agents.modem.acquisition import Bounds, search
        from agents.modem.chips import Chips

        bounds = Bounds(self._max_lag, self._radio.frequency_error_hz / self._radio.sample_rate)
        return search(self.read, Chips(keyed, mode), layout, expected, bounds)


class StartDeadline:
    """The latest moment at which the transmitter is taken to have been asked to send."""

    def __init__(self) -> None:
        self.latest = math.inf

    def no_later_than(self, moment: float) -> None:
        self.latest = min(self.latest, moment)


class Found(NamedTuple):
    samples: SampleBuffer
    lock: "Lock"


class BurstSearch:
    """Samples go to files in `folder`, which are unlinked as soon as the radio has opened them."""

    def __init__(self, bank: RadioBank, radios: Mapping[str, SoapySettings], folder: Path) -> None:
        self._bank, self._radios, self._folder = bank, radios, folder

    @contextlib.asynccontextmanager
    async def listening(
        self, keyed: Keyed, layouts: Mapping[str, PilotLayout], deadline: StartDeadline
    ) -> AsyncIterator[dict[str, Found]]:
        """What each mode has heard. A mode that fails is logged and left out."""
        found: dict[str, Found] = {}

        async def find(mode: str, layout: PilotLayout) -> None:
            try:
                file = files.enter_context(self._new_file())
                async with self._recording(mode, file, layout.samples) as buffer:
                    if lock := await buffer.find(keyed, mode, layout, deadline):
                        found[mode] = Found(buffer, lock)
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
            yield SampleBuffer(file, radio, **outcome)
        finally:
            with contextlib.suppress(RadioError):
                if gaps := (await self._bank.stream(mode, "stop", path=file.name))["gaps"]:
                    log.warning("radio %r lost samples %d times while it listened", mode, gaps)
