"""Putting chips on the air within their charge, under a lease that the agent must keep renewing."""

import asyncio
import contextlib
import logging
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from agents.modem.layout import RUNS, Layout
from agents.radios.bank import RadioBank
from agents.radios.driver import RadioError
from agents.radios.settings import SoapySettings
from agents.radios.soapy.calibration import Level, Planned, divergence, loudest_within
from agents.radios.soapy.clocks import check_length
from protocol.units import to_dbm

log = logging.getLogger("agents.radios.soapy")

_RENEW_EVERY = 0.1


class Fitted(NamedTuple):
    """One mode of a transmission, as it really goes on the air."""

    layout: Layout
    level: Level
    #: The bound on its divergence, with the carrier's.
    divergence: float


class Sender:
    """Its methods raise `RadioError` with the reason, and leave the radios silent."""

    def __init__(self, bank: RadioBank, radios: Mapping[str, SoapySettings], folder: Path) -> None:
        self._bank, self._radios, self._folder = bank, radios, folder
        self._one_at_a_time = asyncio.Lock()

    def fit(self, mode: str, planned: Planned, layout: Layout) -> Fitted:
        radio = self._radios[mode]
        try:
            check_length(radio, layout.samples)
            useful = RUNS * (layout.data or layout.pilots)
            level = loudest_within(radio, planned, layout.samples, useful)
        except RadioError as error:
            raise RadioError(f"radio {mode!r}: {error}") from None
        return Fitted(layout, level, divergence(radio, level, layout.samples, planned.exposure))

    async def send(
        self,
        fitted: Mapping[str, Fitted],
        chips: Callable[[str], Iterable[bytes]],
        until: Callable[[], float],
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """`chips` gives a mode's packed chips, and `until` the end of the lease as it stands."""
        power = {mode: one.level.power for mode, one in fitted.items()}
        async with self._one_at_a_time, contextlib.AsyncExitStack() as cleanup:
            paths = {mode: await self._store(chips, mode, cleanup) for mode in fitted}
            cleanup.push_async_callback(self._bank.transmit, {}, 0.0, 0)
            await self._bank.transmit(power, until(), 0)
            for mode, (layout, level, spent) in fitted.items():
                await self._bank.stream(mode, "play", path=paths[mode], gain=level.gain)
                seconds = layout.samples / self._radios[mode].sample_rate
                what = f"{seconds:.3g} s at {to_dbm(level.power):.1f} dBm"
                log.info("radio %r sends %s, for a divergence of at most %.3g", mode, what, spent)
            while True:
                await self._bank.transmit(power, until(), 0)
                outcomes = [await self._bank.stream(mode, "progress") for mode in fitted]
                if progress:
                    progress(min((outcome["part"] for outcome in outcomes), default=1.0))
                if all(outcome["over"] for outcome in outcomes):
                    return
                await asyncio.sleep(_RENEW_EVERY)

    async def _store(
        self, chips: Callable[[str], Iterable[bytes]], mode: str, cleanup: contextlib.AsyncExitStack
    ) -> str:
        try:
            file = cleanup.enter_context(tempfile.NamedTemporaryFile(dir=self._folder))  # noqa: SIM115
            await asyncio.to_thread(lambda: file.writelines(chips(mode)))
            file.flush()
        except OSError as error:
            raise RadioError(f"{self._folder}: cannot write in it: {error.strerror}") from None
        return file.name
