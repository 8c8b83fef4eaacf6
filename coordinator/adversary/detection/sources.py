"""Where the powers under test come from: a scenario's plan, or a run's records."""

from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from coordinator.adversary.detection.transmission import Sent, Transmission
from coordinator.planning.bursts import REFERENCE_BITS, message_bursts
from coordinator.planning.plan import Plan
from coordinator.planning.solver import allocation_on, optimal_plan
from coordinator.runlog.records import (
    ActionRecord,
    EventLog,
    ForwardRecord,
    PhaseRecord,
    PowerRecord,
    SentRecord,
)
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario, moments
from coordinator.scenario.model import Names, Scenario
from coordinator.scenario.schema import ChannelEvent, Event, MoveEvent
from protocol.errors import BadInputError, NoRouteError
from protocol.files.documents import read_document, validate
from protocol.link.figures import Powers

_Watts = dict[str, Annotated[float, Field(ge=0, le=1e100, strict=True)]]

_ONE_MESSAGE = f"The bursts are the plan's, for {REFERENCE_BITS} bits at Shannon's limit."
_PILOTS_APART = "The covert pilots are not counted. The folder of a run has them."
_LOUD = "The run's loud or ideal soundings are not counted. Loud ones are not covert."
_HELD_EARLIER = "The powers that it held earlier are not counted. To test them, give its scenario."


class _Hop(BaseModel):
    transmitter: str = Field(alias="from")
    power: _Watts


class _Agent(BaseModel):
    id: str
    power: _Watts | None = None


class _Result(BaseModel):
    """The part of a run's result that says who transmits."""

    route: tuple[str, ...] = ()
    hops: list[_Hop]
    agents: list[_Agent] = []


class _Log(NamedTuple):
    """Every burst and covert sounding of a run, and what else its records show was on the air."""

    sent: tuple[Sent, ...]
    sounded_loudly: bool
    held_powers: bool
    brought_forward: float


def load_transmission(path: Path) -> Transmission:
    """From a scenario file or a run folder. Raises `NoRouteError` if nothing transmits."""
    if path.is_dir():
        return _held_in_run(path)
    scenario = load_scenario(path)
    channels = resolve(scenario)
    plan = optimal_plan(channels)
    caveats = (_PILOTS_APART,) if scenario.sounding_share else ()
    if scenario.for_messages and (allocation := allocation_on(channels, plan.route)):
        bursts = zip(plan.route, message_bursts(channels, plan.route, allocation), strict=False)
        sent = tuple(Sent(node, *burst, channels) for node, burst in bursts)
        return Transmission(scenario, channels, plan.route, {}, sent, (_ONE_MESSAGE, *caveats))
    return Transmission(scenario, channels, plan.route, powers_of(plan), caveats=caveats)


def powers_of(plan: Plan) -> dict[str, Powers]:
    return {hop.transmitter: tuple(hop.power.values()) for hop in plan.hops}


def _held_in_run(folder: Path) -> Transmission:
    scenario = load_scenario(folder / "scenario.json")
    log = _read_log(scenario, folder / "events.jsonl")
    scenario = scenario.after(_carried_out(scenario, folder / "events.jsonl"))
    channels = resolve(scenario)
    origin = folder / "result.json"
    document = read_document(origin)
    if scenario.for_messages:  # its hops hold no power, and its bursts are all recorded
        document = document | {"hops": []}
    result = validate(_Result, document, origin)
    for node in result.route:
        if node not in channels.index:
            raise BadInputError(f"{origin}: route: the scenario has no node {node!r}")

    # An adversary also hears a radio that is on when it is no part of the route.
    held = {one.id: (f"agents[{i}]", one.power or {}) for i, one in enumerate(result.agents)}
    held |= {hop.transmitter: (f"hops[{i}]", hop.power) for i, hop in enumerate(result.hops)}
    modes, powers = channels.rules.mode_names, {}
    for node, (place, watts) in held.items():
        if node not in channels.index:
            raise BadInputError(f"{origin}: {place}: the scenario has no node {node!r}")
        if unknown := sorted(watts.keys() - modes):
            raise BadInputError(f"{origin}: {place}.power: the scenario has no mode {unknown[0]!r}")
        if any(watts.values()):
            powers[node] = tuple(watts.get(mode, 0.0) for mode in modes)
    if not (powers or log.sent):
        earlier = f". {_HELD_EARLIER}" * log.held_powers
        raise NoRouteError(
            f"{origin}: the run ended with every radio silent: nothing to detect{earlier}"
        )
    caveats = {
        _LOUD: log.sounded_loudly and log.sent,
        f"The run ended with every radio silent. {_HELD_EARLIER}": log.held_powers and not powers,
        f"Up to another {100 * log.brought_forward / scenario.epsilon:.3g}% of ε had gone that "
        "this folder has no record of, and is not counted.": log.brought_forward,
    }
    applying = tuple(text for text, applies in caveats.items() if applies)
    return Transmission(scenario, channels, result.route, powers, log.sent, applying)


def _read_log(scenario: Scenario, path: Path) -> _Log:
    log, names, modes = EventLog(path), Names(scenario), scenario.rules.mode_names
    sent, loud, held, forward, channels = [], False, False, 0.0, None
    for record in log.new_records() if path.exists() else ():
        try:
            if isinstance(record, ActionRecord) and isinstance(
                record.action, MoveEvent | ChannelEvent
            ):
                names.check_event("action", record.action)
                scenario, channels = scenario.after([record.action]), None
            elif isinstance(record, PowerRecord):
                held |= any(record.power.values())
            elif isinstance(record, ForwardRecord):
                forward += record.divergence
            elif isinstance(record, SentRecord):
                loud |= record.power is None
                power, symbols = record.power or {}, record.symbols or {}
                if unknown := sorted(power.keys() - modes):
                    raise ValueError(f"power: the scenario has no mode {unknown[0]!r}")
                if any(power.values()):
                    names.node("node", record.node)
                    channels = channels or resolve(scenario)
                    watts, counts = (
                        tuple(by.get(m, 0.0) for m in modes) for by in (power, symbols)
                    )
                    sent.append(Sent(record.node, watts, counts, channels))
        except ValueError as error:
            raise BadInputError(f"{log.place}: {error}") from None
    return _Log(tuple(sent), loud, held, forward)


def _carried_out(scenario: Scenario, path: Path) -> list[Event]:
    """The events before the last verdict. A run can stop short of its scenario's, or add some."""
    if not path.exists():
        return [event for moment in moments(scenario.events) for event in moment]
    log, names, judged = EventLog(path), Names(scenario), None
    events: list[Event] = []
    for record in log.new_records():
        if isinstance(record, ActionRecord):
            try:
                names.check_event("action", record.action)
            except ValueError as error:
                raise BadInputError(f"{log.place}: {error}") from None
            events.append(record.action)
        elif isinstance(record, PhaseRecord) and record.phase.verdict != "interrupted":
            judged = len(events)
    return events[:judged]
