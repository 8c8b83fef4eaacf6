"""What the source or the destination keeps on disk across restarts: its lease, tally and bookings.

A tally belongs to one pair of ends. A node that starts under any other pair *retires* it: the node
stores that it will never again spend or allot from that tally, whatever its next configuration is,
and only then reports it. `coordinator.control.account.transfer` says why that is enough.
"""

import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from agents.runtime.environment import WriteFile
from protocol.core.persistence import PersistentState
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Name
from protocol.messages.account import RetiredTally, Tally
from protocol.messages.fields import MAX_COUNT
from protocol.messages.reservation import Bookings


class _StateFile(Table):
    version: Literal[1, 2] = 1
    lease: Annotated[float, Field(ge=0, le=1e9)]
    #: Which ε the account is for, and how much of it is drawn. Zero is no account.
    refill: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)]
    drawn: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    #: The source and the destination that may use the tally, or None once it is retired.
    #: Version 1 did not say.
    ends: tuple[Name, Name] | None = None
    #: What covert pilots have taken of that ε. Under version 1 they took their whole share at once.
    pilots: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0.0
    #: The reservations that stood, each with the seconds that were then left of it.
    bookings: Bookings = ()


class StateStore:
    """Without a `state_dir`, every restart begins with a blank state."""

    def __init__(self, state_dir: Path | None, ends: tuple[str, str], write: WriteFile) -> None:
        self._path = state_dir / "memory.json" if state_dir else None
        self._ends, self._write = ends, write
        self._retiring: RetiredTally | None = None
        #: The tally that this node has retired, once that is on its disk.
        self.retired: RetiredTally | None = None
        #: For how long after this start the reservations made under that tally may still stand.
        self.booked_for = 0.0
        #: Why no grant can be made, if none can.
        self.problem: str | None = None

    def load(self, former_lease: float | None, *, same_rules: bool) -> PersistentState:
        """The stored state. A missing or damaged file gives no account, which means silence.

        A file of version 1 names no ends. Its tally is used only if the node is known to have run
        under the `same_rules` last time, and is retired otherwise.
        """
        blank = PersistentState(former_lease or 0.0)
        if self._path is None:
            return blank
        try:
            stored = validate(_StateFile, read_document(self._path), self._path)
        except BadInputError:
            return blank
        tally = Tally(stored.refill, stored.drawn) if stored.refill else None
        usable = same_rules if stored.version == 1 else stored.ends == self._ends
        if tally is None or usable:
            pilots = stored.drawn if stored.version == 1 else stored.pilots
            return PersistentState(stored.lease, tally, pilots, stored.bookings)
        self._retiring = RetiredTally(tally, stored.lease)
        self.booked_for = max((one.seconds for one in stored.bookings), default=0.0)
        self.save(state := PersistentState(stored.lease, bookings=stored.bookings))
        return state

    def forget_bookings(self) -> None:
        """For a former end, once `booked_for` has passed. Its next start need not wait again."""
        if self._retiring and self.save(PersistentState(self._retiring.lease)):
            self.booked_for = 0.0

    def save(self, state: PersistentState) -> bool:
        """Block until the state would survive a power cut. False if it cannot be written."""
        retired = None if state.tally else self._retiring
        refill, drawn = retired.tally if retired else state.tally or (0, 0.0)
        ends = None if retired else self._ends
        stored = _StateFile(
            version=2,
            lease=state.lease,
            refill=refill,
            drawn=drawn,
            ends=ends,
            pilots=state.pilots,
            bookings=state.bookings,
        )
        try:
            if self._path:
                self._write(self._path, json.dumps(stored.model_dump()) + "\n")
        except BadInputError as error:
            self.problem = f"silent: cannot store what this node has promised: {error}"
            return False
        self.retired, self.problem = retired, None
        return True
