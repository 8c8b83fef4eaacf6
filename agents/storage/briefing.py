"""The adversary model that an agent holds, and its copy on disk."""

import contextlib
import json
import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from agents.reporting.terms import RULES_IN_WORDS
from agents.runtime.environment import WriteFile, write_durably
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Rules
from protocol.messages.coordinator import Briefing
from protocol.messages.packet import Drop
from protocol.wire.codec import WireError
from protocol.wire.keys import Keys, rules_digest

_NONE_YET = "silent: it has no adversary description yet; run hetopt attach"


class _BriefingFile(Table):
    version: Literal[1] = 1
    signed: Annotated[str, Field(pattern="^([0-9a-f]{2})*$")]


class BriefingStore:
    """A model is stored before it is applied, so a restart cannot fall back to an older one."""

    def __init__(
        self, keys: Keys, rules: Rules, state_dir: Path | None, write: WriteFile = write_durably
    ) -> None:
        self._write = write
        self._keys = keys
        self._rules = rules
        self._path = state_dir / "adversary-model.json" if state_dir else None
        self._unstored: tuple[bytes, Briefing] | None = None
        self._last_offer: bytes | None = None
        self.briefing: Briefing | None = None
        #: Why the node must stay silent, if it must.
        self.problem: str | None = _NONE_YET

    def load(self) -> None:
        if self._path is None or not self._path.exists():
            return
        try:
            stored = validate(_BriefingFile, read_document(self._path), self._path)
            # Stored again, because a folder that cannot be written may have missed a newer one.
            self.offer(bytes.fromhex(stored.signed))
        except BadInputError as error:
            self.problem = f"silent: the stored adversary description is damaged: {error}"
        except WireError:
            self.problem = f"silent: {self._path} was not signed for this node and network"

    def offer(self, signed: bytes) -> None:
        """Take a newer model and ignore an older one. Raises `WireError` for a forgery."""
        if signed == self._last_offer:  # polls repeat it, and a signature is slow to check
            return
        briefing, self._last_offer = self._open(signed), signed
        if self.briefing is None or briefing.version > self.briefing.version:
            self._unstored = signed, briefing
            self.retry()

    def retry(self) -> None:
        """Store and adopt the newest model, if that has yet to succeed."""
        if self._unstored is None:
            return
        signed, briefing = self._unstored
        try:
            if self._path:
                text = json.dumps(_BriefingFile(signed=signed.hex()).model_dump())
                self._write(self._path, text)
        except BadInputError as error:
            with contextlib.suppress(OSError):
                if self._path:
                    self._path.unlink()
            self._silence_under(
                briefing, f"silent: cannot store the adversary description: {error}"
            )
        else:
            self._unstored = None
            self._adopt(briefing)

    def _open(self, signed: bytes) -> Briefing:
        briefing = self._keys.open_briefing(signed)
        if briefing.node != self._keys.id:
            raise WireError(Drop.MISADDRESSED)
        return briefing

    def _adopt(self, briefing: Briefing) -> None:
        fits = len(briefing.exposure) == len(self._rules.modes)
        if fits and briefing.rules == rules_digest(self._rules):
            self.briefing, self.problem = briefing, None
        else:
            self._silence_under(
                briefing,
                f"silent: the adversary description is for other rules ({RULES_IN_WORDS}) "
                "than this node's configuration; deploy again and restart it",
            )

    def _silence_under(self, briefing: Briefing, problem: str) -> None:
        """The old model is known to be outdated and the new one is unusable: fall silent."""
        self.briefing = briefing._replace(exposure=(math.inf,) * len(self._rules.modes))
        self.problem = problem
