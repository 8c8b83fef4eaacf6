"""Where the destination keeps what arrives: one file for each message, with just its bytes."""

from pathlib import Path

from agents.runtime.environment import WriteFile, write_durably
from protocol.errors import BadInputError


class Inbox:
    def __init__(self, state_dir: Path | None, write: WriteFile = write_durably) -> None:
        self._write = write
        self._folder = state_dir / "inbox" if state_dir else None

    def store(self, number: int, message: bytes) -> Path:
        """Write the message to disk, blocking until the file would survive a power cut."""
        if self._folder is None:
            raise BadInputError("this agent has no state_dir")
        path = self._folder / message_name(number)
        self._write(path, message)
        return path

    def read(self, number: int) -> bytes | None:
        try:
            return (self._folder / message_name(number)).read_bytes() if self._folder else None
        except OSError:
            return None


def message_name(number: int) -> str:
    return f"{number:016x}"
