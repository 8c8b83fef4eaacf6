"""Hearing the neighbours' covert pilots, and keeping what they showed on disk."""

import asyncio
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from agents.measuring.estimates import LinkEstimates
from agents.measuring.gains import is_clear
from agents.radios.base import Reading, Sounder
from agents.runtime.environment import WriteFile
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Name
from protocol.messages.fields import MAX_COUNT
from protocol.messages.sounding import PilotAnnouncement

_Finite = Annotated[float, Field(ge=-1e150, le=1e150)]
_NotNegative = Annotated[_Finite, Field(ge=0)]


class _GainsFile(Table):
    version: Literal[1, 2] = 1
    #: In version 1 only: the sounding that all readings are from.
    sounding: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)] = 0
    #: By mode, then by transmitter: the estimate of √a, and its standard error. Version 1 also
    #: kept readings that were only noise.
    readings: dict[Name, dict[Name, tuple[_Finite, _NotNegative]]] = Field(default_factory=dict)
    #: By transmitter, then by mode: the gain that was predicted when the link was first sounded.
    predicted: dict[Name, dict[Name, _NotNegative]] = Field(default_factory=dict)


class _PilotReception(NamedTuple):
    announcement: PilotAnnouncement
    readings: asyncio.Future[Mapping[str, Reading]]


class PilotListener:
    """It calls `on_heard` with the transmitter and the sounding, once `estimates` have it."""

    def __init__(
        self,
        estimates: LinkEstimates,
        radio: Sounder | None,
        state_dir: Path | None,
        on_heard: Callable[[str, int], None],
        write: WriteFile,
    ) -> None:
        self._estimates = estimates
        self._radio = radio
        self._path = state_dir / "gains.json" if state_dir else None
        self._on_heard, self._write = on_heard, write
        #: By transmitter: its latest announcement, and the latest pilots that it has sent.
        self._listening: dict[str, _PilotReception] = {}
        self._sent: dict[str, int] = {}
        self._to_take_in: asyncio.Queue[tuple[str, int, _PilotReception | None]] = asyncio.Queue()
        self.problem: str | None = None

    def load(self) -> None:
        """A damaged file counts as a missing one."""
        if self._path is None or not self._path.exists():
            return
        try:
            stored = validate(_GainsFile, read_document(self._path), self._path)
        except BadInputError as error:
            self.problem = f"its measured gains are lost, since their file is damaged: {error}"
            return
        self._estimates.predicted_then = dict(stored.predicted)
        for mode, heard in stored.readings.items():
            for name, reading in zip(heard, map(Reading._make, heard.values()), strict=True):
                kept = stored.version > 1 or is_clear(reading)
                table = self._estimates.sounded if kept else self._estimates.unclear
                table.setdefault(name, {})[mode] = reading

    def announced(self, transmitter: str, announcement: PilotAnnouncement) -> None:
        earlier = self._listening.get(transmitter)
        known = earlier and earlier.announcement.sounding, self._sent.get(transmitter)
        if self._radio and announcement.sounding not in known:
            if earlier:
                earlier.readings.cancel()
            readings = asyncio.ensure_future(self._radio.hear_pilots(transmitter, announcement))
            self._listening[transmitter] = _PilotReception(announcement, readings)

    def sent(self, transmitter: str, sounding: int) -> None:
        """The transmitter says that these pilots went on the air. No others are ever taken in."""
        if self._sent.get(transmitter) != sounding:
            self._sent[transmitter], listening = sounding, self._listening.get(transmitter)
            ours = listening and listening.announcement.sounding == sounding
            heard = self._listening.pop(transmitter) if ours else None
            self._to_take_in.put_nowait((transmitter, sounding, heard))

    async def run(self) -> None:
        try:
            while True:
                transmitter, sounding, listening = await self._to_take_in.get()
                if listening:
                    await self._take_in(transmitter, listening)
                self._on_heard(transmitter, sounding)
        finally:
            for listening in self._listening.values():
                listening.readings.cancel()

    async def _take_in(self, transmitter: str, listening: _PilotReception) -> None:
        told, readings = listening.announcement, await listening.readings
        now = asyncio.get_running_loop().time()
        self._estimates.hear(transmitter, readings, now, afresh=told.afresh, replaces=told.replaces)
        if self._path:
            try:
                await asyncio.to_thread(self._write, self._path, self._text())
                self.problem = None
            except BadInputError as error:
                self.problem = f"a restart will lose its gains: {error}"

    def _text(self) -> str:
        readings: dict[str, dict[str, Reading]] = {}
        for name, modes in self._estimates.sounded.items():
            for mode, reading in modes.items():
                readings.setdefault(mode, {})[name] = reading
        predicted = self._estimates.predicted_then
        return json.dumps({"version": 2, "readings": readings, "predicted": predicted}) + "\n"
