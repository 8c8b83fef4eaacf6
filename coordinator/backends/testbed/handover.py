"""One coordinator at a time, and how another command hands an adversary update to a watch.

The update is simply stored as the deployment's scenario. The watch sees the file change, injects
the model, and leaves what it found in a file of its own.
"""

import asyncio
import contextlib
import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from coordinator.deployment.folder import COORDINATOR_FOLDER, SCENARIO_FILE, CoordinatorFolder
from coordinator.scenario.files import save_scenario, scenario_text
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError, HetoptError
from protocol.files.atomic import is_locked, try_lock, write_file
from protocol.files.documents import read_document

_WATCH_LOCK, _REPLY_FILE = "watch.lock", "watch-reply.json"
_TICK = 0.05


@contextlib.contextmanager
def sole_use(folder: CoordinatorFolder, *, watching: bool) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        with _no_brief_use(folder):
            free = _try_to_lock(folder, held)
        if not free:
            hint = "; a watch takes an update from --scenario, with no flag but --json or --timeout"
            raise BadInputError(
                f"{folder.top}: another attach is using it{hint * is_watched(folder)}"
            )
        if watching:  # others hold this lock only for the instant in which they test it
            fcntl.flock(_open(folder.file(_WATCH_LOCK), os.O_CREAT, held), fcntl.LOCK_EX)
        yield


@contextlib.contextmanager
def brief_use(folder: CoordinatorFolder) -> Iterator[bool]:
    """Whether the caller may act as the coordinator for a moment. It writes no file.

    Other commands wait for the moment to pass, so that looking at a deployment never fails a send.
    """
    with _no_brief_use(folder), contextlib.ExitStack() as held:
        yield _try_to_lock(folder, held)


@contextlib.contextmanager
def _no_brief_use(folder: CoordinatorFolder) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        fcntl.flock(_open(folder.top, os.O_RDONLY, held), fcntl.LOCK_EX)
        yield


def _try_to_lock(folder: CoordinatorFolder, held: contextlib.ExitStack) -> bool:
    return try_lock(_open(folder.top / COORDINATOR_FOLDER, os.O_RDONLY, held))


def is_watched(folder: CoordinatorFolder) -> bool:
    return is_locked(folder.file(_WATCH_LOCK))


async def hand_over(folder: CoordinatorFolder, update: Scenario, timeout: float) -> dict[str, Any]:
    """The watch's result for the update, as JSON holds it."""
    path, digest = folder.file(_REPLY_FILE), _digest(update)
    with contextlib.suppress(OSError):
        path.unlink()
    save_scenario(update, folder.file(SCENARIO_FILE))
    cause = f"the watch has not answered in {timeout:g} s"
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            while is_watched(folder):
                answer = read_document(path) if path.exists() else {}
                if answer.get("scenario") != digest:
                    await asyncio.sleep(_TICK)
                elif "result" in answer:
                    return dict(answer["result"])
                else:
                    cause = f"the watch cannot take it: {answer.get('refusal')}"
                    break
            else:
                cause = "the watch has ended"
    raise HetoptError(
        f"{folder.top}: the update is stored, but the agents may not hold it, since {cause}; "
        "stop the watch, and attach again"
    )


def reply(folder: CoordinatorFolder, scenario: Scenario, **answer: Any) -> None:
    """Leave the `result` or the `refusal` for whoever handed this scenario over."""
    data = {"version": 1, "scenario": _digest(scenario), **answer}
    write_file(folder.file(_REPLY_FILE), json.dumps(data, allow_nan=False) + "\n")


def _digest(scenario: Scenario) -> str:
    return hashlib.sha256(scenario_text(scenario, as_json=True).encode()).hexdigest()


def _open(path: Path, flags: int, held: contextlib.ExitStack) -> int:
    try:
        descriptor = os.open(path, flags, 0o666)
    except OSError as error:
        raise BadInputError(f"{path}: cannot lock it: {error.strerror}") from None
    held.callback(os.close, descriptor)
    return descriptor
