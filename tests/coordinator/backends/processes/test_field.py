"""Agents reach the reference optima in real units."""

import pytest

from hetopt import EmulatedNetwork, SimulatedNetwork, parse_scenario
from tests.field import (
    FIELD_CASES,
    ONE_LINK,
    assert_as_in_the_manual,
    assert_solves_field,
    field_data,
)
from tests.support import WITHIN_BUDGET, extended

pytestmark = pytest.mark.parametrize("kind", [SimulatedNetwork, extended(EmulatedNetwork)])


@pytest.mark.parametrize("case", FIELD_CASES)
async def test_agents_hold_the_reference_optimum(kind, case):
    scenario = parse_scenario(field_data(case, lease=0.5))
    async with kind(scenario, ideal=True) as network:
        result = await network.settle()
    assert (result.verdict, result.reason) == ("optimal", None)
    assert result.peak_budget <= WITHIN_BUDGET
    assert_solves_field(result.to_dict(), case, searched=not scenario.rules.fixed_weights)
    assert result.to_dict()["assumptions"]


async def test_agents_hold_the_manual_s_link(kind):
    async with kind(parse_scenario(ONE_LINK | {"lease": 0.5}), ideal=True) as network:
        assert_as_in_the_manual((await network.settle()).plan)
