"""Sampled powers must show a real violation, and never invent one."""

import math
from types import SimpleNamespace

import pytest

from coordinator.backends.testbed.recorder import StatusRecorder
from coordinator.backends.testbed.versions import next_version
from coordinator.runlog.meter import Meter
from coordinator.runlog.records import parse_record
from coordinator.scenario.channels import resolve
from tests.networks import DIAMOND, graph

CHANNELS = resolve(graph(DIAMOND))


def statuses(shares, model=1, busy=False):
    """Each node's share of the budget, at unit exposure."""
    rest = {"pid": 1, "model": model, "busy": busy, "next_hop": None, "pinned": None}
    powers = {node: math.sqrt(shares.get(node, 0) * CHANNELS.rules.budget) for node in "SabD"}
    return {node: SimpleNamespace(power=(power,), **rest) for node, power in powers.items()}


def peak(*pairs_of_rounds, figure="peak"):
    meter = Meter(CHANNELS.rules)
    trace = SimpleNamespace(
        now=lambda: 0.0, record=lambda **keys: meter.feed(parse_record({"t": 0.0, **keys}))
    )
    trace.record(event="model", model=1, exposure={node: {"radio": 1.0} for node in "SabD"})
    recorder = StatusRecorder(graph(DIAMOND), None, trace)
    recorder.issued.add(1)
    for first, second in pairs_of_rounds:
        recorder.note_statuses(first, second)
    return getattr(meter, figure)


OLD, NEW = statuses({"S": 0.2, "b": 0.8}), statuses({"S": 0.7, "a": 0.3})
BOTH = statuses({"S": 0.7, "b": 0.8})


def test_steady_powers_over_the_budget_are_a_violation():
    assert peak((BOTH, BOTH)) == pytest.approx(1.5)


def test_a_change_of_route_is_not():
    assert peak((OLD, OLD), (NEW, NEW), (OLD, OLD)) == pytest.approx(1)


def test_nor_is_one_round_that_straddles_a_change():
    assert peak((OLD, OLD), (OLD, BOTH), (BOTH, NEW), (NEW, NEW)) == pytest.approx(1)


@pytest.mark.parametrize("state", [{"model": 2}, {"busy": True}])
def test_a_power_under_an_unknown_or_half_applied_model_is_not_judged(state):
    unjudged = statuses({"S": 2}, **state)
    assert peak((unjudged, unjudged)) == 0


def test_a_power_under_an_earlier_model_counts_on_the_true_channels():
    stale = statuses({"S": 0.5}) | {"a": statuses({"a": 20}, model=7)["a"]}
    assert peak((stale, stale), figure="peak_true") == pytest.approx(20.5)


def test_versions_rise_when_the_clock_is_in_the_past(tmp_path, monkeypatch):
    first = next_version(tmp_path / "version.json", 0)
    monkeypatch.setattr("time.time", lambda: 0.0)
    assert next_version(tmp_path / "version.json", 0) == first + 1
    assert next_version(tmp_path / "version.json", first + 5) == first + 6
