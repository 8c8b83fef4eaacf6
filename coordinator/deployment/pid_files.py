"""Starting a service in the background, and knowing later whether that very process still runs.

A process id alone cannot show that: after a crash or a reboot, another program may have it. So the
service inherits a lock on its pid file, which the kernel frees when the service ends, however it
ends. The id in a pid file is believed only while the file is locked.
"""

import contextlib
import fcntl
import os
import socket
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError

from protocol.errors import BadInputError
from protocol.files.atomic import is_locked
from protocol.files.documents import Table

PROCESSES_FOLDER = "processes"
_LINES_SHOWN = 5


class _PidRecord(Table):
    version: Literal[1] = 1
    pid: Annotated[int, Field(strict=True, gt=1)]
    #: A shared file system shows one machine's locks on others, where the id means nothing.
    host: str
    pid_space: str


class PidFile:
    def __init__(self, top: Path, name: str) -> None:
        self.name = name
        self._path = top / PROCESSES_FOLDER / f"{name}.pid"
        self.log = self._path.with_suffix(".log")
        self._log_start = 0

    @classmethod
    def all_in(cls, top: Path) -> list[Self]:
        return [cls(top, path.stem) for path in sorted((top / PROCESSES_FOLDER).glob("*.pid"))]

    def start(
        self, command: Sequence[str], folder: Path, environment: Mapping[str, str]
    ) -> subprocess.Popen[bytes]:
        """The service must not be `running`. It gets a session of its own, to outlive the shell."""
        try:
            self._path.parent.mkdir(mode=0o700, exist_ok=True)
            with self._path.open("w") as lock, self.log.open("ab") as log:
                fcntl.flock(lock, fcntl.LOCK_EX)  # others hold it only for the instant of a test
                self._log_start = log.tell()
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[lock.fileno()],
                    start_new_session=True,
                )
                record = _PidRecord(pid=process.pid, host=socket.gethostname(), pid_space=_space())
                try:
                    print(record.model_dump_json(), file=lock, flush=True)
                except OSError:
                    process.terminate()  # with no record of it, nothing could stop it later
                    raise
        except OSError as error:
            place = error.filename or self._path
            raise BadInputError(f"{place}: cannot start {self.name}: {error.strerror}") from None
        return process

    @property
    def running(self) -> bool:
        """Whether the process that was started is alive, frozen or not, on whatever machine."""
        return is_locked(self._path)

    @property
    def pid(self) -> int | None:
        """The id of the process, if it is running where this one can signal it."""
        record = self._record()
        return record.pid if record and record.pid_space == _space() and self.running else None

    @property
    def from_another_host(self) -> bool:
        record = self._record()
        return bool(record and record.host != socket.gethostname() and record.pid_space != _space())

    def signal(self, *numbers: int) -> None:
        """Raises `PermissionError` if another user started the process."""
        for number in numbers:
            if pid := self.pid:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)

    def last_words(self) -> list[str]:
        """The end of what the process has logged since `start`."""
        with contextlib.suppress(OSError), self.log.open("rb") as log:
            log.seek(self._log_start)
            return log.read().decode(errors="replace").splitlines()[-_LINES_SHOWN:]
        return []

    def remove(self) -> None:
        with contextlib.suppress(OSError):  # one that is left behind is unlocked, and so harmless
            self._path.unlink()

    def _record(self) -> _PidRecord | None:
        with contextlib.suppress(OSError, ValidationError):
            return _PidRecord.model_validate_json(self._path.read_bytes())
        return None


def _space() -> str:
    """Names the set of processes in which an id is unique: on Linux, one namespace of one boot."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()
