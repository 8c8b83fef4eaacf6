"""Plans in real units, against optima from an independent solver and a link worked by hand."""

import pytest

from hetopt import load_scenario, parse_scenario, solve
from protocol.units import to_dbm
from tests.field import FIELD_CASES, assert_solves_field, field_path


@pytest.mark.parametrize("case", FIELD_CASES)
def test_the_solver_finds_the_reference_optimum(case):
    assert_solves_field(solve(load_scenario(field_path(case))).to_dict(), case)


def test_one_link_is_as_worked_by_hand():
    lora = {"name": "lora", "frequency_hz": 868e6, "bandwidth_hz": 125e3, "noise_figure_db": 6}
    plan = solve(
        parse_scenario(
            {
                "source": "S",
                "destination": "D",
                "duration": 10,
                "model": "tight",
                "modes": [lora],
                "nodes": [{"id": "S", "position": [0, 0]}, {"id": "D", "position": [100, 0]}],
                "adversaries": [{"id": "W", "position": [0, 1000]}],
            }
        )
    )
    assert to_dbm(plan.hops[0].power["lora"]) == pytest.approx(-70.77, abs=0.005)
    assert plan.bits_per_second == pytest.approx(572.1, abs=0.05)
    assert plan.bits == pytest.approx(5721, abs=0.5)
    assert plan.divergence == pytest.approx(0.01, rel=1e-3)
    assert plan.error_bound == pytest.approx(0.4646, abs=1e-4)
