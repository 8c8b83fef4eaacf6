"""What the source or the destination keeps on disk across restarts: its lease and its tally."""

import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from agents.runtime.environment import WriteFile, write_durably
from protocol.core.persistence import PersistentState
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, validate
from protocol.messages.account import Tally
from protocol.messages.fields import MAX_COUNT


class _StateFile(Table):
    version: Literal[1] = 1
    lease: Annotated[float, Field(ge=0, le=1e9)]
    #: Which ε the account is for, and how much of it is drawn. Zero is no account.
    refill: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)]
    drawn: Annotated[float, Field(ge=0, allow_inf_nan=False)]


class StateStore:
    """Without a `state_dir`, every restart begins with a blank state."""

    def __init__(
        self, state_dir: Path | None, former_lease: float | None, write: WriteFile = write_durably
    ) -> None:
        self._write = write
        self._path = state_dir / "memory.json" if state_dir else None
        self._blank = PersistentState(former_lease or 0.0)
        #: Why no grant can be made, if none can.
        self.problem: str | None = None

    def load(self) -> PersistentState:
        """The stored state. A missing or damaged file gives no account, which means silence."""
        if self._path is None:
            return self._blank
        try:
            stored = validate(_StateFile, read_document(self._path), self._path)
        except BadInputError:
            return self._blank
        return PersistentState(
            stored.lease, Tally(stored.refill, stored.drawn) if stored.refill else None
        )

    def save(self, state: PersistentState) -> bool:
        """Block until the state would survive a power cut. False if it cannot be written."""
        try:
            if self._path:
                refill, drawn = state.tally or (0, 0.0)
                stored = _StateFile(lease=state.lease, refill=refill, drawn=drawn)
                text = json.dumps(stored.model_dump())
                self._write(self._path, text + "\n")
        except BadInputError as error:
            self.problem = f"silent: cannot store what this node has promised: {error}"
            return False
        self.problem = None
        return True
