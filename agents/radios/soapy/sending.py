"""Putting chips on the air within their charge, under a lease that the agent must keep renewing."""

import asyncio
import contextlib
import logging
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from agents.modem.layout import RUNS, PilotLayout
from agents.radios.bank import RadioBank
from agents.radios.base import RefusedError
from agents.radios.driver import RadioError
from agents.radios.permit import Permit
from agents.radios.settings import SoapySettings
from agents.radios.soapy.calibration import Level, Planned, divergence, loudest_within
from agents.radios.soapy.clocks import check_length
from protocol.units import to_dbm

log = logging.getLogger("agents.radios.soapy")

_RENEW_EVERY = 0.1


class Fitted(NamedTuple):
    """One mode of a transmission, as it really goes on the air."""

    samples: int
    level: Level
    #: What it was priced by, and the bound on its divergence with the carrier's.
    exposure: float
    divergence: float


class ChipSender:
    """`exposure` gives the node's by mode, and `note` writes a record in its trace."""

    def __init__(
        self,
        bank: RadioBank,
        radios: Mapping[str, SoapySettings],
        folder: Path,
        lease: float,
        exposure: Callable[[], Mapping[str, float]],
        note: Callable[..., None],
    ) -> None:
        self._bank, self._radios, self._folder, self._lease = bank, radios, folder, lease
        self._exposure, self._note = exposure, note
        self._one_at_a_time = asyncio.Lock()

    def fit(
        self,
        power: Mapping[str, float],
        symbols: Mapping[str, int],
        layouts: Mapping[str, PilotLayout],
    ) -> dict[str, Fitted]:
        """Each mode within the charge for its planned power and symbols, or `RefusedError`."""
        fitted = {}
        for mode, layout in layouts.items():
            radio, samples = self._radios[mode], layout.samples
            planned = Planned(power[mode], symbols[mode], self._exposure()[mode])
            try:
                check_length(radio, samples)
                useful = RUNS * (layout.data or layout.pilots)
                level = loudest_within(radio, planned, samples, useful)
            except RadioError as error:
                raise RefusedError(f"radio {mode!r} refuses it: {error}") from None
            spent = divergence(radio, level, samples, planned.exposure)
            fitted[mode] = Fitted(samples, level, planned.exposure, spent)
        return fitted

    async def send(
        self,
        fitted: Mapping[str, Fitted],
        chips: Callable[[str], Iterable[bytes]],
        permit: Permit,
        record: Mapping[str, Any],
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """`chips` gives a mode's packed chips. However it ends, the radios are then silent."""
        with contextlib.ExitStack() as files:
            try:
                paths = {
                    mode: await _store(files, self._new_file(), chips, mode) for mode in fitted
                }
            except OSError as error:
                cause = f"{self._folder}: cannot write in it: {error.strerror}"
                raise RefusedError(cause) from None
            async with self._one_at_a_time, permit.stretch():
                self._announce(fitted, record)
                try:
                    await self._play(fitted, paths, permit, progress)
                finally:
                    await self._bank.transmit({}, 0.0, 0)

    async def _play(
        self,
        fitted: Mapping[str, Fitted],
        paths: Mapping[str, str],
        permit: Permit,
        progress: Callable[[float], None] | None,
    ) -> None:
        async def renew() -> None:
            """A turn may be long, and a frozen agent must fall silent within one lease."""
            if any(self._exposure()[mode] > one.exposure for mode, one in fitted.items()):
                raise RadioError("it was stopped, since the adversaries may now hear it better")
            until = min(permit.until, time.monotonic() + self._lease)
            await self._bank.transmit({m: one.level.power for m, one in fitted.items()}, until, 0)

        await renew()
        for mode, one in fitted.items():
            await self._bank.stream(mode, "play", path=paths[mode], gain=one.level.gain)
        while True:
            outcomes = [await self._bank.stream(mode, "progress") for mode in fitted]
            if all(outcome["over"] for outcome in outcomes):
                return
            if progress:
                progress(min(outcome["part"] for outcome in outcomes))
            await asyncio.sleep(_RENEW_EVERY)
            await renew()

    def _announce(self, fitted: Mapping[str, Fitted], record: Mapping[str, Any]) -> None:
        self._note(
            **record,
            power={mode: one.level.power for mode, one in fitted.items()},
            symbols={mode: 2 * one.samples for mode, one in fitted.items()},
            divergence=sum(one.divergence for one in fitted.values()),
        )
        for mode, (samples, level, _, spent) in fitted.items():
            seconds = samples / self._radios[mode].sample_rate
            what = f"a {record['event']} of {seconds:.3g} s at {to_dbm(level.power):.1f} dBm"
            log.info("radio %r sends %s, for a divergence of at most %.3g", mode, what, spent)

    def _new_file(self) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(dir=self._folder)


async def _store(
    files: contextlib.ExitStack, file: IO[bytes], chips: Callable[[str], Iterable[bytes]], mode: str
) -> str:
    files.enter_context(file)
    await asyncio.to_thread(lambda: file.writelines(chips(mode)))
    file.flush()
    return file.name
