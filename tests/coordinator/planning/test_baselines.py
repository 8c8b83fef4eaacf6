"""The baselines against brute force, and the commands that show them."""

import pytest

from coordinator.planning import equal_shares
from coordinator.planning.baselines import all_plans, solve_with
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario, save_scenario
from coordinator.scenario.generate import generate_scenario
from protocol.errors import BadInputError, NoRouteError
from protocol.link.figures import carried
from protocol.link.power import powers_for_share
from tests.commands import hetopt_here, json_here
from tests.coordinator.planning.oracle import Network
from tests.support import CASES, assert_solves

PROBLEMS = pytest.mark.parametrize(
    "problem",
    [{}, {"limits": ["max_power"]}, {"limits": ["min_power", "max_power"], "model": "tight"}],
    ids=["paper", "caps", "tight-range"],
)
SEEDS = pytest.mark.parametrize("seed", range(4))


def merit(network, algorithm, **options):
    try:
        return min(network.judge(solve_with(network.channels, algorithm, **options)))
    except NoRouteError:
        return 0


@PROBLEMS
@SEEDS
def test_best_mode_is_the_best_plan_with_one_mode_on_each_hop(problem, seed):
    network = Network(seed, **problem)
    assert merit(network, "best-mode") == pytest.approx(network.optimum(one_mode=True), rel=1e-5)


@PROBLEMS
@SEEDS
def test_a_single_mode_is_the_optimum_without_the_others(problem, seed):
    network = Network(seed, **problem)
    found = merit(network, "m1-only")
    network.modes = network.modes[1:]
    assert found == pytest.approx(network.optimum(), rel=1e-5)


@PROBLEMS
@SEEDS
@pytest.mark.parametrize(("max_hops", "lazy_rounds"), [(1, 50), (2, 50), (10, 50), (10, 0)])
def test_per_link_dep_is_the_best_route_with_equal_shares(
    problem, seed, max_hops, lazy_rounds, monkeypatch
):
    monkeypatch.setattr(equal_shares, "_LAZY_ROUNDS", lazy_rounds)
    network = Network(seed, nodes=5, **problem)
    rules = network.channels.rules

    def width(hop, hops):
        link = network.channels.link(*hop)
        return carried(powers_for_share(link, rules.budget / hops, rules), link, rules)

    routes = (route for route in network.routes() if len(route) <= max_hops)
    best = max(min(width(hop, len(route)) for hop in route) for route in routes)
    assert merit(network, "per-link-dep", max_hops=max_hops) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("case", ["paper-35", "mixed-radios", "tiny-watts", "tight-power-range"])
def test_no_baseline_overspends_or_beats_het_opt(case):
    plans = all_plans(resolve(load_scenario(CASES / f"{case}.json")))
    figure = "rate" if case.startswith("tight") else "capacity"
    for plan in filter(None, plans.values()):
        assert sum(hop.share for hop in plan.hops) <= 1 + 1e-9
        assert getattr(plan, figure) <= getattr(plans["het-opt"], figure) * (1 + 1e-5)


def test_per_link_dep_is_refused_for_the_least_delay():
    channels = resolve(load_scenario(CASES / "least-delay.json"))
    assert "per-link-dep" not in all_plans(channels)
    with pytest.raises(BadInputError, match="objective"):
        solve_with(channels, "per-link-dep")


def test_per_link_dep_says_when_the_hop_limit_is_at_fault():
    channels = resolve(generate_scenario(35, link_range=50))
    with pytest.raises(NoRouteError, match="at most 2 hops"):
        solve_with(channels, "per-link-dep", max_hops=2)


def test_compare_agrees_with_solve():
    results = json_here("compare", CASES / "paper.json")["algorithms"]
    assert list(results) == ["het-opt", "awgn-only", "fading-only", "per-link-dep", "best-mode"]
    assert_solves(results["het-opt"], "paper")
    alone = json_here("solve", CASES / "paper.json", "--algorithm", "awgn-only")
    assert alone["hops"] == results["awgn-only"]["hops"]
    assert [hop["power"]["fading"] for hop in alone["hops"]] == [0] * len(alone["hops"])


def test_compare_exits_3_without_a_route(tmp_path):
    save_scenario(generate_scenario(3, link_range=1), tmp_path / "cut.json")
    done = hetopt_here("compare", tmp_path / "cut.json")
    assert (done.returncode, "the network is cut" in done.stderr) == (3, True)


def test_an_unknown_algorithm_gets_a_suggestion():
    with pytest.raises(BadInputError, match="did you mean 'awgn-only'"):
        solve_with(resolve(generate_scenario(3)), "awgn")
