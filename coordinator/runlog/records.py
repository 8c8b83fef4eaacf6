"""The records of `events.jsonl`, and its one reader. docs/reference/results.md explains them."""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from coordinator.scenario.schema import Event
from protocol.errors import BadInputError
from protocol.files.documents import validate
from protocol.files.syntax import parse_document
from protocol.link.rules import Rules

OnRecord = Callable[[dict[str, Any]], None]
Finite = Annotated[float, Field(allow_inf_nan=False)]
ByMode = dict[str, Annotated[Finite, Field(ge=0)]]
WrittenExposures = dict[str, dict[str, Annotated[float, Field(ge=0)] | None]]


class Lenient(BaseModel):
    """Passes over unknown keys, which a later version may add."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Record(Lenient):
    t: Finite
    event: str


class NodeRecord(Record):
    node: str


class PowerRecord(NodeRecord):
    power: ByMode
    until: Finite | None = None
    model: int | None = None

    @model_validator(mode="after")
    def _has_a_lease(self) -> Self:
        if self.until is None and any(self.power.values()):
            raise ValueError("a power needs an until")
        return self

    @property
    def lease_end(self) -> float:
        return self.t if self.until is None else self.until


class SentRecord(NodeRecord):
    """A burst or a sounding. Only a loud or an ideal sounding has no power and no symbols."""

    to: str | None = None
    power: ByMode | None = None
    symbols: ByMode | None = None
    model: int | None = None

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        stated = self.event == "burst" or self.power is not None or self.symbols is not None
        if stated and (self.power is None or self.power.keys() != (self.symbols or {}).keys()):
            raise ValueError("it needs a power and symbols, for the same modes")
        return self


class AirRecord(NodeRecord):
    """A node's burst left the air or came back or, in an earlier release, its turn began."""

    last: Finite | None = None
    #: How much of the burst had gone. A record that does not say counts as all of it.
    part: Annotated[Finite, Field(ge=0)] = 1.0

    @model_validator(mode="after")
    def _says_when_it_ended(self) -> Self:
        if self.event == "off-air" and self.last is None:
            raise ValueError("it needs the time of its last samples")
        return self


class HeardRecord(NodeRecord):
    sender: str = Field(alias="from")
    decoded: bool


class AboutMessage(Record):
    #: The message's ends. A log that names none is of a message between the scenario's ends.
    origin: str | None = Field(None, alias="from")
    destination: str | None = Field(None, alias="to")


class MessageRecord(AboutMessage):
    length: int


class OutcomeRecord(AboutMessage):
    verdict: str
    reason: str | None = None
    stored_as: str | None = None


class ControlRecord(Record):
    """The whole control network is switched off for a reserved message, or on again."""

    up: bool


class RefillRecord(Record):
    refill: int


class ForwardRecord(Record):
    divergence: Annotated[Finite, Field(ge=0)]


class NextHopRecord(NodeRecord):
    next_hop: str | None
    cost: float | None = None


class RouteRecord(NodeRecord):
    route: list[str]


class PresenceRecord(NodeRecord):
    up: bool


class GainsRecord(NodeRecord):
    gains: dict[str, ByMode]
    #: The transmitters among them whose links are only predicted.
    predicted: tuple[str, ...] = ()


class UnbriefedRecord(Record):
    power: dict[str, ByMode]


class ModelRecord(Record):
    model: int
    exposure: WrittenExposures
    #: With each adversary that has been moved at its position, and not anywhere in its disc.
    true_exposure: WrittenExposures | None = None


class ActionRecord(Record):
    action: Event

    @model_validator(mode="before")
    @classmethod
    def _gather_event(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The event's keys stand beside the record's own."""
        event = {key: value for key, value in data.items() if key in _EVENT_KEYS}
        return data | {"action": event | {"at": 0.0}}


class StoredPhase(Lenient):
    event: str
    details: dict[str, str | Finite | list[str | Finite] | None] = {}
    verdict: str
    route: list[str] = []
    agreed_s: Finite | None = None
    powered_s: Finite | None = None


class PhaseRecord(Record):
    phase: StoredPhase


_EVENT_KEYS = {
    field.alias or name
    for kind in get_args(get_args(Event)[0])
    for name, field in kind.model_fields.items()
}
_KINDS: dict[str, type[Record]] = {
    "power": PowerRecord,
    "sounding": SentRecord,
    "burst": SentRecord,
    **dict.fromkeys(("turn", "on-air", "off-air"), AirRecord),
    "heard": HeardRecord,
    "message": MessageRecord,
    "outcome": OutcomeRecord,
    "control": ControlRecord,
    "refill": RefillRecord,
    "brought-forward": ForwardRecord,
    "next-hop": NextHopRecord,
    "route": RouteRecord,
    "gains": GainsRecord,
    "presence": PresenceRecord,
    "unbriefed": UnbriefedRecord,
    "model": ModelRecord,
    "up": Record,
    "action": ActionRecord,
    "phase": PhaseRecord,
}


def parse_record(data: Mapping[str, Any], place: str = "record") -> Record | None:
    """None for a kind of record that nothing here uses, or that a later release has added."""
    kind = _KINDS.get(str(data.get("event")))
    return validate(kind, data, place) if kind else None


def exposure_in_mode_order(written: Mapping[str, float | None], rules: Rules) -> tuple[float, ...]:
    """JSON has no infinity, so null stands for it. A mode that is left out is no safer."""
    values = map(written.get, rules.mode_names)
    return tuple(math.inf if value is None else value for value in values)


class RecordReader:
    """Reads each line once. A last line that is still being written waits for the next call.

    `on_line` is given every line as plain data, also those of kinds that have no type here.
    """

    def __init__(self, path: Path, on_line: OnRecord | None = None) -> None:
        self._path, self._on_line = path, on_line
        self._offset = 0
        self._line = 1

    @property
    def place(self) -> str:
        return f"{self._path}: line {self._line}"

    def new_records(self, file: BinaryIO) -> Iterator[Record]:
        """What has been appended to the open log since the last call."""
        file.seek(self._offset)
        for line in file:
            ended = line.endswith(b"\n")
            try:
                data = parse_document(line.decode("utf-8-sig"), "JSON") if line.strip() else {}
            except ValueError as error:
                if not ended:
                    return
                raise BadInputError(f"{self.place}: {error}") from None
            if record := parse_record(data, self.place):
                yield record
            self._offset += len(line)
            self._line += ended
            if data and self._on_line:
                self._on_line(data)
