"""Covert pilots in an agent: sending its own, hearing the others', and keeping what they showed."""

import asyncio
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from agents.radios.base import Reading, RefusedError, Sounder
from agents.runtime.environment import WriteFile
from agents.runtime.latest import Latest
from protocol.core.node import NodeCore
from protocol.core.sounding import PilotOrder
from protocol.errors import BadInputError, HetoptError
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Name
from protocol.messages.fields import MAX_COUNT
from protocol.messages.sounding import EndOfSounding, PilotAnnouncement

_Finite = Annotated[float, Field(ge=-1e150, le=1e150)]


class _GainsFile(Table):
    version: Literal[1] = 1
    sounding: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)] = 0
    #: By mode, then by transmitter: the estimate of √a, and its standard error.
    readings: dict[Name, dict[Name, tuple[_Finite, Annotated[_Finite, Field(ge=0)]]]] = Field(
        default_factory=dict
    )


class CovertPilots:
    """It calls `wake` after telling the core something, and `on_readings` after a sounding."""

    def __init__(
        self,
        node: NodeCore,
        radio: Sounder | None,
        state_dir: Path | None,
        wake: Callable[[], None],
        on_readings: Callable[[], None],
        write: WriteFile,
    ) -> None:
        self._write = write
        self._node = node
        self._radio = radio
        self._path = state_dir / "gains.json" if state_dir else None
        self._wake, self._on_readings = wake, on_readings
        self._orders: Latest[PilotOrder] = Latest()
        self._sending: asyncio.Task[bool] | None = None
        self._endings: Latest[EndOfSounding] = Latest()
        #: By transmitter: the sounding that it last announced, and the readings to come.
        self._listening: dict[str, tuple[int, asyncio.Future[Mapping[str, Reading]]]] = {}
        #: The sounding that the readings are from, or zero.
        self.sounding = self._last_ended = 0
        self.readings: dict[str, dict[str, Reading]] = {}
        self._fault: str | None = None
        self._send_fault: str | None = None

    @property
    def problem(self) -> str | None:
        if (fault := self._fault or self._send_fault) or self.sounding:
            return fault
        return "it has heard no covert pilots; hetopt attach sounds once, and again with --refill"

    def load(self) -> None:
        """A damaged file counts as a missing one: the node has no gains until the next refill."""
        if self._path is None or not self._path.exists():
            return
        try:
            stored = validate(_GainsFile, read_document(self._path), self._path)
        except BadInputError as error:
            self._fault = f"its gains are damaged, until hetopt attach --refill: {error}"
            return
        self.sounding = stored.sounding
        self.readings = {
            mode: {name: Reading(*reading) for name, reading in heard.items()}
            for mode, heard in stored.readings.items()
        }

    def listen(self, transmitter: str, announcement: PilotAnnouncement) -> None:
        sounding, earlier = self._listening.get(transmitter, (0, None))
        if self._radio and announcement.sounding > max(sounding, self._last_ended):
            if earlier:
                earlier.cancel()
            hearing = asyncio.ensure_future(self._radio.hear_pilots(transmitter, announcement))
            self._listening[transmitter] = announcement.sounding, hearing

    def end_sounding(self, end_of_sounding: EndOfSounding) -> None:
        if end_of_sounding.sounding > self._last_ended:
            self._last_ended = end_of_sounding.sounding
            self._endings.put(end_of_sounding)

    def after_poll(self, order: PilotOrder | None) -> None:
        """Queue the core's order for pilots, if any, and stop pilots that it has ruled out."""
        if order:
            self._orders.put(order)
        if self._sending and self._node.view.pilots_must_stop:
            self._sending.cancel()
            self._sending = None  # a second cancellation could cut the silencing short

    async def send(self) -> None:
        """Pilots that fail or are cut short count as sent, unless the radio refused them all."""
        while True:
            order = await self._orders.get()
            async with asyncio.TaskGroup() as tasks:
                self._sending = sending = tasks.create_task(self._send(order), name="pilots")
            self._node.pilots_sent(sent=sending.cancelled() or sending.result())
            self._wake()

    async def _send(self, order: PilotOrder) -> bool:
        if self._radio is None or self._node.view.pilots_must_stop:
            return False
        self._send_fault = None
        try:
            return await self._radio.send_pilots(*order)
        except HetoptError as error:
            self._send_fault = f"its pilots have failed: {error}"
            return not isinstance(error, RefusedError)

    async def collect_readings(self) -> None:
        """Take in each sounding as a whole, so that routes are worked out once for it."""
        while True:
            end_of_sounding = await self._endings.get()
            listening, self._listening = self._listening, {}
            senders = set(end_of_sounding.senders)
            readings = {mode: dict(heard) for mode, heard in self.readings.items()}
            for name, (sounding, hearing) in listening.items():
                if sounding != end_of_sounding.sounding or name not in senders:
                    hearing.cancel()
                    continue
                for mode, reading in (await hearing).items():
                    readings.setdefault(mode, {})[name] = reading
            await asyncio.to_thread(self._store, end_of_sounding.sounding, readings)
            self.sounding, self.readings = end_of_sounding.sounding, readings
            self._on_readings()

    def _store(self, sounding: int, readings: dict[str, dict[str, Reading]]) -> None:
        text = json.dumps({"version": 1, "sounding": sounding, "readings": readings}) + "\n"
        try:
            if self._path:
                self._write(self._path, text)
            self._fault = None
        except BadInputError as error:
            self._fault = f"a restart will lose its gains: {error}"
