"""Writing a file whole or not at all, and sharing one with other processes."""

import contextlib
import fcntl
import os
import secrets
from pathlib import Path
from typing import IO, Any

from protocol.errors import BadInputError


def write_file(
    path: Path, content: str | bytes, *, private: bool = False, durable: bool = False
) -> None:
    """Replace `path` in one step, making its folder if need be.

    A private file is never readable by others, even briefly. A durable one survives a power cut.
    """
    data = content.encode() if isinstance(content, str) else content
    draft = path.parent / f".hetopt-{secrets.token_hex(6)}"
    try:
        if path.is_char_device() or path.is_fifo():  # /dev/stdout must be written, not replaced
            path.write_bytes(data)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        with open(os.open(draft, flags, 0o600 if private else 0o666), "wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
        if durable:
            _sync_folder(path.parent)
    except OSError as error:
        raise BadInputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def make_folder(path: Path) -> None:
    """For results that take minutes, so that a bad name is refused before the work."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInputError(f"{path}: cannot make the folder: {error.strerror}") from None
    if not os.access(path, os.W_OK | os.X_OK):
        raise BadInputError(f"{path}: cannot write in the folder")


def try_lock(file: IO[Any] | int) -> bool:
    """Take the file's lock until it is closed. False if another process holds it."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_locked(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def file_stamp(path: Path) -> tuple[int, int, int] | None:
    """A value that changes whenever the file is written or replaced. None if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
