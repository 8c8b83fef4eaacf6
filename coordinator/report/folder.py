"""A run folder, finished or live, as the data of the page."""

import itertools
import os
from pathlib import Path
from typing import Any

from coordinator.central.plan import finite
from coordinator.checking.optimality import held_plan
from coordinator.detection.transmission import Transmission
from coordinator.export.bands import BANDS, landmarks
from coordinator.export.layout import Layout, lay_out
from coordinator.export.regions import outline
from coordinator.export.style import (
    LEAST_LEVEL,
    LEAST_RANGE_DB,
    length_unit,
    mode_colours,
    role_of,
)
from coordinator.records import EventLog
from coordinator.report.comparison import Comparison
from coordinator.report.history import History
from coordinator.report.promise import promise
from coordinator.report.result import Result, Versions
from coordinator.report.shading import Shading
from coordinator.report.standing import Standing, with_measurements
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario
from coordinator.scenario.schema import Adversary, Receiver
from protocol.errors import BadInputError
from protocol.files.documents import read_document, validate

_FIRST_FILES = ("scenario.json", "versions.json", "events.jsonl")
_SCENARIO_SHOWN = {
    *("source", "destination", "epsilon", "model"),
    *("duration", "collude", "required_bits_per_second"),
}
_RESULT_SHOWN = {"verdict", "reason", "notes", "sampled"}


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
        self._scenario = load_scenario(path / "scenario.json")
        self._channels = resolve(self._scenario)
        self._log = EventLog(path / "events.jsonl")
        self._history = History(self._scenario)
        self._standing = Standing(self._scenario, self._history)
        self._comparison = Comparison(self._channels.rules)
        self._shading = Shading()
        self._laid_out: tuple[int, Layout] | None = None

    def page_data(self) -> dict[str, Any]:
        """Names are only ever values, never keys, so no id can collide with a JavaScript one."""
        # Read first, the result is never newer than the records.
        result = self._result()
        self._catch_up()
        if result and len(result.phases) <= len(self._history.actions):
            result = None  # It judges the network before a later event.
        scenario, history, layout = self._scenario, self._history, self._layout()
        start, end = (history.start, history.end) if history.start <= history.end else (0, 0)
        # Radios fall silent as a run ends, so a finished one is shown at its last verdict.
        latest = history.phases[-1].t if result and history.phases else end
        on_air = self._standing.held(latest, result)
        usable = self._standing.usable(on_air.channels, result)
        held = held_plan(usable, on_air.route, on_air.powers)
        return {
            "name": self._path.resolve().name,
            "version": self._versions.hetopt,
            **self._settings(),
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
            "actions": [(time, event.model_dump(by_alias=True)) for time, event in history.actions],
            "phases": [(record.t, record.phase.model_dump()) for record in history.phases],
            "plans": self._comparison.rows(usable, held, result),
            "plansAreMeasured": self._standing.is_measured(result),
            "promise": promise(on_air, held, result),
            "shading": self._budget_maps(on_air, latest, layout),
            "result": result and result.model_dump(include=_RESULT_SHOWN),
        }

    def _budget_maps(self, on_air: Transmission, time: float, layout: Layout) -> dict[str, Any]:
        if not (layout.to_scale and on_air.powers):
            return {"maps": []}
        since, until = self._history.steady_span(time)
        shown = itertools.chain(landmarks(self._scenario), landmarks(on_air.scenario))
        return {"maps": self._shading.maps(on_air, shown), "from": since, "until": finite(until)}

    def _result(self) -> Result | None:
        path = self._path / "result.json"
        return validate(Result, read_document(path), path) if path.exists() else None

    def _catch_up(self) -> None:
        for record in self._log.new_records():
            try:
                self._history.add(record)
            except ValueError as error:
                raise BadInputError(f"{self._log.place}: {error}") from None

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

    def _node(self, one: Receiver, layout: Layout, result: Result | None) -> dict[str, Any]:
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
            "state": past.state.steps,
            "nextHop": past.next_hop.steps,
            "gains": past.gains.steps,
            "exposure": past.exposure.steps,
            "power": past.power.steps,
            "agent": agent and agent.model_dump(),
        }


def _region(adversary: Adversary, layout: Layout) -> dict[str, Any]:
    shape = outline(adversary) if layout.to_scale else None
    return {
        "hasRegion": adversary.has_region,
        "radius": adversary.radius,
        "keepOut": adversary.keep_out,
        "outline": None if shape is None else (shape - layout.places[adversary.id]).tolist(),
    }
