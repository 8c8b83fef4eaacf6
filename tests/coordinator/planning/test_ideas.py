"""Researchers' own routes, powers and weights, from Python and from the command line."""

import itertools
import json
import math

import numpy as np
import pytest

from hetopt import (
    BadInputError,
    NoRouteError,
    compare,
    evaluate,
    generate_scenario,
    load_scenario,
    parse_scenario,
    save_scenario,
    solve,
)
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.scenario.networks import small
from tests.networks import DIAMOND, graph
from tests.support import CASES, ROOT

PAPER = CASES / "paper.json"
SMALL = parse_scenario(small())
VIA_R = ["S", "R", "D"]


def test_the_paper_s_weight_gives_het_opt_and_a_path_stands_for_its_scenario():
    best = solve(load_scenario(PAPER))
    assert solve(PAPER, lambda link: 1 / link.gamma) == solve(str(PAPER)) == best


def test_a_weight_sees_the_link_and_can_leave_it_out():
    seen = {}

    def weigh(link):
        seen[link.transmitter, link.receiver] = link
        return None if link.distance > 15 else np.int64(0)

    assert solve(SMALL, weigh).route == tuple(VIA_R)
    link = seen["S", "D"]
    assert (link.distance, link.gains["vhf"]) == (20, 1 / 400)
    assert link.gamma == pytest.approx(sum(a**2 / link.exposure[m] for m, a in link.gains.items()))
    with pytest.raises(NoRouteError, match="the weights leave out"):
        solve(SMALL, lambda link: math.inf)


def test_a_route_gets_its_best_powers():
    plan = evaluate(graph(DIAMOND), ["S", "b", "D"])
    # The cost is the sum of DIAMOND's costs through b.
    assert (plan.cost, plan.budget_used) == pytest.approx((4, 1))


def test_powers_may_be_given_in_any_form():
    best = evaluate(SMALL, VIA_R)
    by_name = [hop.power for hop in best.hops]
    table = np.array([list(hop.values()) for hop in by_name])
    for powers in (by_name, table, table.tolist(), {"R": table[1], "S": by_name[0]}):
        assert evaluate(SMALL, np.array(VIA_R), powers) == best


def test_powers_that_break_a_rule_are_judged_and_noted():
    scenario = parse_scenario(small(modes__0__max_power=1, modes__1__power_step_db=10))
    plan = evaluate(scenario, VIA_R, [{"vhf": 2, "wifi": 0.1}, {"wifi": 0.2}])
    assert plan.notes == (
        "'S' has 2 W on 'vhf', outside the mode's limits.",
        "'R' has 0.2 W on 'wifi', between two of its steps.",
    )


def test_a_radio_on_an_adversary_is_detected_for_certain():
    scenario = parse_scenario(small(adversaries__0__position=[10, 5]))
    plan = evaluate(scenario, VIA_R, [[1, 0], [1e-30, 0]])
    assert (plan.error_bound, plan.divergence, plan.budget_used) == (0, math.inf, math.inf)
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["divergence"] is None
    with pytest.raises(NoRouteError, match="'R' has no link to 'D' on which it may transmit"):
        evaluate(scenario, VIA_R)


@pytest.mark.parametrize("model", ["paper", "tight"])
@pytest.mark.parametrize("limit", [1, 2, 3])
def test_a_hop_limit_gives_the_best_route_within_it(model, limit):
    scenario = generate_scenario(7, seed=3, alpha=4).replace(model=model)
    assert len(solve(scenario).hops) > 3
    relays = scenario.node_ids[1:-1]
    routes = (["S", *via, "D"] for n in range(limit) for via in itertools.permutations(relays, n))
    best = max(evaluate(scenario, route).capacity for route in routes)
    assert solve(scenario, max_hops=np.int64(limit)).capacity == pytest.approx(best, rel=1e-4)
    assert all(len(plan.hops) <= limit for plan in compare(scenario, max_hops=limit).values())


def test_a_hop_limit_that_leaves_no_route_is_named():
    with pytest.raises(NoRouteError, match="more hops than the max_hops of 1"):
        solve(graph({"S a": 1, "a D": 1}), max_hops=1)


def test_ideas_are_listed_after_the_baselines_and_a_plan_is_evaluated_again():
    elsewhere = solve(SMALL.replace(epsilon=0.04))
    ideas = {"fewest": lambda link: 1, "via R": VIA_R, "bold": elsewhere, "no": lambda link: None}
    plans = compare(SMALL, ideas)
    assert list(plans) == ["het-opt", "vhf-only", "wifi-only", "per-link-dep", "best-mode", *ideas]
    assert (plans["fewest"].route, plans["no"]) == (("S", "D"), None)
    # That plan was made for four times this scenario's ε.
    assert plans["bold"].budget_used == pytest.approx(4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(small()), "parse_scenario makes one"),
        (lambda: solve(None), "scenario: must be a Scenario or a file's name, not NoneType"),
        (lambda: solve(SMALL, 3), "algorithm: must be a name or a function"),
        (lambda: solve(SMALL, max_hops="3"), "max_hops: must be a valid integer"),
        (lambda: solve(SMALL, max_hops=0), "max_hops: must be greater than"),
        *(
            (lambda weight=weight: solve(SMALL, lambda link: weight), "from 'S' to 'R' must be a")
            for weight in (-1, math.nan, "1", True)
        ),
        (lambda: evaluate(SMALL, "SRD"), "route: must be a list"),
        (lambda: evaluate(SMALL, {"S", "D"}), "route: must be a list"),
        (lambda: evaluate(SMALL, ["S", "r", "D"]), r"route\[1\]: unknown node 'r'; did you"),
        (lambda: evaluate(SMALL, ["S", "R", "R", "D"]), "'R' is on the route twice"),
        (lambda: evaluate(SMALL, ["S", "R"]), "must lead from 'S' to 'D'"),
        (lambda: evaluate(SMALL, VIA_R, 1), "powers: must be a list"),
        (lambda: evaluate(SMALL, VIA_R, [[1, 1]]), "which makes 2 and not 1"),
        (lambda: evaluate(SMALL, VIA_R, [[1, 1], [1]]), r"powers\[1\]: must be watts"),
        (lambda: evaluate(SMALL, VIA_R, [[1, 1], [1, -1]]), r"powers\[1\].wifi: must be greater"),
        (lambda: evaluate(SMALL, VIA_R, [{}, {"vhf": math.nan}]), "must be a finite number"),
        (lambda: evaluate(SMALL, VIA_R, [{}, {"wify": 1}]), "did you mean 'wifi'"),
        (lambda: evaluate(SMALL, VIA_R, {"S": {}}), "'R' has no powers"),
        (lambda: compare(SMALL, [VIA_R]), "ideas: must be a dict"),
        (lambda: compare(SMALL, {"het-opt": VIA_R}), "name of a built-in algorithm"),
        (lambda: generate_scenario("5"), "nodes: must be a valid integer"),
        (lambda: generate_scenario(5, alpha=None), "path_loss_exponent: must be a valid number"),
        (lambda: load_scenario(5), "path: must be a file's name"),
        (lambda: parse_scenario([]), "must be a table"),
        (lambda: save_scenario("net.toml", SMALL), "scenario: must be a Scenario"),
    ],
)
def test_a_wrong_argument_is_bad_input(call, message):
    with pytest.raises(BadInputError, match=message):
        call()


@pytest.fixture
def ideas(tmp_path):
    path = tmp_path / "ideas.py"
    path.write_text("def hops(link):\n    return 1\ndef broken(link):\n    return link.gama\n")
    return path


def test_the_command_compares_routes_and_weights(ideas):
    done = hetopt_here(
        "compare", PAPER, "--route", "S, n4,D", "--weight", f"{ideas}:hops", "--json"
    )
    results = json.loads(done.stdout)["algorithms"]
    assert (results["route-1"]["route"], results["hops"]["route"]) == (["S", "n4", "D"], ["S", "D"])
    assert 0 < results["hops"]["relative"] < results["het-opt"]["relative"] == 1


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--route", "S,x,D", "--route S,x,D: route[1]: unknown node 'x'"),
        ("--route", "", "route: must have at least 2 items"),
        ("--weight", "{}", "name a file and a function"),
        ("--weight", "{}x:hops", "there is no file"),
        ("--weight", "{}:hop", "no function 'hop'; did you mean 'hops'?"),
        ("--weight", "{}:broken", "line 4: AttributeError"),
    ],
)
def test_a_bad_idea_on_the_command_line_is_refused(ideas, flag, value, message):
    assert_refused(hetopt_here("compare", PAPER, flag, value.format(ideas)), message)


def test_the_manual_s_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "guides" / "compare.md").read_text(encoding="utf-8")
    page = page[: page.index("## Sweep a key")]  # tests/api runs the slower examples
    exec("\n".join(part.partition("```")[0] for part in page.split("```python")[1:]), {})
    assert "longest-hop" in capsys.readouterr().out
