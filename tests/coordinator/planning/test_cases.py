"""`hetopt solve` against optima from an independent solver."""

import pytest

from coordinator.planning.solver import optimal_plan
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario
from tests.support import CASES, CLOSED_FORM_CASES, SEARCH_CASES, assert_solves, hetopt_json


@pytest.mark.parametrize("case", CLOSED_FORM_CASES + SEARCH_CASES)
def test_the_solver_finds_the_reference_optimum(case):
    assert_solves(optimal_plan(resolve(load_scenario(CASES / f"{case}.json"))).to_dict(), case)


def test_the_command_prints_the_plan_as_json():
    assert_solves(hetopt_json("solve", CASES / "paper.json"), "paper")
