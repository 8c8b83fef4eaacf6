"""The agent's end of the pipes to its dead-man process."""

import asyncio
import contextlib
import itertools
import json
import logging
import math
from typing import Any, Self

from agents.radios.base import Held
from agents.radios.program import python_module
from protocol.errors import HetoptError

log = logging.getLogger("agents.radios")

MAX_REPLY_BYTES = 2**27
_TICK = 0.25


class DeadManError(HetoptError):
    """The dead-man process cannot start, has died or has hung."""


class DeadMan:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process = process
        self._ids = itertools.count()
        self._waiting: dict[int, asyncio.Future[dict[str, Any]]] = {}
        #: What the radios last confirmed, by mode. The process sends word of each change.
        self.held: dict[str, Held] = {}
        self._reader = asyncio.create_task(self._read(), name="dead-man process")

    @classmethod
    async def start(cls) -> Self:
        try:
            process = await asyncio.create_subprocess_exec(
                *python_module("agents.radios.deadman"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                limit=MAX_REPLY_BYTES,
                start_new_session=True,  # out of reach of signals to the agent's group
            )
        except OSError as error:
            raise DeadManError(f"cannot start the dead-man process: {error.strerror}") from None
        return cls(process)

    async def ask(self, op: str, patience: float, **arguments: Any) -> dict[str, Any]:
        """The reply to `op`. A process that gives none in `patience` seconds is killed."""
        assert self._process.stdin
        number = next(self._ids)
        reply = self._waiting[number] = asyncio.get_running_loop().create_future()
        if not self._process.stdin.is_closing():
            request = json.dumps({"id": number, "op": op, **arguments})
            self._process.stdin.write(f"{request}\n".encode())
        try:
            await self._wait(patience, reply)
        finally:
            del self._waiting[number]
        if not reply.done():
            self._kill()
            raise DeadManError("the dead-man process has died or hung")
        message: dict[str, Any] = reply.result()
        if "error" in message:
            raise DeadManError(message["error"])
        return message

    async def ended(self) -> None:
        await asyncio.wait([self._reader])

    async def close(self, patience: float) -> None:
        """Have the process silence the radios and exit."""
        assert self._process.stdin
        self._process.stdin.close()
        await self._wait(patience)
        if not self._reader.done():
            self._kill()
        await self.ended()

    async def _wait(self, patience: float, *replies: asyncio.Future[Any]) -> None:
        """Wait in ticks, so that time for which the agent itself was frozen is not a timeout."""
        for _ in range(math.ceil(patience / _TICK)):
            done, _pending = await asyncio.wait(
                [self._reader, *replies], timeout=_TICK, return_when=asyncio.FIRST_COMPLETED
            )
            if done:
                return

    def _kill(self) -> None:
        """The radios' programs then see their input end, and fall silent."""
        if not self._reader.done():
            with contextlib.suppress(ProcessLookupError):
                self._process.kill()

    async def _read(self) -> None:
        assert self._process.stdout
        while (line := await self._process.stdout.readline()).endswith(b"\n"):
            message = json.loads(line)
            if "log" in message:
                log.log(message["level"], "%s", message["log"])
            elif "held" in message:
                self.held = {mode: Held(*one) for mode, one in message["held"].items()}
            elif reply := self._waiting.get(message["id"]):
                reply.set_result(message)
        self.held = {}  # the radios' programs fall silent when their input ends
        await self._process.wait()
