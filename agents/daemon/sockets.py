"""Unix sockets in the state folder, by which programs on the same machine reach the agent."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path

log = logging.getLogger(__name__)

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None] | None]


@contextlib.asynccontextmanager
async def serving(path: Path, handler: Handler, what: str) -> AsyncIterator[None]:
    """Listen at `path`, replacing any old socket. The caller must have locked the folder."""
    with contextlib.ExitStack() as held:
        listener = held.enter_context(socket.socket(socket.AF_UNIX))
        try:
            path.unlink(missing_ok=True)
            listener.bind(held.enter_context(short_name(path)))
        except OSError as error:
            log.warning("there is no %s: cannot make %s: %s", what, path, error)
        else:
            held.callback(path.unlink, missing_ok=True)
            held.callback((await asyncio.start_unix_server(handler, sock=listener)).close)
        yield


@contextlib.contextmanager
def short_name(path: Path) -> Iterator[str]:
    """A short alias of `path`, through /proc, since a socket's path is limited to 108 bytes."""
    descriptor = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        alias = Path(f"/proc/self/fd/{descriptor}")
        yield str(alias / path.name if alias.is_dir() else path)
    finally:
        os.close(descriptor)
