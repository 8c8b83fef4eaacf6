"""What the source or the destination keeps on disk for its next life."""

import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from agents.runtime.environment import WriteFile, keep_durably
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
    """Without a `state_dir`, every life starts as the first does."""

    def __init__(
        self, state_dir: Path | None, former_lease: float | None, keep: WriteFile = keep_durably
    ) -> None:
        self._keep = keep
        self._path = state_dir / "memory.json" if state_dir else None
        self._blank = PersistentState(former_lease or 0.0)
        #: Why no grant can be made, if none can.
        self.problem: str | None = None

    def load(self) -> PersistentState:
        """A damaged file is as good as a lost one."""
        if self._path is None:
            return self._blank
        try:
            stored = validate(_StateFile, read_document(self._path), self._path)
        except BadInputError:
            return self._blank
        return PersistentState(
            stored.lease, Tally(stored.refill, stored.drawn) if stored.refill else None
        )

    def save(self, memory: PersistentState) -> bool:
        """True once it would survive a power cut. It blocks."""
        try:
            if self._path:
                refill, drawn = memory.tally or (0, 0.0)
                stored = _StateFile(lease=memory.lease, refill=refill, drawn=drawn)
                text = json.dumps(stored.model_dump())
                self._keep(self._path, text + "\n")
        except BadInputError as error:
            self.problem = f"silent: cannot store what this node has promised: {error}"
            return False
        self.problem = None
        return True
