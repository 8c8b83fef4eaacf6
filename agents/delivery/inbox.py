"""The messages that have arrived at a node, in three folders of its `state_dir`.

`inbox/ID` has just a message's bytes, and the message is *stored* once that file exists.
`envelopes/ID.json` says who sent it and when it came. It is written first, so a reader never finds
a message whose envelope is still to come. `collected/ID` is an empty file, which a reader makes
once it has passed the message on. The agent writes only the first two, and readers only the third.
"""

import contextlib
import fcntl
import json
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from agents.runtime.environment import WriteFile, write_durably
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Name

_MESSAGE_NAME = re.compile("[0-9a-f]{16}")


class _Envelope(Table):
    version: Literal[1] = 1
    origin: Name | None = Field(None, alias="from")
    #: Seconds since 1970, on the receiving node's clock.
    at: float = Field(ge=0, le=1e11)
    #: The order of arrival, from 1. The clock cannot give that, since it may be set back.
    sequence: int = 0


class ReceivedMessage(NamedTuple):
    number: int
    #: None if the envelope is damaged, or the message was stored by a release that wrote none.
    origin: str | None
    at: float
    content: bytes


class Inbox:
    """Its methods raise `BadInputError` for a file or folder that cannot be used."""

    def __init__(self, state_dir: Path | None, write: WriteFile = write_durably) -> None:
        self._write = write
        self._state_dir = state_dir
        self._envelopes: dict[int, _Envelope] = {}

    def store(self, number: int, message: bytes, origin: str) -> Path:
        """Write the message to disk once, blocking until the file would survive a power cut."""
        path = self._path("inbox", number)
        if not (os.path.exists(path) or os.path.exists(self._path("collected", number))):
            sequence = len(self._listed("envelopes")) + 1
            envelope = _Envelope(origin=origin, at=time.time(), sequence=sequence)
            text = json.dumps(envelope.model_dump(by_alias=True)) + "\n"
            self._write(self._path("envelopes", number, ".json"), text)
            try:
                self._write(path, message)
            except BadInputError:
                # A write can fail at its last step, with the file already in place. The sender is
                # about to be told that the message is lost, so no reader may find it.
                with contextlib.suppress(OSError):
                    path.unlink()
                raise
        return path

    def read(self, number: int) -> bytes | None:
        try:
            return self._path("inbox", number).read_bytes()
        except (OSError, BadInputError):
            return None

    def stored(self) -> set[int]:
        """The numbers of all that have arrived, with those that were collected and then deleted."""
        return self._listed("inbox") | self._listed("collected")

    @contextlib.contextmanager
    def collecting(self) -> Iterator[ReceivedMessage | None]:
        """Yield the oldest uncollected message, and mark it as collected if the block completes.

        So a reader that is killed loses no message, but may be given its last one again. Readers
        take turns, and None is yielded while another is in this block.
        """
        with self._readers_turn() as granted:
            message = self._oldest_uncollected() if granted else None
            yield message
            if message:
                self._write(self._path("collected", message.number), b"")

    @contextlib.contextmanager
    def _readers_turn(self) -> Iterator[bool]:
        folder = self._folder("inbox")
        with contextlib.ExitStack() as held:
            try:
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                granted = True
            except (FileNotFoundError, BlockingIOError):
                granted = False
            except OSError as error:
                raise _unreadable(folder, error) from None
            yield granted

    def _oldest_uncollected(self) -> ReceivedMessage | None:
        waiting = self._listed("inbox") - self._listed("collected")
        known = self._envelopes
        try:
            self._envelopes = known = {n: known.get(n) or self._envelope(n) for n in waiting}
            for number in sorted(known, key=lambda n: (known[n].sequence, known[n].at, n)):
                content = self._path("inbox", number).read_bytes()
                return ReceivedMessage(number, known[number].origin, known[number].at, content)
        except FileNotFoundError:  # someone has just deleted it, and the next look will not list it
            pass
        except OSError as error:
            raise _unreadable(Path(error.filename), error) from None
        return None

    def _envelope(self, number: int) -> _Envelope:
        path = self._path("envelopes", number, ".json")
        try:
            return validate(_Envelope, read_document(path), path)
        except BadInputError:
            return _Envelope(origin=None, at=self._path("inbox", number).stat().st_mtime)

    def _listed(self, name: str) -> set[int]:
        folder = self._folder(name)
        try:
            names = [path.name for path in folder.iterdir()]
        except FileNotFoundError:
            return set()
        except OSError as error:
            raise _unreadable(folder, error) from None
        if name == "envelopes":
            names = [one.removesuffix(".json") for one in names]
        return {int(one, 16) for one in names if _MESSAGE_NAME.fullmatch(one)}

    def _path(self, folder: str, number: int, suffix: str = "") -> Path:
        return self._folder(folder) / (message_name(number) + suffix)

    def _folder(self, name: str) -> Path:
        if self._state_dir is None:
            raise BadInputError("this agent has no state_dir")
        return self._state_dir / name


def message_name(number: int) -> str:
    return f"{number:016x}"


def _unreadable(path: Path, error: OSError) -> BadInputError:
    return BadInputError(f"{path}: cannot read it: {error.strerror}")
