"""Agents reach the optimum, and the check on them can fail."""

import pytest

from hetopt import (
    BadInputError,
    EmulatedNetwork,
    HetoptError,
    SimulatedNetwork,
    generate_scenario,
    load_scenario,
    solve,
)
from tests.networks import DIAMOND, graph
from tests.support import (
    CASES,
    CLOSED_FORM_CASES,
    SEARCH_CASES,
    WITHIN_BUDGET,
    assert_solves,
    extended,
)

# Radios come on one lease after the start, so a short one makes for short tests.
SHORT_LEASE = 0.4


@pytest.mark.parametrize(
    "case", [one if one == "paper" else extended(one) for one in CLOSED_FORM_CASES + SEARCH_CASES]
)
async def test_agents_hold_the_reference_optimum(case, transport):
    scenario = load_scenario(CASES / f"{case}.json")
    scenario = scenario.replace(lease=SHORT_LEASE) if len(scenario.nodes) < 20 else scenario
    async with EmulatedNetwork(scenario, ideal=True, transport=transport) as network:
        result = await network.settle()
    assert (result.verdict, result.reason) == ("optimal", None)
    assert result.peak_budget <= WITHIN_BUDGET
    assert_solves(result.to_dict(), case)
    assert len({agent.pid for agent in result.agents}) == len(scenario.nodes)


@pytest.mark.parametrize(
    "case", [one for one in CLOSED_FORM_CASES + SEARCH_CASES if one != "paper-35"]
)
async def test_agents_hold_the_reference_optimum_in_virtual_time(case):
    scenario = load_scenario(CASES / f"{case}.json")
    async with SimulatedNetwork(scenario, ideal=True) as network:
        result = await network.settle()
    assert (result.verdict, result.reason) == ("optimal", None)
    assert result.peak_budget <= WITHIN_BUDGET
    assert_solves(result.to_dict(), case)


async def test_with_noisy_pilots_agents_come_close_and_stay_within_budget():
    scenario = generate_scenario(12, seed=7).replace(lease=SHORT_LEASE)
    async with SimulatedNetwork(scenario) as network:
        result = await network.settle()
    assert result.verdict == "optimal"
    # Noisy gains cost some capacity, but under a tenth.
    assert 0.9 < result.plan.capacity / solve(scenario).capacity < 1 - 1e-6
    assert result.peak_budget_true <= 1


async def test_links_too_weak_to_measure_are_named_as_the_cause():
    async with SimulatedNetwork(graph(DIAMOND, lease=SHORT_LEASE, pilot_snr_db=-80)) as network:
        result = await network.settle()
    assert result.verdict == "no-route"
    assert "raise pilots or pilot_snr_db" in result.reason


async def test_powers_land_on_their_steps():
    modes = [{"name": "radio", "power_step_db": 3, "min_power_dbm": -20, "max_power_dbm": 20}]
    scenario = graph(DIAMOND, modes=modes, model="tight", lease=SHORT_LEASE)
    async with SimulatedNetwork(scenario, ideal=True) as network:
        result = await network.settle()
    assert result.verdict == "optimal"
    # Two equal hops may each send about 2√(δ / 2) W, which is 8 dBm. The step below that is 6.
    assert [hop["power_dbm"]["radio"] for hop in result.to_dict()["hops"]] == pytest.approx([6, 6])


@pytest.mark.extended
async def test_ids_may_hold_any_text(transport):
    scenario = graph({"S +/#": 1, "+/# ../é%s": 1, "../é%s D": 1}, lease=SHORT_LEASE)
    async with EmulatedNetwork(scenario, ideal=True, transport=transport) as network:
        assert (await network.settle()).route == ("S", "+/#", "../é%s", "D")


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [("loud", "violation"), ("hasty", "suboptimal"), extended("broken", "timeout")],
)
async def test_the_check_can_fail(fault, verdict):
    preload = [f"tests.faulty.{fault}"]
    async with EmulatedNetwork(graph(DIAMOND, lease=SHORT_LEASE), preload=preload) as network:
        result = await network.settle(2 if verdict == "timeout" else None)
    assert (result.verdict, result.exit_status) == (verdict, 1)
    assert result.reason


@pytest.mark.parametrize("kind", [SimulatedNetwork, extended(EmulatedNetwork)])
async def test_a_bad_action_is_refused_and_changes_nothing(kind):
    network = kind(generate_scenario(4).replace(lease=SHORT_LEASE))
    with pytest.raises(HetoptError, match="async with"):
        await network.settle()
    async with network:
        with pytest.raises(BadInputError, match="unknown node 'n9'"):
            await network.kill("n9")
        with pytest.raises(BadInputError, match="in one place"):
            await network.move("n1", (1, 1))
        with pytest.raises(BadInputError, match="probability"):
            await network.loss(2)
        result = await network.settle()
    assert [phase.verdict for phase in result.phases] == ["optimal"]
