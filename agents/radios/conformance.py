"""Checks that a radio keeps the rules: `hetopt conformance`, or this module run with `-m`.

It puts the radio on the air, and can only judge by what the radio reads back.
"""

import argparse
import asyncio
import contextlib
import json
import math
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path

from pydantic import BaseModel

from agents.radios.deadman.enforcer import MEASURE_AT
from agents.radios.driver import RadioError
from agents.radios.program import Program
from agents.radios.settings import RadioSettings, SoapySettings, radio_tables
from protocol.errors import BadInputError, HetoptError
from protocol.files.documents import read_document, suggestion, validate
from protocol.units import from_db, from_dbm


class _Config(BaseModel):
    """The part of an agent's configuration that matters here. The rest is passed over."""

    node: str = "conformance"
    radios: dict[str, RadioSettings]


class Bench:
    """Each check gets a freshly opened radio, and raises `RadioError` if it breaks the rule."""

    def __init__(self, node: str, mode: str, settings: RadioSettings, watts: float) -> None:
        self._node, self._mode, self._settings, self._watts = node, mode, settings, watts

    async def run(self) -> dict[str, str | None]:
        """Each rule, with how the radio broke it or None."""
        checks: dict[str, Callable[[Program], Awaitable[None]]] = {
            "opens silent": self._is_silent,
            "transmits, and renews a lease": self._renews,
            "never rounds a power up": self._rounds_down,
            "falls silent within silence_time": self._silences_in_time,
            "ignores a lease that has ended": self._ignores_lapsed_lease,
            "ends leases, if it says that it does": self._ends_leases,
            "sounds, measures and falls silent": self._sounds,
            "silences what a killed program left on": self._takes_over,
            "exits when its input ends": self._exits,
        }
        results: dict[str, str | None] = {}
        # Opening silences the radio, which a failed check may have left on.
        for rule, check in (checks | {"is left silent": self._is_silent}).items():
            try:
                async with self._opened() as radio:
                    await check(radio)
                results[rule] = None
            except RadioError as error:
                results[rule] = str(error)
                if len(results) == 1:
                    break
        return results

    @contextlib.asynccontextmanager
    async def _opened(self) -> AsyncIterator[Program]:
        radio = await Program.open(self._node, self._mode, self._settings)
        try:
            yield radio
        finally:
            await radio.close()

    async def _transmit(self, radio: Program, watts: float) -> float:
        until = time.monotonic() + 2 * self._settings.timeout
        await radio.ask("transmit", watts, power=watts, until=until)
        return (await radio.ask("status", watts)).power or 0.0

    async def _turn_on(self, radio: Program) -> None:
        if await self._transmit(radio, self._watts) == 0:
            raise RadioError(f"it stays silent at {self._watts:.4g} W; raise --power-dbm")

    async def _is_silent(self, radio: Program) -> None:
        await radio.ask("status", 0.0)

    async def _renews(self, radio: Program) -> None:
        await self._turn_on(radio)
        await self._turn_on(radio)

    async def _rounds_down(self, radio: Program) -> None:
        for decibels in (0, -0.01, -0.3, -2.7, -10.2, -40.1, -200):
            await self._transmit(radio, self._watts * from_db(decibels))

    async def _silences_in_time(self, radio: Program) -> None:
        await self._turn_on(radio)
        await radio.ask("silence", 0.0, time.monotonic() + self._settings.silence_time)
        await self._is_silent(radio)

    async def _ignores_lapsed_lease(self, radio: Program) -> None:
        await radio.ask("transmit", 0.0, power=self._watts, until=time.monotonic() - 0.001)
        await self._is_silent(radio)

    async def _ends_leases(self, radio: Program) -> None:
        if radio.ends_leases:
            length = self._settings.silence_time
            await radio.ask(
                "transmit", self._watts, power=self._watts, until=time.monotonic() + length
            )
            await asyncio.sleep(2 * length)
            await self._is_silent(radio)

    async def _sounds(self, radio: Program) -> None:
        length = self._settings.sounding_time
        await radio.ask("sound", until=time.monotonic() + length + self._settings.timeout)
        for _ in MEASURE_AT:
            await asyncio.sleep(length / (len(MEASURE_AT) + 1))
            await radio.ask("measure")
        await radio.ask("silence", 0.0)
        await self._is_silent(radio)

    async def _takes_over(self, radio: Program) -> None:
        await self._turn_on(radio)
        await radio.kill()
        async with self._opened() as successor:
            await self._is_silent(successor)

    async def _exits(self, radio: Program) -> None:
        await self._turn_on(radio)
        if not await radio.close():
            raise RadioError(f"it was still running after {self._settings.timeout:g} s")


def _bench(path: Path, mode: str, power_dbm: float) -> Bench:
    data = read_document(path)
    for radio in radio_tables(data):
        radio.pop("calibration", None)  # only a soapy radio has one, and those are not run here
    config = validate(_Config, data, path)
    if mode not in config.radios:
        raise BadInputError(f"{path}: no radio {mode!r}{suggestion(mode, config.radios)}")
    if isinstance(config.radios[mode], SoapySettings):
        cause = "a soapy radio holds no power; check it with `hetopt emit` and `hetopt record`"
        raise BadInputError(f"{path}: radios.{mode}: {cause}")
    if not math.fabs(power_dbm) <= 200:
        raise BadInputError(f"--power-dbm must lie between -200 and 200, not {power_dbm:g}")
    return Bench(config.node, mode, config.radios[mode], from_dbm(power_dbm))


def check(config: Path, mode: str, power_dbm: float, *, as_json: bool) -> int:
    """Print how the radio fares under each rule, and return the exit status."""
    results = asyncio.run(_bench(config, mode, power_dbm).run())
    passed = not any(results.values())
    if as_json:
        checks = [{"rule": rule, "failure": failure} for rule, failure in results.items()]
        print(json.dumps({"passed": passed, "checks": checks}))
    else:
        for rule, failure in results.items():
            print(f"FAIL  {rule}: {failure}" if failure else f"ok    {rule}")
    return 0 if passed else 1


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m agents.radios.conformance",
        description="Check that a radio keeps the rules. This transmits, and is not covert.",
    )
    parser.add_argument("config", type=Path, help="a file with a [radios.MODE] table")
    parser.add_argument("mode")
    parser.add_argument(
        "--power-dbm", type=float, required=True, help="the most to transmit, at the antenna"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    try:
        return check(arguments.config, arguments.mode, arguments.power_dbm, as_json=arguments.json)
    except HetoptError as error:
        print(error, file=sys.stderr)
        return error.exit_status


if __name__ == "__main__":
    sys.exit(main())
