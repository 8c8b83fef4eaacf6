"""Keeps one radio within its lease.

One task, `run`, does all the talking to the radio. Other tasks say what they want and wait.

Invariant: `_bound` is raised before a request is sent and lowered only when the radio confirms, so
the radio is never above it, whatever became of the request.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from agents.radios.base import Held, Reading
from agents.radios.driver import RadioError
from agents.radios.program import ExcessPowerError, Program
from agents.radios.settings import RadioSettings

log = logging.getLogger(__name__)

STATUS_INTERVAL = 1.0
FIRST_RETRY, LAST_RETRY = 1.0, 30.0
#: When in a sounding the gains are read: once for peers that began early, once for late ones.
MEASURE_AT = (1 / 3, 2 / 3)


class Lease(NamedTuple):
    power: float
    until: float


SILENCE = Lease(0.0, math.inf)
#: Any power, under no lease.
UNKNOWN = Lease(math.inf, -math.inf)
OFF = Held(0.0, -math.inf)


class LeaseEnforcer:
    """`held_changed` is called after each change to `held`."""

    def __init__(
        self, node: str, mode: str, settings: RadioSettings, held_changed: Callable[[], None]
    ) -> None:
        self._node, self._mode, self._settings = node, mode, settings
        self._held_changed = held_changed
        self._wanted = SILENCE
        #: The last lease that was carried out, or None while the next is under way.
        self._applied: Lease | None = SILENCE
        self._bound = UNKNOWN
        self._ends_leases = self._told_of_short_lease = False
        self._tried = self._sounding_asked = self._sounding = self._closing = False
        self._heard: dict[str, Reading] = {}
        self._jobs: deque[tuple[dict[str, Any], asyncio.Future[dict[str, Any]]]] = deque()
        self._changed = asyncio.Event()
        self.fault: str | None = None
        self.held = OFF

    @property
    def granted(self) -> float:
        """The power that the radio may hold now."""
        return self._wanted.power if time.monotonic() < self._cutoff(self._wanted) else 0.0

    @property
    def in_doubt(self) -> bool:
        """Whether the radio has failed and may still be on the air."""
        ran_out = self._ends_leases and -math.inf < self._bound.until <= time.monotonic()
        return self.fault is not None and self._bound.power > 0 and not ran_out

    async def opened(self) -> None:
        """Wait until the radio is first silenced, or fails to be."""
        await self._wait(lambda: self._tried)

    async def hold(self, lease: Lease) -> None:
        """Return once the radio is within `lease`, or has failed and is silent or out of time."""
        wanted = self._wanted = lease if lease.power > 0 and self.fault is None else SILENCE
        self._notify()
        await self._wait(
            lambda: self._applied == wanted or self._wanted != wanted or self._sounding
        )
        if self.fault is not None:
            await self._wait(lambda: not self.in_doubt, self._bound.until)

    async def sound(self) -> dict[str, Reading] | None:
        """What a whole new sounding hears, or None if the radio fails."""
        self._sounding_asked = self.fault is None
        self._notify()
        await self._wait(lambda: not (self._sounding_asked or self._sounding))
        return None if self.fault else self._heard

    async def stream(self, job: dict[str, Any]) -> dict[str, Any]:
        """The outcome of a job for a software-defined radio, which sends only under its lease."""
        if self.fault is not None:
            return {"problem": self.fault}
        outcome: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()
        self._jobs.append((job, outcome))
        self._notify()
        return await asyncio.shield(outcome)

    def close(self) -> None:
        """Make `run` silence the radio and return."""
        self._closing = True
        self._notify()

    async def run(self) -> None:
        retry, rest_until = FIRST_RETRY, -math.inf
        while True:
            program, started, last_try = None, time.monotonic(), self._closing
            try:
                program = await Program.open(self._node, self._mode, self._settings)
                self._bound, self._ends_leases, self._tried = SILENCE, program.ends_leases, True
                self._confirm(OFF)
                self._notify()
                # A radio that keeps failing must not keep drawing routes to itself.
                if not await self._wait(lambda: self._closing, rest_until):
                    await self._serve(program)
                await self._silence(program)
                await program.close()
                return
            except RadioError as error:
                if program is not None:
                    await program.kill()
                self._fail(error)
            if last_try:
                return
            if time.monotonic() - started > 2 * LAST_RETRY:
                retry = FIRST_RETRY
            rest_until = time.monotonic() + retry
            if program is None:  # otherwise open it again at once, since that silences it
                pause = FIRST_RETRY if self.in_doubt else retry
                await self._wait(lambda: self._closing, time.monotonic() + pause)
            retry = min(2 * retry, LAST_RETRY)

    async def _serve(self, program: Program) -> None:
        if self.fault is not None:
            log.info("radio %r works again", self._mode)
            self.fault = None
        status_due = time.monotonic() + STATUS_INTERVAL
        while not self._closing:
            now = time.monotonic()
            if self._wanted != self._applied:
                await self._apply(program, self._wanted)
            elif now >= self._cutoff(self._bound):
                await self._silence(program)
                log.warning("radio %r was silenced: its lease was not renewed", self._mode)
            elif self._sounding_asked:
                await self._sound(program)
            elif self._jobs:
                reply = await program.ask("stream", by=self._bound.until, job=self._jobs[0][0])
                self._jobs.popleft()[1].set_result(reply.outcome)
            elif now >= status_due:
                status_due = now + STATUS_INTERVAL
                if self._has_time(self._bound):
                    bound = self._bound
                    reply = await program.ask("status", bound.power, self._cutoff(bound))
                    self._confirm(Held(reply.power or 0.0, bound.until))
            else:
                await self._next_change(min(status_due, self._cutoff(self._bound)))

    async def _apply(self, program: Program, lease: Lease) -> None:
        self._applied = None
        lowering = lease.power < self._bound.power
        if not self._has_time(lease) or (lowering and not self._has_time(self._bound)):
            await self._silence(program)
        if lease.power == 0:
            await self._silence(program)
        elif self._has_time(lease):
            old, cutoff = self._bound, self._cutoff(lease)
            # Until a lower power is confirmed, it is the old lease that covers the radio.
            by = min(cutoff, self._cutoff(old)) if lease.power < old.power else cutoff
            self._bound = lease
            if old.power > 0:
                self._bound = Lease(max(old.power, lease.power), max(old.until, lease.until))
            reply = await program.ask("transmit", lease.power, by, power=lease.power, until=cutoff)
            self._confirm(Held(reply.power or 0.0, lease.until))
            self._bound, self._told_of_short_lease = lease, False
        elif not self._told_of_short_lease:
            self._told_of_short_lease = True
            log.warning("radio %r is silent: less than twice silence_time is leased", self._mode)
        self._applied = lease
        self._notify()

    async def _sound(self, program: Program) -> None:
        """Sounding suspends the lease. It ends in silence, and the lease is then applied anew."""
        self._sounding_asked, self._sounding, self._heard = False, True, {}
        self._notify()
        length = self._settings.sounding_time
        log.warning("radio %r sounds for %g s, which is not covert", self._mode, length)
        await self._silence(program)
        start = time.monotonic()
        limit = start + length + self._settings.timeout
        self._bound = Lease(math.inf, limit + self._settings.silence_time)
        await program.ask("sound", until=limit)
        for part in MEASURE_AT:
            if not await self._wait(lambda: self._closing, start + part * length):
                self._heard |= (await program.ask("measure", by=limit)).readings()
        self._heard.pop(self._node, None)
        await self._wait(lambda: self._closing, start + length)
        await self._silence(program)
        log.info("radio %r has sounded, and heard %r", self._mode, sorted(self._heard))
        self._sounding, self._applied = False, SILENCE
        self._notify()

    async def _silence(self, program: Program) -> None:
        if self._bound.power > 0:
            by = max(self._cutoff(self._bound), time.monotonic() + self._settings.silence_time)
            await program.ask("silence", 0.0, by)
            self._bound = SILENCE
            self._confirm(OFF)

    def _confirm(self, held: Held) -> None:
        held = held if held.watts else OFF
        if held != self.held:
            self.held = held
            self._held_changed()

    def _fail(self, error: RadioError) -> None:
        # The agent itself reports a failure at the start.
        if self._tried and str(error) != self.fault:
            log.error("radio %r failed: %s", self._mode, error)
        if error.silent:
            self._bound = SILENCE
            self._confirm(OFF)
        elif isinstance(error, ExcessPowerError):
            # It has ignored its lease. Give silencing the time that it should need.
            self._ends_leases = False
            self._bound = Lease(math.inf, min(self._bound.until, time.monotonic() + FIRST_RETRY))
            self._confirm(Held(error.watts, math.inf))
        elif not self._ends_leases:
            self._confirm(Held(self.held.watts, math.inf))
        self.fault, self._tried = str(error), True
        self._wanted = self._applied = SILENCE
        self._sounding_asked = self._sounding = False
        while self._jobs:
            self._jobs.popleft()[1].set_result({"problem": self.fault})
        self._notify()

    def _cutoff(self, lease: Lease) -> float:
        """When silencing must start, to be over when the lease ends."""
        return lease.until - self._settings.silence_time

    def _has_time(self, lease: Lease) -> bool:
        """Whether a request can be answered before the cutoff."""
        return time.monotonic() + self._settings.silence_time < self._cutoff(lease)

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def _next_change(self, deadline: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(
                None if deadline == math.inf else deadline - time.monotonic()
            ):
                await self._changed.wait()

    async def _wait(self, condition: Callable[[], bool], deadline: float = math.inf) -> bool:
        while not condition() and time.monotonic() < deadline:
            await self._next_change(deadline)
        return condition()
