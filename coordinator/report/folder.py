"""A run folder, finished or live, as the data of the page."""

import itertools
import os
from pathlib import Path
from typing import Any

from coordinator.adversary.detection.transmission import Transmission
from coordinator.planning.plan import Plan, finite
from coordinator.planning.solver import plan_on_route
from coordinator.report.comparison import Comparison
from coordinator.report.export.bands import BANDS, landmarks
from coordinator.report.export.layout import Layout, lay_out
from coordinator.report.export.regions import outline
from coordinator.report.export.style import (
    LEAST_LEVEL,
    LEAST_RANGE_DB,
    length_unit,
    mode_colours,
    role_of,
)
from coordinator.report.history import History, NodeHistory, phase_rows
from coordinator.report.message import messages_data, overheard, pilots_data
from coordinator.report.network_state import NetworkState, promise, with_measurements
from coordinator.report.shading import Shading
from coordinator.runlog.optimality import held_plan
from coordinator.runlog.stored import StoredAgent, StoredResult, StoredRun, Versions
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.radios import Adversary, Station
from coordinator.scenario.schema import MoveEvent
from protocol.errors import BadInputError
from protocol.files.documents import read_document, validate

_FIRST_FILES = ("scenario.json", "versions.json", "events.jsonl")
_SCENARIO_SHOWN = {
    *("epsilon", "model", "objective"),
    *("duration", "collude", "required_bits_per_second"),
}
_RESULT_SHOWN = {"verdict", "reason", "caveat", "predicted", "sampled", "movement"}
_MOST_MOVES_MARKED = 40


def missing_file(path: Path) -> str | None:
    """One of the files that a run writes as it starts, if the folder lacks any."""
    return next((name for name in _FIRST_FILES if not os.path.isfile(path / name)), None)


class RunReader:
    """Each call of `page_data` reads only what the run has added since the last."""

    def __init__(self, path: Path) -> None:
        if missing := missing_file(path):
            raise BadInputError(
                f"{path}: not a run folder: it has no {missing}; make one with hetopt run --out"
            )
        self._path = path
        versions = path / "versions.json"
        self._versions = validate(Versions, read_document(versions), versions)
        self._stored = StoredRun(path)
        self._scenario, self._run = self._stored.scenario, self._stored.state
        self._channels = resolve(self._scenario)
        self._history = History(self._scenario, self._run)
        self._network = NetworkState(self._scenario, self._history)
        self._comparison = Comparison(self._channels.rules)
        self._shading = Shading()
        self._laid_out: tuple[int, Layout] | None = None

    def page_data(self) -> dict[str, Any]:
        """Names are only ever values, never keys, so no id can collide with a JavaScript one."""
        # The result is read before the records, so that it is never newer than they are.
        stored = self._stored.result() if self._stored.result_path.exists() else None
        self._stored.catch_up(self._history.add)
        result = stored if stored and self._is_current(stored) else None
        scenario, history, layout = self._scenario, self._history, self._layout()
        start, end = (history.start, history.end) if history.start <= history.end else (0, 0)
        # Radios fall silent as a run ends, so a finished one is shown at its last verdict.
        latest = self._judged_at() if result else end
        on_air = self._network.held(latest, result)
        usable = self._network.usable(on_air.channels, result)
        if self._run.messages and (result is None or result.is_of_message):
            usable = usable.between(*self._run.messages[-1].ends(usable.rules))
        sampled = self._versions.sampled or bool(result and result.sampled)
        held = _plan(on_air, usable, result)
        return {
            "name": self._path.resolve().name,
            "version": self._versions.hetopt,
            "virtual": self._versions.virtual and {"seed": str(self._versions.seed)},
            **self._settings(),
            "source": usable.rules.source,
            "destination": usable.rules.destination,
            "toScale": layout.to_scale,
            "links": layout.links,
            "nodes": [
                self._node(one, layout, result) for one in (*scenario.nodes, *scenario.adversaries)
            ],
            "start": start,
            "end": end,
            "latest": latest,
            "route": history.route.steps,
            "control": history.control.steps,
            "spent": history.budget.held.steps,
            "spentTrue": history.budget.true.steps,
            "actions": self._actions(),
            "phases": list(phase_rows(self._run.phases)),
            "account": history.account.to_dict(result, start, latest, sampled=sampled),
            "heard": history.account.heard(result, sampled=sampled),
            "pilots": pilots_data(self._run),
            "messages": messages_data(self._run, scenario.epsilon, stored),
            "overheard": overheard(self._path / "overheard.json", result),
            "plans": self._comparison.rows(usable, held, result),
            "plansAreMeasured": self._network.is_measured(result),
            "promise": promise(on_air, held, result),
            "shading": self._budget_maps(on_air, latest, layout),
            "result": result and _result_data(result),
        }

    def _is_current(self, result: StoredResult) -> bool:
        """Whether it judges the network after the latest event, or else the latest message."""
        run = self._run
        outcome = run.messages[-1].outcome if run.messages else None
        if result.is_of_message:
            return outcome is not None and not (run.actions and run.actions[-1].t > outcome.t)
        was_submitted = run.messages and run.messages[-1].forecast
        if was_submitted and not (outcome and (result.messages or outcome.t < self._judged_at())):
            return False
        return sum(phase.event != "send" for phase in result.phases) > len(run.actions)

    def _judged_at(self) -> float:
        run = self._run
        verdicts = filter(None, (*run.phases[-1:], *(one.outcome for one in run.messages[-1:])))
        return max((record.t for record in verdicts), default=max(self._history.end, 0))

    def _actions(self) -> list[tuple[float, dict[str, Any]]]:
        """The events to mark. Moves are left out if there are so many as to hide the others."""
        actions = [(one.t, one.action) for one in self._run.actions]
        others = [(time, event) for time, event in actions if not isinstance(event, MoveEvent)]
        marked = others if len(actions) - len(others) > _MOST_MOVES_MARKED else actions
        return [(time, event.model_dump(by_alias=True)) for time, event in marked]

    def _budget_maps(self, on_air: Transmission, time: float, layout: Layout) -> dict[str, Any]:
        if not (layout.to_scale and on_air.powers):
            return {"maps": []}
        since, until = self._history.steady_span(time)
        shown = itertools.chain(landmarks(self._scenario), landmarks(on_air.scenario))
        return {"maps": self._shading.maps(on_air, shown), "from": since, "until": finite(until)}

    def _layout(self) -> Layout:
        """Nodes keep their places on a live page, unless a new link is measured."""
        channels = self._channels
        if not channels.gains.any():
            channels = with_measurements(channels, self._history)
        links = int(channels.gains.any(axis=2).sum())
        if self._laid_out is None or self._laid_out[0] != links:
            self._laid_out = links, lay_out(self._scenario, channels, self._history.route.value)
        return self._laid_out[1]

    def _settings(self) -> dict[str, Any]:
        scenario, rules = self._scenario, self._scenario.rules
        colours = mode_colours(len(rules.modes))
        return {
            **scenario.model_dump(include=_SCENARIO_SHOWN),
            "blockLength": scenario.block_length,
            "budget": rules.budget,
            "lengthUnit": length_unit(scenario),
            "bands": [band._asdict() for band in BANDS],
            "figure": self._comparison.figure,
            "levels": {"least": LEAST_LEVEL, "leastRange": LEAST_RANGE_DB},
            "modes": [
                {"name": name, "colour": colour}
                for name, colour in zip(rules.mode_names, colours, strict=True)
            ],
        }

    def _states(self, past: NodeHistory, agent: StoredAgent | None) -> list[tuple[float, str]]:
        """An attachment can end before its log says that a node is down, but the result does."""
        steps, judged_at = past.state.steps, self._judged_at()
        if agent is None or agent.up or past.state.at(judged_at) != "up":
            return steps
        ever_answered = steps or past.gains.steps or past.next_hop.steps
        down = judged_at if ever_answered else min(self._history.start, judged_at), "down"
        return sorted([*steps, down], key=lambda step: step[0])

    def _node(self, one: Station, layout: Layout, result: StoredResult | None) -> dict[str, Any]:
        past = self._history.nodes[one.id]
        agent = (
            next((agent for agent in result.agents if agent.id == one.id), None) if result else None
        )
        return {
            "id": one.id,
            "role": role_of(self._scenario, one),
            "place": layout.places.get(one.id),
            **(_region(one, layout) if isinstance(one, Adversary) else {}),
            "moves": past.position.steps if layout.to_scale else [],
            "state": self._states(past, agent),
            "nextHop": past.next_hop.steps,
            "gains": self._history.gains(one.id),
            "exposure": self._history.exposures(one.id),
            "isThinned": past.gains.is_thinned or past.exposure.is_thinned,
            "power": self._history.powers(one.id),
            "agent": agent and agent.model_dump(exclude={"power"}),
        }


def _result_data(result: StoredResult) -> dict[str, Any]:
    """A conversation's own notes are on a plan that the page does not show, for 256 bits."""
    notes = (result.all_messages or (result,))[-1].notes
    return result.model_dump(include=_RESULT_SHOWN) | {"notes": notes}


def _plan(on_air: Transmission, usable: Channels, result: StoredResult | None) -> Plan | None:
    """Between messages no power is held, so the agents' plan is the best one on their route."""
    if not usable.rules.for_messages:
        return held_plan(usable, on_air.route, on_air.powers)
    route, ends = tuple(result.route) if result else on_air.route, usable.rules.ends
    # On a message's way, the pinned route starts at the node that holds it.
    whole = route[:1] + route[-1:] == ends
    known = set(route) <= on_air.channels.index.keys()
    return plan_on_route(on_air.channels.between(*ends), route) if whole and known else None


def _region(adversary: Adversary, layout: Layout) -> dict[str, Any]:
    shape = outline(adversary) if layout.to_scale else None
    return {
        "hasRegion": adversary.has_region,
        "radius": adversary.radius,
        "keepOut": adversary.keep_out,
        "outline": None if shape is None else (shape - layout.places[adversary.id]).tolist(),
    }
