"""What the source or the destination keeps on disk for its next life."""

import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from protocol.core.leasing.embargo import Memory
from protocol.errors import BadInputError
from protocol.files.atomic import write_file
from protocol.files.documents import Table, read_document, validate


class _Stored(Table):
    version: Literal[1] = 1
    lease: Annotated[float, Field(ge=0, le=1e9)]


class MemoryStore:
    """Without a `state_dir`, every life starts as the first does."""

    def __init__(self, state_dir: Path | None, former_lease: float | None) -> None:
        self._path = state_dir / "memory.json" if state_dir else None
        self._blank = Memory(former_lease or 0.0)
        #: Why no grant can be made, if none can.
        self.problem: str | None = None

    def load(self) -> Memory:
        """A damaged file is as good as a lost one."""
        if self._path is None:
            return self._blank
        try:
            return Memory(validate(_Stored, read_document(self._path), self._path).lease)
        except BadInputError:
            return self._blank

    def save(self, memory: Memory) -> bool:
        """True once it would survive a power cut. It blocks."""
        try:
            if self._path:
                text = json.dumps(_Stored(lease=memory.lease).model_dump())
                write_file(self._path, text + "\n", private=True, durable=True)
        except BadInputError as error:
            self.problem = f"silent: cannot store what this node has promised: {error}"
            return False
        self.problem = None
        return True
