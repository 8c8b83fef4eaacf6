"""Where the destination keeps what arrives: one file for each message, with just its bytes."""

from pathlib import Path

from agents.runtime.environment import WriteFile, keep_durably
from protocol.errors import BadInputError


class Inbox:
    def __init__(self, state_dir: Path | None, keep: WriteFile = keep_durably) -> None:
        self._keep = keep
        self._folder = state_dir / "inbox" if state_dir else None

    def store(self, number: int, message: bytes) -> Path:
        """Returns once it would survive a power cut. It blocks."""
        if self._folder is None:
            raise BadInputError("this agent has no state_dir")
        path = self._folder / message_name(number)
        self._keep(path, message)
        return path

    def read(self, number: int) -> bytes | None:
        try:
            return (self._folder / message_name(number)).read_bytes() if self._folder else None
        except OSError:
            return None


def message_name(number: int) -> str:
    return f"{number:016x}"
