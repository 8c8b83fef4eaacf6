"""The reference cases in real units."""

import json

import pytest

from tests.support import CASES, expected

FIELD_CASES = [
    "outdoors",
    "outdoors-paper-model",
    "area",
    "keep-out",
    "not-colluding",
    "required-rate",
]


def field_path(case):
    return CASES / "field" / f"{case}.json"


def field_data(case, **changes):
    return json.loads(field_path(case).read_text()) | changes


def assert_solves_field(plan, case):
    """The route, and within 0.2% the rate, the budget and every power."""
    reference = expected(f"field/{case}")
    assert plan["route"] == reference["route"]
    for key in ("bits_per_second", "budget_used"):
        assert plan[key] == pytest.approx(reference[key], rel=2e-3), key
    for hop, wanted in zip(plan["hops"], reference["hops"], strict=True):
        assert hop["power"] == pytest.approx(wanted["power"], rel=2e-3, abs=0)
    assert plan["budget_used"] <= 1 + 1e-9
