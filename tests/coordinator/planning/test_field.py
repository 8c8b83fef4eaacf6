"""Plans in real units, against optima from an independent solver and the manual's example."""

import pytest

from hetopt import load_scenario, parse_scenario, solve
from tests.field import (
    FIELD_CASES,
    ONE_LINK,
    assert_as_in_the_manual,
    assert_solves_field,
    field_path,
)


@pytest.mark.parametrize("case", FIELD_CASES)
def test_the_solver_finds_the_reference_optimum(case):
    assert_solves_field(solve(load_scenario(field_path(case))).to_dict(), case)


def test_one_link_is_as_in_the_manual():
    assert_as_in_the_manual(solve(parse_scenario(ONE_LINK)))
