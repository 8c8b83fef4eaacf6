"""Routes for messages, against an independent solver."""

import csv
import json
import math

import pytest

from hetopt import NoRouteError, compare, load_scenario, parse_scenario, save_scenario, solve
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import ABSENT, in_units, small
from tests.support import CASES

REFERENCE = list(csv.DictReader((CASES / "least-airtime.csv").read_text().splitlines()))


@pytest.mark.parametrize("model", ["paper", "tight"])
@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["case"])
def test_the_route_and_the_airtime_are_the_reference_s(row, model):
    scenario = load_scenario(CASES / f"{row['case']}.json")
    plan = solve(scenario.replace(objective="airtime", model=model))
    assert (" ".join(plan.route), plan.bits) == (row["route"], int(row["bits"]))
    assert plan.airtime_symbols == pytest.approx(float(row["shannon_symbols"]), rel=2e-3)
    assert 0.998 * scenario.epsilon < plan.divergence <= scenario.epsilon
    for hop in plan.hops:
        assert hop.share * math.sqrt(hop.gamma) == pytest.approx(
            plan.hops[0].share * math.sqrt(plan.hops[0].gamma), rel=1e-2
        )


def test_no_baseline_is_quicker():
    plans = compare(load_scenario(CASES / "paper.json").replace(objective="airtime"))
    best = plans.pop("het-opt").airtime_symbols
    assert list(plans) == ["awgn-only", "fading-only", "best-mode"]
    assert all(plan.airtime_symbols > best for plan in plans.values())


def test_with_bandwidths_a_message_needs_no_duration(tmp_path):
    path = tmp_path / "message.toml"
    far = {"adversaries__0__position": [10, -3], "epsilon": 1e-6, "objective": "airtime"}
    save_scenario(parse_scenario(in_units(duration=ABSENT, **far)), path)
    plan = json.loads(hetopt_here("solve", path, "--json").stdout)
    # The widest mode has 20 MHz, which is 40 million real symbols a second.
    assert plan["bits_per_second"] == pytest.approx(256 * 40e6 / plan["airtime_symbols"])
    assert plan["airtime_symbols"] == solve(parse_scenario(in_units(**far))).airtime_symbols
    for command in ("solve", "compare"):
        text = hetopt_here(command, path).stdout
        assert "airtime" in text
        assert "ε covers one message, which carries 256 bits" in text


def test_a_floor_that_rules_the_burst_out_is_named():
    modes = [{"name": "vhf", "min_power": 1000}]
    with pytest.raises(NoRouteError, match=r"no covert burst .* cannot go quiet enough"):
        solve(parse_scenario(small(objective="airtime", modes=modes)))
