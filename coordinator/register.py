"""What the coordinator remembers of the account. It is written before any end is told."""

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


class _Stored(Table):
    version: Literal[1] = 1
    refill: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)]
    drawn: Annotated[float, Field(ge=0)]


def register_text(tally: Tally) -> str:
    return json.dumps(_Stored(refill=tally.refill, drawn=tally.drawn).model_dump()) + "\n"


class Register:
    """Without a path it lasts as long as its emulation, and starts with no account."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        #: The highest tally that was issued or seen. None if the file is lost or damaged, which
        #: never reads as an account that has yet to be opened.
        self.highest: Tally | None = None if path else NEVER_OPENED
        if path:
            with contextlib.suppress(BadInputError):
                stored = validate(_Stored, read_document(path), path)
                self.highest = Tally(stored.refill, stored.drawn)

    def raise_to(self, tally: Tally) -> None:
        if self.highest is None or tally > self.highest:
            if self._path:
                write_file(self._path, register_text(tally), durable=True)
            self.highest = tally
