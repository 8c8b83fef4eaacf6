"""A naive reading of a run's power log, which shares no code with the coordinator's."""

import json

from tests.support import DEFAULT_BUDGET


def records(folder, event=None):
    lines = (folder / "events.jsonl").read_text().splitlines()
    return [one for one in map(json.loads, lines) if event in (None, one["event"])]


def peak_spending(folder, budget=DEFAULT_BUDGET):
    """The highest Σ B P² as a part of the budget, for the paper's model at unit symbol rates."""
    models = {one["model"]: one["exposure"] for one in records(folder, "model")}
    latest, peak = {}, 0.0
    for record in sorted(records(folder, "power"), key=lambda one: one["t"]):
        latest[record["node"]] = record
        spending = sum(
            models[held["model"]][node][mode] * watts**2
            for node, held in latest.items()
            for mode, watts in held["power"].items()
            if watts and held["until"] > record["t"]
        )
        peak = max(peak, spending / budget)
    return peak
