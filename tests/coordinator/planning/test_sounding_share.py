"""Covert pilots take a part of ε, and the plan gets the rest."""

import pytest

from coordinator.scenario.files import scenario_data
from hetopt import parse_scenario, solve
from tests.coordinator.scenario.networks import in_units, small


@pytest.mark.parametrize("data", [small(), in_units(), small(objective="airtime")])
def test_the_plan_gets_the_rest_and_its_bound_counts_the_pilots(data):
    # Of the default ε of 0.01, the pilots get 0.0025 and the plan 0.0075.
    scenario = parse_scenario(data | {"sounding_share": 0.25})
    plan, rest = solve(scenario), solve(parse_scenario(data | {"epsilon": 0.0075}))
    assert (plan.capacity, plan.divergence) == pytest.approx((rest.capacity, rest.divergence))
    assert plan.error_bound == pytest.approx(0.5 - ((plan.divergence + 0.0025) / 8) ** 0.5)
    assert "Pilots are covert, on at most 25% of ε" in plan.assumptions_in_brief[1]
    assert "loud" not in " ".join(plan.assumptions)
    assert (scenario.rules.epsilon, scenario.rules.sounding_share) == (0.01, 0.25)


def test_covert_pilots_are_many_unless_the_scenario_says_otherwise():
    loud = parse_scenario(small())
    covert = loud.replace(sounding_share=0.1)
    assert (loud.pilots, covert.pilots) == (1024, 10**8)
    assert covert.replace(sounding_share=0).pilots == 1024
    assert covert.replace(sounding_share=0).rules == loud.rules
    assert covert.replace(pilots=1024).pilots == 1024
    assert parse_scenario(scenario_data(covert, resolved=True)).pilots == 10**8
