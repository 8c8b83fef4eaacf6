"""A node's real radios, which the agent drives through its dead-man process."""

import asyncio
import contextlib
import logging
import math
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.radios.base import Reading, Survey, unexpired
from agents.radios.deadman import lock
from agents.radios.deadman.handle import DeadMan, DeadManError
from agents.radios.driver import RadioError
from agents.radios.program import Program
from agents.radios.settings import RadioSettings
from protocol.errors import HetoptError

log = logging.getLogger("agents.radios")

#: Seconds that the dead-man process may add to a reply, beyond the radio's own time.
PATIENCE = 2.0
RESTART_PAUSE = 1.0


class RadioBank:
    """Implements `Radios`."""

    transceiver = sounder = None

    def __init__(self, node: str, settings: Mapping[str, RadioSettings], state_dir: Path) -> None:
        self._node, self._settings, self._state_dir = node, settings, state_dir
        radios = settings.values()
        #: The longest that one radio can be busy: a sounding, its requests and a fresh start.
        self._slowest = PATIENCE + max(
            (r.sounding_time + 5 * r.timeout + 2 * r.start_timeout for r in radios), default=0
        )
        self._dead_man: DeadMan | None = None
        self._serving = asyncio.Event()
        self._supervisor: asyncio.Task[None] | None = None
        self._heard: dict[str, dict[str, Reading]] = {mode: {} for mode in settings}
        #: The end of the last lease that a radio may hold.
        self._leased_until = -math.inf

    async def open(self) -> None:
        try:
            if faults := (await self._start())["faults"]:
                raise HetoptError("\n".join(f"radio {m!r}: {why}" for m, why in faults.items()))
        except BaseException:
            await self.close()
            raise
        self._supervisor = asyncio.create_task(self._supervise(), name="radio supervisor")

    async def survey(self, *, sound: bool) -> Survey:
        op, patience = ("sound", self._slowest) if sound else ("status", PATIENCE)
        try:
            reply = await self._ask(op, patience)
        except DeadManError as error:
            return Survey({}, dict.fromkeys(self._settings, str(error)))
        for mode, heard in reply["heard"].items():
            self._heard[mode] = {node: Reading(*reading) for node, reading in heard.items()}
        faults: dict[str, str] = reply["faults"]
        for stuck in reply["in_doubt"]:
            held_back = f"kept silent while radio {stuck!r} may still be on the air"
            faults = dict.fromkeys(self._settings, held_back) | faults
        return Survey({m: heard for m, heard in self._heard.items() if m not in faults}, faults)

    async def transmit(self, power: Mapping[str, float], until: float, model: int) -> None:
        ends = math.isfinite(until)
        power = {mode: watts for mode, watts in power.items() if ends and 0 < watts < math.inf}
        if power and self._serving.is_set():
            self._leased_until = max(self._leased_until, until)
        patience = self._slowest + max(0.0, self._leased_until - time.monotonic())
        try:
            reply = await self._ask("transmit", patience, power=power, until=until)
        except DeadManError:
            # The radios are silent once a new process has opened them, or else with the lease.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._serving.wait(), self._leased_until - time.monotonic())
                await self.transmit({}, until, model)
        else:
            if reply["in_doubt"]:  # a new dead-man process does not know the old one's leases
                await asyncio.sleep(max(0.0, self._leased_until - time.monotonic()))
            self._leased_until = until if power else -math.inf

    async def stream(self, mode: str, do: str, **details: Any) -> dict[str, Any]:
        """Give a software-defined radio a job. Raises `RadioError` if it cannot be done."""
        try:
            reply = await self._ask("stream", self._slowest, mode=mode, job={"do": do, **details})
        except DeadManError as error:
            raise RadioError(f"radio {mode!r}: {error}") from None
        outcome: dict[str, Any] = reply["outcome"]
        if "problem" in outcome:
            raise RadioError(f"radio {mode!r}: {outcome['problem']}")
        return outcome

    def held(self) -> Mapping[str, float]:
        confirmed = self._dead_man.held if self._dead_man else {}
        return dict.fromkeys(self._settings, 0.0) | unexpired(confirmed, time.monotonic())

    async def close(self) -> None:
        self._serving.clear()
        if self._supervisor is not None:
            self._supervisor.cancel()
            await asyncio.wait([self._supervisor])
        if self._dead_man is not None:
            await self._dead_man.close(self._slowest)
        self._dead_man = self._supervisor = None

    async def _start(self) -> dict[str, Any]:
        self._dead_man = await DeadMan.start()
        reply = await self._dead_man.ask(
            "open",
            self._slowest + lock.PATIENCE,
            node=self._node,
            state_dir=str(self._state_dir),
            radios={mode: radio.model_dump() for mode, radio in self._settings.items()},
        )
        self._serving.set()
        return reply

    async def _ask(self, op: str, patience: float, **arguments: Any) -> dict[str, Any]:
        dead_man = self._dead_man
        if dead_man is None or not self._serving.is_set():
            raise DeadManError("the dead-man process is not running")
        try:
            return await dead_man.ask(op, patience, **arguments)
        except DeadManError:
            if dead_man is self._dead_man:
                self._serving.clear()
            raise

    async def _supervise(self) -> None:
        """Replace a dead-man process that ends. The new one starts by silencing every radio."""
        while self._dead_man is not None:
            await self._dead_man.ended()
            self._serving.clear()
            log.error("the dead-man process has ended; starting another")
            try:
                await self._start()
            except DeadManError as error:
                log.error("%s", error)
                await asyncio.sleep(RESTART_PAUSE)


async def silence(node: str, settings: Mapping[str, RadioSettings], state_dir: Path) -> None:
    """Silence every radio, with no agent. Raises `HetoptError` naming those that may be on."""
    failures: list[str] = []

    async def silence_one(mode: str) -> None:
        try:
            await (await Program.open(node, mode, settings[mode])).close()
        except RadioError as error:
            failures.append(f"cannot silence radio {mode!r}: {error}")

    with contextlib.ExitStack() as held:
        try:
            held.callback(os.close, await lock.lock_radios(node, state_dir))
        except lock.RadiosInUseError as error:
            failures.append(f"{error}; it may turn the radios on again")
        except HetoptError as error:  # silence matters more than the lock
            log.warning("%s", error)
        await asyncio.gather(*map(silence_one, settings))
    if failures:
        raise HetoptError("\n".join(sorted(failures)))
