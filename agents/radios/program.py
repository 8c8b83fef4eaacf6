"""A radio's process, spoken to in JSON lines: one request, then one reply."""

import asyncio
import contextlib
import json
import math
import os
import signal
import sys
import time
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from agents.radios.base import Reading
from agents.radios.driver import PROTOCOL_VERSION, RadioError
from agents.radios.settings import IwSettings, PluginSettings, RadioSettings, SoapySettings

MAX_LINE_BYTES = 2**20
#: A power that has been through decibels and back may differ in its last digits.
ROUNDING = 1e-10

# The bound keeps a gain's square finite.
_Amount = Annotated[float, Field(ge=0, le=1e100)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class _Estimate(_Strict):
    gain: _Amount
    error: _Amount = 0.0


class Reply(_Strict):
    """Unknown keys are passed over, so that later versions can add some."""

    id: int
    power: _Amount | None = None
    gains: dict[str, _Estimate] | None = None
    ends_leases: bool = False
    #: A software-defined radio's answer to `stream`.
    outcome: dict[str, Any] = {}
    error: str | None = None

    def readings(self) -> dict[str, Reading]:
        return {
            node: Reading(math.sqrt(heard.gain), heard.error / (2 * math.sqrt(heard.gain)))
            for node, heard in (self.gains or {}).items()
            if heard.gain > 0
        }


class ExcessPowerError(RadioError):
    """A radio reports more power than it was allowed."""

    def __init__(self, message: str, watts: float) -> None:
        super().__init__(message)
        self.watts = watts


def python_module(name: str, *arguments: str) -> tuple[str, ...]:
    """A command that runs one of our modules, whatever the working folder holds."""
    return sys.executable, "-P", "-m", name, *arguments


class Program:
    """After any `RadioError`, replies may be out of step: `kill` it and open another."""

    def __init__(self, process: asyncio.subprocess.Process, name: str, timeout: float) -> None:
        self._process, self._name, self._timeout = process, name, timeout
        self._asked = 0
        #: Whether the hardware falls silent at `until` even if the program has hung or died.
        self.ends_leases = False

    @classmethod
    async def open(cls, node: str, mode: str, settings: RadioSettings) -> Self:
        """Start the radio's process. The radio is silent when this returns."""
        command, name, options = _describe(settings)
        try:
            process = await asyncio.create_subprocess_exec(
                *command,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                limit=MAX_LINE_BYTES,
                process_group=0,  # so that `kill` reaches whatever it starts
            )
        except OSError as error:
            raise RadioError(f"cannot run {name}: {error.strerror}") from None
        program = cls(process, name, settings.start_timeout)
        try:
            reply = await program.ask(
                "open", 0.0, version=PROTOCOL_VERSION, node=node, mode=mode, options=options
            )
        except BaseException:
            await program.kill()
            raise
        program._timeout, program.ends_leases = settings.timeout, reply.ends_leases
        return program

    async def ask(
        self, op: str, at_most: float | None = None, by: float = math.inf, **arguments: Any
    ) -> Reply:
        """The reply to `op`, due `by` that time, with a power of `at_most` if that is given."""
        self._asked += 1
        request = json.dumps({"id": self._asked, "op": op, **arguments})
        patience = min(self._timeout, by - time.monotonic())
        try:
            async with asyncio.timeout(patience):
                line = await self._exchange(request)
        except TimeoutError:
            raise RadioError(f"{self._name} did not answer {op!r} in {patience:.2g} s") from None
        reply = self._parse(op, line)
        if reply.error is not None:
            text = "".join(c if c.isprintable() else " " for c in reply.error[:300])
            raise RadioError(text or f"{self._name} failed", silent=reply.power == 0)
        if op == "measure" and reply.gains is None:
            raise RadioError(f"{self._name} answered {op!r} without gains")
        if at_most is not None and reply.power is None:
            raise RadioError(f"{self._name} answered {op!r} without its power")
        if at_most is not None and (reply.power or 0.0) > at_most * (1 + ROUNDING):
            excess = f"{reply.power:.4g} W after {op!r}, where {at_most:.4g} W is allowed"
            raise ExcessPowerError(f"{self._name} holds {excess}", reply.power or 0.0)
        return reply

    async def close(self) -> bool:
        """End the program's input, and say whether it then left by itself."""
        assert self._process.stdin
        self._process.stdin.close()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._process.wait(), self._timeout)
        left = self._process.returncode is not None
        await self.kill()
        return left

    async def kill(self) -> None:
        """After this, neither the program nor a child of it can apply an old request."""
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        assert self._process.stdin and self._process.stdout
        self._process.stdin.close()
        # A process that is stuck in a driver dies only when it comes out. Do not wait for that.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(0.1):
                await self._process.stdout.read()
                await self._process.wait()

    def _parse(self, op: str, line: bytes) -> Reply:
        answered = (
            f"{self._name} answered {op!r} with {line.decode(errors='replace').strip()!r:.80}"
        )
        try:
            reply = Reply.model_validate_json(line)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = ": ".join([*(f"{step!r:.40}" for step in fault["loc"]), fault["msg"]])
            raise RadioError(f"{answered}: {cause}") from None
        if reply.id != self._asked:  # a stale reply must not pass as confirming silence
            raise RadioError(f"{answered}: the id should be {self._asked}")
        return reply

    async def _exchange(self, request: str) -> bytes:
        assert self._process.stdin and self._process.stdout
        if not self._process.stdin.is_closing():
            self._process.stdin.write(f"{request}\n".encode())
        try:
            line = await self._process.stdout.readline()
        except ValueError:
            raise RadioError(f"{self._name} wrote a line of over {MAX_LINE_BYTES} bytes") from None
        if not line:
            raise RadioError(f"{self._name} exited")
        return line


def _describe(settings: RadioSettings) -> tuple[tuple[str, ...], str, dict[str, Any]]:
    """The command, its name in messages, and the options that it is opened with."""
    if isinstance(settings, IwSettings):
        command = python_module("agents.radios.host", "iw")
        return command, f"the card {settings.interface!r}", settings.model_dump()
    if isinstance(settings, SoapySettings):
        command = python_module("agents.radios.host", "soapy")
        return command, f"the device {settings.device!r}", settings.model_dump()
    if isinstance(settings, PluginSettings):
        command = python_module("agents.radios.host", "plugin", settings.name)
        return command, f"the plugin {settings.name!r}", settings.options
    return settings.command, f"the program {' '.join(settings.command)!r}", settings.options
