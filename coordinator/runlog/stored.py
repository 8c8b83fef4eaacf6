"""Reading a run folder, of this release or an earlier one, while it is written or afterwards."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from coordinator.runlog import records
from coordinator.runlog.folder import RESULT_FILE
from coordinator.runlog.records import Finite, Lenient, StoredPhase
from coordinator.runlog.state import RunState
from coordinator.scenario.files import load_scenario
from coordinator.scenario.model import Names
from protocol.errors import BadInputError
from protocol.files.documents import read_document, validate

_Watts = dict[str, Annotated[float, Field(ge=0, le=1e100, strict=True)]]


class Versions(Lenient):
    format: Literal[1]
    hetopt: str = ""
    virtual: bool = False
    seed: int | None = None
    #: Whether the log is a deployment's. Earlier releases say so only in the result.
    sampled: bool = False


class PlanSummary(Lenient):
    route: list[str]
    capacity: Finite | None = None
    rate: Finite | None = None
    delay: Finite | None = None
    bits_per_second: Finite | None = None
    budget_used: Finite | None = None
    airtime_symbols: Finite | None = None


class StoredHop(Lenient):
    transmitter: str = Field(alias="from")
    power: _Watts


class StoredAgent(Lenient):
    id: str
    pid: int | None = None
    up: bool = True
    power: _Watts | None = None
    drops: dict[str, int] | None = None
    warnings: list[str] | None = None


class StoredBurst(Lenient):
    t: Finite
    arrived: bool


class Statistic(Lenient):
    deviations: Finite
    silent_deviations: Finite
    uncounted: int = 0


class StoredMovement(Lenient):
    seconds: Finite
    powered: Finite | None
    optimum_held: Finite | None
    peak_budget_true: Finite | None


# These models read `result.json`, and are not the classes that write it: they must also take the
# files of earlier releases, which lack some keys, and refuse a damaged file with its place.
class StoredMessage(Lenient):
    verdict: str
    bursts: tuple[StoredBurst, ...] | None = None
    length: int | None = None
    stored_as: str | None = None
    received: Annotated[str, Field(pattern="^([0-9a-fA-F]{2})*$")] | None = None
    adversary: Statistic | None = None
    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


class StoredResult(PlanSummary, StoredMessage):
    """The result of a `send` is also that of its message."""

    hops: tuple[StoredHop, ...]
    reason: str | None = None
    caveat: str | None = None
    predicted: tuple[tuple[str, str], ...] = ()
    sampled: bool = False
    gains_are_true: bool = True
    central: PlanSummary | None = None
    agents: tuple[StoredAgent, ...] = ()
    phases: tuple[StoredPhase, ...] = ()
    spent: Finite | None = None
    spent_is_bound: bool = False
    movement: StoredMovement | None = None
    messages: tuple[StoredMessage, ...] = ()

    @property
    def is_of_message(self) -> bool:
        return self.bursts is not None

    @property
    def all_messages(self) -> tuple[StoredMessage, ...]:
        """Those of send events, and then its own."""
        return (*self.messages, self) if self.is_of_message else self.messages


class StoredRun:
    def __init__(self, path: Path) -> None:
        self.scenario = load_scenario(path / "scenario.json")
        self.result_path, self.log_path = path / RESULT_FILE, path / "events.jsonl"
        self.state = RunState(self.scenario.rules)
        self._log, self._names = records.RecordReader(self.log_path), Names(self.scenario)

    def result(self) -> StoredResult:
        return validate(StoredResult, read_document(self.result_path), self.result_path)

    def catch_up(self, feed: Callable[[records.Record], None]) -> None:
        """Pass each new record to `feed`, which must pass it on to `state`."""
        try:
            with self.log_path.open("rb") as file:
                for record in self._log.new_records(file):
                    self._check_names(record)
                    feed(record)
        except OSError as error:
            raise BadInputError(f"{self.log_path}: cannot read it: {error.strerror}") from None
        except ValueError as error:
            raise BadInputError(f"{self._log.place}: {error}") from None

    def _check_names(self, record: records.Record) -> None:
        """Raises `ValueError` for a name that the scenario does not have."""
        if isinstance(record, records.NodeRecord):
            self._names.node("node", record.node)
        match record:
            case records.ActionRecord():
                self._names.check_event("action", record.action)
            case records.RouteRecord():
                for name in record.route:
                    self._names.node("route", name)
            case records.AboutMessage():
                self._check_nodes({"from": record.origin, "to": record.destination})
            case records.ModelRecord():
                for name in record.exposure:
                    self._names.node("exposure", name)
            case records.SentRecord():
                self._check_nodes({"to": record.to})
                if unknown := sorted((record.power or {}).keys() - self.scenario.rules.mode_names):
                    raise ValueError(f"power: the scenario has no mode {unknown[0]!r}")

    def _check_nodes(self, by_key: dict[str, str | None]) -> None:
        for key, name in by_key.items():
            if name is not None:
                self._names.node(key, name)
