"""A file of JSON lines that several processes append to, on one clock."""

import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from protocol.errors import BadInputError, HetoptError

_encode = json.JSONEncoder(allow_nan=False).encode


class Trace:
    """Times are seconds of `clock` since `origin`. With no path, nothing is kept."""

    def __init__(
        self, path: Path | None, origin: float = 0.0, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.clock = clock
        self.origin = origin
        self._path = path
        self._descriptor = None
        if path is not None:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
            except OSError as error:
                raise BadInputError(f"{path}: cannot write it: {error.strerror}") from None

    def now(self) -> float:
        return self.clock() - self.origin

    def record(self, **fields: Any) -> None:
        """One unbuffered write, so that lines never mix and a kill loses none."""
        if self._descriptor is None:
            return
        line = (_encode({"t": self.now(), **fields}) + "\n").encode()
        try:
            complete = os.write(self._descriptor, line) == len(line)
        except OSError as error:
            raise HetoptError(f"{self._path}: cannot write it: {error.strerror}") from None
        if not complete:
            raise HetoptError(f"{self._path}: cannot write it: the disk is full")

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
