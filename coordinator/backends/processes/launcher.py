"""The coordinator's handle on the fork server."""

import asyncio
import contextlib
import json
import os
import resource
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path
from typing import Any

import agents
from protocol.errors import HetoptError

_LONGEST_LINE = 2**24
_ENDED = {"error": "the process that starts them has ended"}


class Launcher:
    """`exited` is told the pid and status of each process that ends unasked."""

    def __init__(
        self, process: asyncio.subprocess.Process, exited: Callable[[int, int], None]
    ) -> None:
        assert process.stdin is not None and process.stdout is not None
        self._requests, self._replies = process.stdin, process.stdout
        self._exited = exited
        self._turn = asyncio.Lock()
        #: The reply to the last request, which outlives a caller that is cancelled.
        self._reply: asyncio.Future[dict[str, Any]] | None = None

    async def request(self, do: str, **arguments: Any) -> Any:
        """Call a method of the `ForkServer`."""
        async with self._turn:
            if self._reply:
                await asyncio.shield(self._reply)
            answer = _ENDED
            if not self._replies.at_eof():
                self._reply = asyncio.get_running_loop().create_future()
                self._requests.write(json.dumps({"do": do, **arguments}).encode() + b"\n")
                answer = await asyncio.shield(self._reply)
        if "error" in answer:
            raise HetoptError(f"cannot manage the agents: {answer['error']}")
        return answer["reply"]

    async def read(self) -> None:
        async for line in self._replies:
            message = json.loads(line)
            if "exited" in message:
                self._exited(message["exited"], message["status"])
            elif self._reply:
                self._reply.set_result(message)
        if self._reply and not self._reply.done():
            self._reply.set_result(_ENDED)


@contextlib.asynccontextmanager
async def launch(
    scratch: Path, preload: Sequence[str], exited: Callable[[int, int], None]
) -> AsyncIterator[Launcher]:
    module = "coordinator.backends.processes.fork_server"
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", module, str(scratch), *preload),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": _search_path(scratch)},
        limit=_LONGEST_LINE,
        start_new_session=True,  # Ctrl-C is the launcher's to handle
    )
    launcher = Launcher(process, exited)
    reading = asyncio.create_task(launcher.read(), name="fork server")
    try:
        yield launcher
    finally:
        assert process.stdin is not None
        process.stdin.close()
        try:
            await process.wait()
        finally:
            reading.cancel()


def _search_path(scratch: Path) -> str:
    """This process's import path, with our `agents` ahead of any user's package of that name."""
    folders = [path or os.getcwd() for path in sys.path]
    if agents.__name__ != "agents":
        (ahead := scratch / "packages").mkdir()
        (ahead / "agents").symlink_to(agents.__path__[0])
        folders.insert(0, str(ahead))
    return os.pathsep.join(folders)


def allow_descriptors(count: int, *, tapped: bool = False) -> None:
    """Raise the limit on open files, which children inherit, or say what to set."""
    needed = (3 + tapped) * count + 100  # the coordinator dials each agent, which may dial back
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (ValueError, OSError):
        raise HetoptError(
            f"{count} agents need {needed} open files and the limit is {hard}; "
            f"run `ulimit -n {needed}` as root, or raise nofile in /etc/security/limits.conf"
        ) from None
