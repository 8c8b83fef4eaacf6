"""Versions of the adversary model. An agent ignores one that is not above the one it holds."""

import contextlib
import hashlib
import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from coordinator.control.backend_view import BackendView
from coordinator.deployment.folder import HOLDERS_FILE, MODEL_FILE, CoordinatorFolder
from protocol.errors import BadInputError, HetoptError
from protocol.files.atomic import write_file
from protocol.files.documents import Table, read_document, validate
from protocol.messages.coordinator import Status
from protocol.messages.fields import MAX_COUNT
from protocol.wire.keys import rules_digest


class _VersionFile(Table):
    version: Literal[1] = 1
    last_model: Annotated[int, Field(strict=True, ge=0)]


def next_version(path: Path, reported: int) -> int:
    """A version above `reported`, which is stored in `path` before any agent can hold it.

    The file covers the agents that are missing. The clock covers them too if the file is an old
    copy. Neither has to be right if the other is.
    """
    version = max(reported + 1, _last_version(path) + 1, int(time.time()))
    if version > MAX_COUNT:
        raise HetoptError(f"{path}: no version for the adversaries is left above {version - 1}")
    write_file(path, json.dumps(_VersionFile(last_model=version).model_dump()) + "\n", durable=True)
    return version


class _Holders(Table):
    version: Literal[1] = 1
    model: int = 0
    digest: str = ""
    nodes: tuple[str, ...] = ()


class ModelLedger:
    """Which adversary model a deployment was last given, and which nodes were seen to hold it."""

    def __init__(self, folder: CoordinatorFolder) -> None:
        self._versions, self._path = folder.file(MODEL_FILE), folder.file(HOLDERS_FILE)
        self._last = _Holders()
        with contextlib.suppress(BadInputError):  # without it, no node is known to hold anything
            self._last = validate(_Holders, read_document(self._path), self._path)

    def version_for(self, backend: BackendView, statuses: Mapping[str, Status]) -> int:
        """The version to issue, given the last word of each agent that answers.

        An unchanged model keeps its version. A new version would silence every missing node when it
        came back, though the model that it holds is right.
        """
        last, digest = self._last, _digest(backend)
        newest = newest_known(statuses)
        foreign = newest > last.model or not self._holders(statuses) <= set(last.nodes)
        if foreign or digest != last.digest or last.model != _last_version(self._versions):
            version = next_version(self._versions, newest)
            self._store(_Holders(model=version, digest=digest))
        return self._last.model

    def note(self, statuses: Mapping[str, Status]) -> None:
        last = self._last
        nodes = self._holders(statuses).union(last.nodes)
        if len(nodes) > len(last.nodes):
            self._store(last.replace(nodes=sorted(nodes)))

    def holds_current(self, node: str, backend: BackendView) -> bool:
        return node in self._last.nodes and self._last.digest == _digest(backend)

    def _holders(self, statuses: Mapping[str, Status]) -> set[str]:
        return {name for name, status in statuses.items() if status.model == self._last.model}

    def _store(self, holders: _Holders) -> None:
        write_file(self._path, holders.model_dump_json() + "\n")
        self._last = holders


def newest_known(statuses: Mapping[str, Status]) -> int:
    """The highest version that any agent holds or has heard of."""
    return max((max(one.model, one.newest_model) for one in statuses.values()), default=0)


def _last_version(path: Path) -> int:
    return validate(_VersionFile, read_document(path), path).last_model if path.exists() else 0


def _digest(backend: BackendView) -> str:
    """A hash of all that the agents are told with an adversary model."""
    channels, predicted = backend.channels, repr(backend.predictions) if backend.predictions else ""
    parts = rules_digest(channels.rules), repr(channels.ids).encode(), predicted.encode()
    return hashlib.sha256(b"".join(parts) + channels.leakage.exposure.tobytes()).hexdigest()
