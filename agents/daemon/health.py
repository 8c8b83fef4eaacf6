"""The health check: a Unix socket in the state folder, which the agent's event loop answers.

So an agent that is frozen or stuck fails the check, as a dead one does.
"""

import asyncio
import contextlib
import fcntl
import json
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import Any

from agents.daemon.sockets import serving, short_name
from protocol.errors import BadInputError, HetoptError
from protocol.files.atomic import is_locked

PATIENCE = 3.0
_SOCKET, _LOCK = "health.sock", "agent.lock"

Health = dict[str, Any]


@contextlib.contextmanager
def sole_use(state_dir: Path) -> Iterator[None]:
    """Lock the folder, since two agents in it would overwrite each other's adversary model."""
    with contextlib.ExitStack() as held:
        try:
            state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = held.enter_context((state_dir / _LOCK).open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInputError(f"{state_dir}: another agent is using this state_dir") from None
        except OSError as error:
            message = f"{state_dir}: cannot use it as the state_dir: {error.strerror}"
            raise BadInputError(message) from None
        yield


def in_use(state_dir: Path) -> bool:
    """Whether an agent is running in this folder, frozen or not."""
    return is_locked(state_dir / _LOCK)


@contextlib.asynccontextmanager
async def answering(state_dir: Path, health: Callable[[], Health]) -> AsyncIterator[None]:
    """Serve the health check. Hold `sole_use` first, since this replaces any old socket."""

    def answer(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(json.dumps(health()).encode())
        writer.close()

    async with serving(state_dir / _SOCKET, answer, "health check"):
        yield


def ask(state_dir: Path) -> Health:
    """What the running agent says of itself. Raises `HetoptError` if there is no answer."""
    try:
        with socket.socket(socket.AF_UNIX) as client, short_name(state_dir / _SOCKET) as name:
            client.settimeout(PATIENCE)
            client.connect(name)
            with client.makefile("rb") as reply:
                health: Health = json.load(reply)
                return health
    except (FileNotFoundError, ConnectionError, ValueError):
        cause = "the agent is not running"
    except (TimeoutError, BlockingIOError):
        cause = f"the agent has not answered in {PATIENCE:g} s"
    except OSError as error:
        cause = error.strerror or str(error)
    raise HetoptError(f"{state_dir / _SOCKET}: {cause}")
