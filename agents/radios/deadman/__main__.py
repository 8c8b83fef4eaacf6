"""Serves the agent in JSON lines on standard input and output, and silences all when it leaves.

Requests carry an `id` and may overlap. Each change to what the radios hold is sent unasked, ahead
of the reply to the request that caused it. Nothing here waits for the agent to read.
"""

import asyncio
import json
import logging
import signal
import sys
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from agents.radios.deadman.group import RadioGroup
from agents.radios.deadman.lock import lock_radios
from agents.radios.settings import RadioSettings
from protocol.errors import HetoptError

log = logging.getLogger("agents.radios.deadman")

MAX_REQUEST_BYTES = 2**24
MAX_UNREAD_LOG_BYTES = 2**20


class _AgentPipe(logging.Handler):
    """The pipe to the agent. Log records take it too, to appear in the agent's own format."""

    def __init__(self, pipe: asyncio.WriteTransport) -> None:
        super().__init__()
        self._pipe = pipe

    def send(self, message: dict[str, Any]) -> None:
        if not self._pipe.is_closing():
            self._pipe.write(f"{json.dumps(message)}\n".encode())

    def emit(self, record: logging.LogRecord) -> None:
        if self._pipe.get_write_buffer_size() < MAX_UNREAD_LOG_BYTES:
            self.send({"level": record.levelno, "log": record.getMessage()})


async def _answer(request: dict[str, Any], group: RadioGroup, agent: _AgentPipe) -> None:
    heard, outcome = {}, {}
    await group.opened()
    if request["op"] == "transmit":
        await group.transmit(request["power"], request["until"])
    elif request["op"] == "sound":
        heard = await group.sound()
    elif request["op"] == "stream":
        outcome = await group.stream(request["mode"], request["job"])
    state = {"faults": group.faults(), "in_doubt": group.in_doubt()}
    agent.send({"id": request["id"], "heard": heard, "outcome": outcome, **state})


async def _serve() -> int:
    loop, requests = asyncio.get_running_loop(), asyncio.StreamReader(MAX_REQUEST_BYTES)
    request_pipe, _ = await loop.connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(requests), sys.stdin
    )
    reply_pipe, _ = await loop.connect_write_pipe(asyncio.Protocol, sys.stdout)
    for stop in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(stop, request_pipe.close)
    agent = _AgentPipe(reply_pipe)
    log.addHandler(agent)
    log.setLevel(logging.INFO)

    if not (line := await requests.readline()).endswith(b"\n"):
        return 0
    opening = json.loads(line)
    try:
        await lock_radios(opening["node"], Path(opening["state_dir"]))
    except HetoptError as error:
        agent.send({"id": opening["id"], "error": str(error)})
        return 1
    radios = TypeAdapter(dict[str, RadioSettings]).validate_python(opening["radios"])
    group = RadioGroup(opening["node"], radios, lambda held: agent.send({"held": held}))
    in_service = False  # an agent that leaves after the opening reports the faults itself
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(group.run(), name="radios")
        answers: set[asyncio.Task[None]] = set()
        while line.endswith(b"\n"):  # a line cut short is from an agent that died
            answer = tasks.create_task(_answer(json.loads(line), group, agent))
            answers.add(answer)
            answer.add_done_callback(answers.discard)
            line = await requests.readline()
            in_service |= bool(line)
        for answer in answers:
            answer.cancel()
        group.close()
    for mode in group.in_doubt() if in_service else ():  # the agent may be gone, and its log too
        print(f"radio {mode!r} may still be on the air: {group.faults()[mode]}", file=sys.stderr)
    return 1 if group.in_doubt() else 0


if __name__ == "__main__":
    sys.exit(asyncio.run(_serve()))
