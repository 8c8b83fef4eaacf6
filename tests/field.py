"""The reference cases in real units."""

import json

import pytest

from hetopt import evaluate
from protocol.units import to_dbm
from tests.support import CASES, WITHIN_BUDGET, expected

FIELD_CASES = [
    "outdoors",
    "outdoors-paper-model",
    "area",
    "keep-out",
    "not-colluding",
    "required-rate",
]
#: The example in docs/reference/mathematics.md.
ONE_LINK = {
    "source": "S",
    "destination": "D",
    "duration": 10,
    "model": "tight",
    "modes": [{"name": "lora", "frequency_hz": 868e6, "bandwidth_hz": 125e3, "noise_figure_db": 6}],
    "nodes": [{"id": "S", "position": [0, 0]}, {"id": "D", "position": [100, 0]}],
    "adversaries": [{"id": "W", "position": [0, 1000]}],
}


def field_path(case):
    return CASES / "field" / f"{case}.json"


def field_data(case, **changes):
    return json.loads(field_path(case).read_text()) | changes


def assert_solves_field(plan, case, *, searched=False):
    """The route, and within 0.2% the rate, the budget and every power.

    The agents' search stops within 0.1% of the best rate. So where it is `searched`, another route
    will do if its own best plan is that near, and the powers must then be that plan's.
    """
    reference = expected(f"field/{case}")
    if searched and plan["route"] != reference["route"]:
        own = evaluate(field_path(case), plan["route"]).to_dict()
        assert own["bits_per_second"] == pytest.approx(reference["bits_per_second"], rel=1e-3)
        reference |= {"route": own["route"], "hops": own["hops"]}
    assert plan["route"] == reference["route"]
    for key in ("bits_per_second", "budget_used"):
        assert plan[key] == pytest.approx(reference[key], rel=2e-3), key
    for hop, wanted in zip(plan["hops"], reference["hops"], strict=True):
        assert hop["power"] == pytest.approx(wanted["power"], rel=2e-3, abs=0)
    assert plan["budget_used"] <= WITHIN_BUDGET


def assert_as_in_the_manual(plan):
    # The figures that docs/reference/mathematics.md prints, each to its last digit.
    assert to_dbm(plan.hops[0].power["lora"]) == pytest.approx(-70.77, abs=0.005)
    assert plan.bits_per_second == pytest.approx(572.1, abs=0.05)
    assert plan.bits == pytest.approx(5721, abs=0.5)
    assert plan.divergence == pytest.approx(0.01, rel=1e-3)
    # Pinsker's bound at ε = 0.01: (1 − √(ε / 2)) / 2.
    assert plan.error_bound == pytest.approx(0.4646, abs=1e-4)
