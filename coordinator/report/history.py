"""A run's records, folded into one track for each thing that the page shows."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from coordinator.planning.plan import finite
from coordinator.report.account import AccountTrack
from coordinator.report.export.regions import mark_offset
from coordinator.report.tracks import BudgetTracks, SparseTrack, Track
from coordinator.runlog import records
from coordinator.runlog.records import PhaseRecord
from coordinator.runlog.state import RunState
from coordinator.scenario import schema
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from protocol.link.figures import Powers

_STATE_AFTER = {"kill": "killed", "restart": "up", "freeze": "frozen", "resume": "up"}
_ALTER_CHANNELS = (schema.MoveEvent, schema.ChannelEvent)
# Moving nodes measure every link anew at each step. A page holds about this many gains in all.
_MOST_GAINS = 40_000
_FEWEST_MEASUREMENTS, _MOST_EXPOSURES = 4, 64
_MOST_MOVES_LISTED = 8


class NodeHistory:
    def __init__(self, measurements: int) -> None:
        self.state = Track("up")
        self.position = Track()
        self.next_hop = Track()
        #: As recorded: by transmitter and mode with the predicted transmitters, and by mode.
        self.gains = SparseTrack(measurements)
        self.exposure = SparseTrack(_MOST_EXPOSURES)
        #: What the radio holds and for whom, or None while it is silent.
        self.power = Track()


class History:
    def __init__(self, scenario: Scenario, run: RunState) -> None:
        self.run = run
        self._rules = scenario.rules
        gains = len(scenario.nodes) ** 2 * len(scenario.modes)
        measurements = max(_MOST_GAINS // gains, _FEWEST_MEASUREMENTS)
        everyone = *scenario.nodes, *scenario.adversaries
        self.nodes = {one.id: NodeHistory(measurements) for one in everyone}
        self.route = Track([])
        #: What is wrong with the control network after the latest event, and the same over time.
        self.impairment = Impairment()
        self.control = Track()
        self.budget = BudgetTracks(run.meter)
        self.account = AccountTrack(run, scenario.epsilon)
        self.start, self.end = math.inf, -math.inf
        # A hop of an old route can hold power after the source has pinned a new one.
        self._receivers: dict[str, str] = {}
        self._mark_offsets = {one.id: mark_offset(one) for one in scenario.adversaries}
        self._digits = _place_digits(scenario)

    def add(self, record: records.Record) -> None:
        """Feed the run's state with the record, and extend the tracks by what that changed."""
        self.start, self.end = min(self.start, record.t), max(self.end, record.t)
        lapsed = self.budget.advance(record.t)
        self.account.advance([*(until for until, _ in lapsed), record.t])
        for until, node in lapsed:
            self.nodes[node].power.set(until, None)
        self.run.feed(record)
        self.budget.note(record)
        self.account.note(record)
        if isinstance(record, records.NodeRecord):
            self._report(record, self.nodes[record.node])
        elif isinstance(record, records.ModelRecord):
            for name, written in record.exposure.items():
                exposure = records.exposure_in_mode_order(written, self._rules)
                self.nodes[name].exposure.set(record.t, exposure)
        elif isinstance(record, records.ActionRecord):
            self._act(record.t, record.action)
        elif isinstance(record, records.ControlRecord):
            self._impair(record.t, replace(self.impairment, off=not record.up))

    def gains(self, name: str) -> list[tuple[float, list[tuple[Any, ...]]]]:
        """The gains that a node held, and when. A third item, 1, marks a predicted link."""
        return [
            (time, [(one, self._by_mode(inbound[one]), *[1] * (one in marked)) for one in inbound])
            for time, (inbound, marked) in self.nodes[name].gains.steps
        ]

    def latest_gains(self, name: str) -> dict[str, tuple[float, ...]]:
        inbound, _ = self.nodes[name].gains.value or ({}, ())
        return {sender: tuple(self._by_mode(gain)) for sender, gain in inbound.items()}

    def powers(self, name: str) -> list[tuple[float, dict[str, Any] | None]]:
        def brief(held: dict[str, Any]) -> dict[str, Any]:
            watts, share = [_brief(one, 6) for one in held["watts"]], held["share"]
            return held | {"watts": watts, "share": share and _brief(share, 6)}

        return [(time, held and brief(held)) for time, held in self.nodes[name].power.steps]

    def exposures(self, name: str) -> list[tuple[float, list[float | None]]]:
        steps = self.nodes[name].exposure.steps
        return [(time, [finite(_brief(value)) for value in values]) for time, values in steps]

    def on_air(self, time: float) -> dict[str, Powers]:
        held = ((name, node.power.at(time)) for name, node in self.nodes.items())
        return {name: power["watts"] for name, power in held if power}

    def steady_span(self, time: float) -> tuple[float, float]:
        """From the last change of powers or channels up to `time`, until the next."""
        changes = [t for node in self.nodes.values() for t, _ in node.power.steps]
        changes += [one.t for one in self.run.actions if isinstance(one.action, _ALTER_CHANNELS)]
        return (
            max((t for t in changes if t <= time), default=self.start),
            min((t for t in changes if t > time), default=math.inf),
        )

    def _report(self, record: records.NodeRecord, node: NodeHistory) -> None:
        if isinstance(record, records.PowerRecord):
            self._power(record, node)
        elif isinstance(record, records.NextHopRecord):
            cost = None if record.cost is None else finite(_brief(record.cost))
            node.next_hop.set(record.t, record.next_hop and {"to": record.next_hop, "cost": cost})
        elif isinstance(record, records.GainsRecord):
            node.gains.set(record.t, (record.gains, record.predicted))
        elif isinstance(record, records.PresenceRecord):
            # A node of which nothing has been heard yet was not up before its first such record.
            heard_of = node.state.steps or node.gains.steps or node.next_hop.steps
            node.state.set(record.t if heard_of else self.start, "up" if record.up else "down")
        elif isinstance(record, records.RouteRecord):
            self.route.set(record.t, record.route)
            self._receivers.update(itertools.pairwise(record.route))

    def _power(self, record: records.PowerRecord, node: NodeHistory) -> None:
        radio = self.run.meter.on_air(self.end).get(record.node)
        if radio is None:
            node.power.set(record.t, None)
            return
        held = {
            "watts": radio.powers,
            "model": radio.model,
            "share": finite(self.run.meter.share_of(record.node, radio)),
        }
        node.power.set(record.t, held | {"to": self._receivers.get(record.node)})

    def _act(self, time: float, event: schema.Event) -> None:
        if isinstance(event, schema.ProcessEvent):
            node = self.nodes[event.node]
            # A signal does nothing to a process that is gone.
            if node.state.value != "killed" or event.action == "restart":
                node.state.set(time, _STATE_AFTER[event.action])
            if event.action in ("kill", "restart"):
                node.next_hop.set(time, None)
        elif isinstance(event, schema.MoveEvent):
            east, north = self._mark_offsets.get(event.node, (0, 0))
            mark = event.position[0] + east, event.position[1] + north
            self.nodes[event.node].position.set(
                time, [round(value, self._digits) for value in mark]
            )
        else:
            self._impair(time, self.impairment.after(event))

    def _impair(self, time: float, impairment: Impairment) -> None:
        if impairment != self.impairment:
            self.impairment = impairment
            self.control.set(time, _control_data(impairment))

    def _by_mode(self, values: dict[str, float]) -> list[float]:
        return [_brief(values.get(mode, 0.0)) for mode in self._rules.mode_names]


def _place_digits(scenario: Scenario) -> int:
    """Decimals that keep a place to a ten-thousandth of the network's width, or finer."""
    places = [node.position[:2] for node in scenario.nodes if node.position]
    width = max((max(axis) - min(axis) for axis in zip(*places, strict=True)), default=0.0)
    return 4 - math.floor(math.log10(width)) if 0 < width < math.inf else 6


def _control_data(impairment: Impairment) -> dict[str, Any]:
    return {
        "cutOff": [name for side in impairment.partitions for name in side],
        **({"isOff": True} if impairment.off else {}),
        "blocks": impairment.blocks,
        "loss": impairment.loss,
        "delay": impairment.delay,
        "nodeDelays": list(impairment.node_delays.items()),
    }


def _brief(value: float, digits: int = 4) -> float:
    """Numbers are most of a page's size, and a reader needs only a few digits of each."""
    return float(f"{value:.{digits}g}")


def phase_rows(phases: Sequence[PhaseRecord]) -> Iterator[tuple[float, dict[str, Any]]]:
    """The table of phases. Many moves in a row share a row, which counts their verdicts."""
    for are_moves, group in itertools.groupby(phases, lambda one: one.phase.event == "move"):
        in_a_row = list(group)
        if are_moves and len(in_a_row) > _MOST_MOVES_LISTED:
            verdicts = Counter(one.phase.verdict for one in in_a_row).most_common()
            row = {"moves": len(in_a_row), "verdicts": verdicts, "route": in_a_row[-1].phase.route}
            yield in_a_row[-1].t, row
        else:
            yield from ((one.t, one.phase.model_dump()) for one in in_a_row)
