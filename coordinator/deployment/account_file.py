"""What the coordinator remembers of the account. It is stored before an end is told."""

import contextlib
import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from protocol.errors import BadInputError
from protocol.files.atomic import write_file
from protocol.files.documents import Table, read_document, validate
from protocol.messages.account import Tally
from protocol.messages.fields import MAX_COUNT

NEVER_OPENED = Tally(0, 0.0)


class _AccountRecord(Table):
    version: Literal[1] = 1
    refill: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)]
    drawn: Annotated[float, Field(ge=0)]
    turn: Annotated[float, Field(ge=0)] = 0.0


def register_text(tally: Tally, turn: float = 0.0) -> str:
    stored = _AccountRecord(refill=tally.refill, drawn=tally.drawn, turn=turn)
    return json.dumps(stored.model_dump()) + "\n"


class AccountFile:
    """With no path, as in an emulation, it is kept in memory and starts as never opened."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        #: The highest tally that was issued or seen. None if the file is lost or damaged, which
        #: never reads as an account that has yet to be opened.
        self.highest: Tally | None = None if path else NEVER_OPENED
        #: The seconds for which a turn of the latest sounding could keep a radio on the air.
        self.turn = 0.0
        if path:
            with contextlib.suppress(BadInputError):
                stored = validate(_AccountRecord, read_document(path), path)
                self.highest, self.turn = Tally(stored.refill, stored.drawn), stored.turn

    def raise_to(self, tally: Tally) -> None:
        if self.highest is None or tally > self.highest:
            self._store(tally, self.turn)

    def note_turn(self, seconds: float) -> None:
        """Store how long a turn can last. Call it once the account is closed for a sounding."""
        assert self.highest is not None
        self._store(self.highest, seconds)

    def _store(self, tally: Tally, turn: float) -> None:
        if self._path:
            write_file(self._path, register_text(tally, turn), durable=True)
        self.highest, self.turn = tally, turn
