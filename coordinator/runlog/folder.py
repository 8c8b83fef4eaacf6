"""Writing a run folder."""

import fcntl
import functools
import itertools
import json
import platform
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from agents.reporting.trace import Trace
from coordinator.runlog.result import Result
from coordinator.runlog.send_result import SendResult
from coordinator.scenario.files import scenario_data
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.atomic import write_file
from protocol.wire.seal import WIRE_VERSION

FORMAT = 1
RESULT_FILE, PICTURE_FILE, RECORDINGS = "result.json", "overheard.json", "recordings"
_FILES = (
    *("scenario.json", "versions.json", "events.jsonl", "report.html"),
    *(RESULT_FILE, PICTURE_FILE, RECORDINGS),
)
_PACKAGES = ("msgpack", "numpy", "paho-mqtt", "pydantic", "pynacl", "pyzmq", "scipy")


class RunFolder:
    """Starts a run in `path`. The files of an earlier run there move to `path/earlier-N`.

    `circumstances` are what a repeat of the run needs, beside its scenario and the versions.
    """

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        clock: Callable[[], float] = time.monotonic,
        **circumstances: Any,
    ) -> None:
        self.path = path
        self.events = path / "events.jsonl"
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._set_aside_earlier_run()
            self.log_file = self.events.open("a+b")
            fcntl.flock(self.log_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInputError(f"{path}: another run is writing to this folder") from None
        except OSError as error:
            raise BadInputError(f"{path}: cannot use it as a folder: {error.strerror}") from None
        self.trace = Trace(self.events, clock(), clock)
        self.describe(scenario)
        self.write("versions.json", _versions() | circumstances)

    def describe(self, scenario: Scenario) -> None:
        data = scenario_data(scenario, resolved=True)
        self.write("scenario.json", data, private=scenario.has_messages)

    def save(self, result: Result | SendResult) -> None:
        """A result that holds a message is for its owner's eyes only."""
        sent = (
            (result, *result.network.messages)
            if isinstance(result, SendResult)
            else result.messages
        )
        has_message = any(one.received is not None for one in sent)
        self.write(RESULT_FILE, result.to_dict(), private=has_message)

    def close(self) -> None:
        self.trace.close()
        self.log_file.close()

    def write(self, name: str, data: dict[str, Any], *, private: bool = False) -> None:
        write_file(self.path / name, json.dumps(data, allow_nan=False) + "\n", private=private)

    def _set_aside_earlier_run(self) -> None:
        if self.events.exists():
            with self.events.open("rb") as earlier:
                fcntl.flock(earlier, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if present := [name for name in _FILES if (self.path / name).exists()]:
            folders = (self.path / f"earlier-{number}" for number in itertools.count(1))
            aside = next(folder for folder in folders if not folder.exists())
            aside.mkdir()
            for name in present:
                (self.path / name).rename(aside / name)


@functools.cache
def _versions() -> dict[str, Any]:
    return {
        "format": FORMAT,
        "wire": WIRE_VERSION,
        "hetopt": version("hetopt"),
        "python": platform.python_version(),
        "packages": {name: version(name) for name in _PACKAGES},
    }
