"""Putting chips on the air within their charge, under a lease that the agent must keep renewing."""

import asyncio
import contextlib
import logging
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from agents.modem.layout import RUNS, PilotLayout
from agents.radios.bank import RadioBank
from agents.radios.base import RefusedError
from agents.radios.driver import RadioError
from agents.radios.permit import Permit
from agents.radios.settings import SoapySettings
from agents.radios.soapy.calibration import Planned, TxLevel, divergence, loudest_within
from agents.radios.soapy.clocks import check_length
from protocol.units import to_dbm

log = logging.getLogger("agents.radios.soapy")

_RENEW_EVERY = 0.1


class Fitted(NamedTuple):
    """One mode of a transmission, as it really goes on the air."""

    samples: int
    level: TxLevel
    #: The node's exposure when the level was chosen, and the divergence of chips and carrier at it.
    exposure: float
    divergence: float


class ChipSender:
    """`exposure` gives the node's present exposure by mode, and `note` writes in its trace."""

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

    async def send(
        self,
        power: Mapping[str, float],
        symbols: Mapping[str, int],
        layouts: Mapping[str, PilotLayout],
        chips: Callable[[str], Iterable[bytes]],
        permit: Permit,
        record: Mapping[str, Any],
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """Send each mode of `layouts` within the charge for its planned `power` and `symbols`.

        `chips` gives a mode's packed chips. Raises `RefusedError` if nothing was sent. However the
        call ends, the radios are then silent.
        """
        async with self._one_at_a_time:
            fitted = {
                mode: await self._fit(mode, power[mode], symbols[mode], layout)
                for mode, layout in layouts.items()
            }
            with contextlib.ExitStack() as files:
                paths = {mode: await self._store(files, chips, mode) for mode in fitted}
                async with permit.on_air():
                    self._announce(fitted, record)
                    try:
                        await self._play(fitted, paths, permit, progress)
                    finally:
                        await self._bank.transmit({}, 0.0, 0)

    async def _fit(self, mode: str, power: float, symbols: int, layout: PilotLayout) -> Fitted:
        """Choose a level, and choose again if the device rounds its gain up past the charge."""
        radio, samples = self._radios[mode], layout.samples
        planned = Planned(power, symbols, self._exposure()[mode], is_measured=not layout.data)
        reported: dict[float, float] = {}
        while True:
            level = self._level(mode, planned, layout, reported)
            if level.gain in reported:
                spent = divergence(radio, level, samples, planned.exposure)
                return Fitted(samples, level, planned.exposure, spent)
            outcome = await self._bank.stream(mode, "try_gain", gain=level.gain)
            reported[level.gain] = outcome["gain"]

    def check(
        self,
        power: Mapping[str, float],
        symbols: Mapping[str, int],
        layouts: Mapping[str, PilotLayout],
    ) -> None:
        """Raise `RefusedError` as `send` would, as far as that can be told without the devices."""
        for mode, layout in layouts.items():
            planned = Planned(power[mode], symbols[mode], self._exposure()[mode])
            self._level(mode, planned, layout, {})

    def _level(
        self, mode: str, planned: Planned, layout: PilotLayout, reported: Mapping[float, float]
    ) -> TxLevel:
        radio, useful = self._radios[mode], RUNS * (layout.data or layout.pilots)
        try:
            check_length(radio, layout.samples)
            return loudest_within(radio, planned, layout.samples, useful, reported)
        except RadioError as error:
            raise RefusedError(f"radio {mode!r} refuses it: {error}") from None

    async def _store(
        self, files: contextlib.ExitStack, chips: Callable[[str], Iterable[bytes]], mode: str
    ) -> str:
        """Write a mode's chips to a file that lasts as long as `files`, and return its path."""
        try:
            file = files.enter_context(tempfile.NamedTemporaryFile(dir=self._folder))  # noqa: SIM115
            await asyncio.to_thread(lambda: file.writelines(chips(mode)))
            file.flush()
        except OSError as error:
            raise RefusedError(f"{self._folder}: cannot write in it: {error.strerror}") from None
        return file.name

    async def _play(
        self,
        fitted: Mapping[str, Fitted],
        paths: Mapping[str, str],
        permit: Permit,
        progress: Callable[[float], None] | None,
    ) -> None:
        async def renew() -> None:
            """Lease the radios a little at a time, so that they stop soon if the agent freezes."""
            if any(self._exposure()[mode] > one.exposure for mode, one in fitted.items()):
                raise RadioError("it was stopped, since the adversaries may now hear it better")
            until = min(permit.until, time.monotonic() + self._lease)
            await self._bank.transmit({m: one.level.power for m, one in fitted.items()}, until, 0)

        await renew()
        for mode, one in fitted.items():
            gains = {"gain": one.level.gain, "reported_gain": one.level.reported_gain}
            await self._bank.stream(mode, "play", path=paths[mode], **gains)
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
