"""What the coordinator remembers of the account. It is stored before an end is told."""

import contextlib
import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from protocol.errors import BadInputError
from protocol.files.atomic import write_file
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Name, Rules
from protocol.messages.account import Tally
from protocol.messages.fields import MAX_COUNT

NEVER_OPENED = Tally(0, 0.0)


class _AccountRecord(Table):
    version: Literal[1, 2] = 1
    refill: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)]
    drawn: Annotated[float, Field(ge=0)]
    #: It is read from files of version 1, and never used.
    turn: Annotated[float, Field(ge=0, exclude=True)] = 0.0
    #: Version 1 had neither of these.
    ends: tuple[Name, Name] | None = None
    largest_epsilon: Annotated[float, Field(ge=0)] = 0.0


def unopened_account_text() -> str:
    return _text(_AccountRecord(version=2, refill=0, drawn=0.0))


class AccountFile:
    """With no path, as in an emulation, it is kept in memory and starts as never opened.

    If it is `read_only`, changes are kept in memory too, so no end may be told of them.
    """

    def __init__(self, path: Path | None = None, *, read_only: bool = False) -> None:
        self._path = None if read_only else path
        #: The highest tally that was issued or seen. None if the file is lost or damaged, which
        #: never reads as an account that has yet to be opened.
        self.highest: Tally | None = None if path else NEVER_OPENED
        #: The source and the destination to which that tally's number was issued.
        self.ends: tuple[str, str] | None = None
        #: The largest ε that agents have been briefed for since the last refill. The ends can have
        #: drawn this much unseen, even if the present ε is smaller.
        self.largest_epsilon = 0.0
        if path:
            with contextlib.suppress(BadInputError):
                stored = validate(_AccountRecord, read_document(path), path)
                self.highest = Tally(stored.refill, stored.drawn)
                self.ends, self.largest_epsilon = stored.ends, stored.largest_epsilon

    def note_rules(self, rules: Rules) -> None:
        """Call it before any agent is briefed for these rules, and so can spend under them."""
        before = self.ends, self.largest_epsilon
        self.ends = self.ends or rules.ends
        self.largest_epsilon = max(self.largest_epsilon, rules.epsilon or 0.0)
        if (self.ends, self.largest_epsilon) != before:
            self._store()

    def raise_to(self, tally: Tally, ends: tuple[str, str] | None = None) -> None:
        """A tally with a higher number is for `ends`, if they are given."""
        if self.highest is None or tally > self.highest:
            if ends and (self.highest is None or tally.refill > self.highest.refill):
                self.ends = ends
            self.highest = tally
            self._store()

    def note_refill(self, epsilon: float) -> None:
        """Call it once the account is closed for a new ε."""
        self.largest_epsilon = epsilon
        self._store()

    def _store(self) -> None:
        if self._path and self.highest:
            record = _AccountRecord(
                version=2,
                **self.highest._asdict(),
                ends=self.ends,
                largest_epsilon=self.largest_epsilon,
            )
            write_file(self._path, _text(record), durable=True)


def _text(record: _AccountRecord) -> str:
    return json.dumps(record.model_dump()) + "\n"
