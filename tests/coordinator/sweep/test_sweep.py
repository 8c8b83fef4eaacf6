"""A sweep's numbers, against a plain loop."""

import csv
import json
import statistics
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from scipy.stats import binom

import hetopt
from coordinator.planning.summary import median_interval
from coordinator.scenario.draft import Draft
from coordinator.sweep.grid import grid
from tests.commands import assert_refused, hetopt_here, json_here
from tests.support import ROOT

RELAY = ROOT / "examples" / "relay.toml"
SCENARIO = hetopt.load_scenario(RELAY)


class InPlace(Executor):
    """The least that an executor can be. It spares these tests the starting of processes."""

    def submit(self, work, /, *arguments):
        future = Future()
        future.set_result(work(*arguments))
        return future


def sweep(*arguments, **keys):
    return hetopt.sweep(*arguments, executor=InPlace(), progress=False, **keys)


def test_each_trial_is_the_comparison_with_the_seed_plus_its_number():
    ideas = {"short": lambda link: link.distance**8, "direct": ["S", "D"]}
    result = sweep(SCENARIO.replace(seed=5), {"epsilon": np.array([0.01, 0.04])}, 7, ideas=ideas)
    wanted = []
    for epsilon in 0.01, 0.04:
        loop = [
            hetopt.compare(SCENARIO.replace(epsilon=epsilon, seed=5 + k), ideas) for k in range(7)
        ]
        for name in loop[0]:
            values = sorted(plans[name].capacity for plans in loop)
            # Of seven values, only the whole range holds the median with 95% confidence.
            figures = {"median": values[3], "low": values[0], "high": values[-1]}
            wanted.append(
                {"epsilon": epsilon, "algorithm": name, "trials": 7, "routed": 7} | figures
            )
    assert (result.figure, result.rows, result.stopped) == ("capacity", wanted, None)


@pytest.mark.parametrize("count", [6, 9, 20, 101, 10_000])
def test_the_interval_is_the_narrowest_pair_of_ranks_with_95_percent(count):
    low, high = median_interval(np.arange(1, count + 1))
    assert low + high == count + 1
    assert 2 * binom.cdf(low - 1, count, 0.5) <= 0.05 < 2 * binom.cdf(low, count, 0.5)


@pytest.mark.parametrize(("figure", "worst"), [("capacity", 0), ("delay", np.inf)])
def test_a_trial_with_no_route_counts_as_the_worst(figure, worst):
    ranges = {"modes[*].range": [1, 45, 55]}
    result = sweep(SCENARIO, ranges, 15, scatter=True, figure=figure, algorithms=["het-opt"])
    assert 0 == result.rows[0]["routed"] < result.rows[1]["routed"] < result.rows[2]["routed"] < 15
    for row in result.rows:
        own = [t for t in result.trials if t["modes[*].range"] == row["modes[*].range"]]
        median = statistics.median(t[figure] if t["routed"] else worst for t in own)
        assert row["median"] == (median if median < np.inf else None)
    assert "A trial with no route counts in the median as the worst there can be." in result.notes


def test_powers_that_overspend_on_other_fades_are_named():
    result = sweep(SCENARIO, trials=6, ideas={"held": hetopt.solve(SCENARIO)})
    over = [trial["algorithm"] for trial in result.trials if trial["budget_used"] > 1.001]
    assert set(over) == {"held"}
    assert f"In {len(over)} trials 'held' spent more than the budget" in " ".join(result.notes)


def test_a_sweep_of_plans_for_messages_says_how_long_they_are():
    result = sweep(SCENARIO.replace(objective="airtime"), trials=1)
    assert result.figure == "airtime_symbols"
    assert any("a message of 256 bits" in note for note in result.notes)


def test_too_few_trials_give_no_interval():
    (row,) = sweep(SCENARIO, trials=5, algorithms=["het-opt"]).rows
    assert (row["low"], row["high"]) == (None, None)


def places(vary, trial, scenario=SCENARIO):
    points = grid(Draft.of(scenario), vary, scatter=True, sending=False)
    return [{node.id: node.position for node in point.drawn(trial).nodes} for point in points]


def test_scatter_moves_only_the_relays_and_alike_at_every_point():
    first, second = places({"epsilon": [0.1, 0.2]}, 0)
    (other,) = places({}, 1)
    assert first == second
    assert [name for name in first if first[name] == other[name]] == ["S", "D"]
    assert all(0 <= x <= 100 and -30 <= y <= 35 for x, y in [*first.values(), *other.values()])


def test_scatter_leaves_a_relay_whose_position_is_varied():
    assert [one["A"] for one in places({"nodes[A].position[0]": [20, 30]}, 0)] == [
        (20, 25),
        (30, 25),
    ]


def test_scatter_keeps_relays_out_of_a_keep_out():
    fenced = SCENARIO.replace(adversaries=[{"id": "W", "position": [50, -5], "keep_out": 24}])
    everywhere = [place for k in range(20) for place in places({}, k, fenced)[0].values()]
    assert min(np.hypot(x - 50, y + 5) for x, y in everywhere) >= 24


def test_a_count_of_nodes_adds_relays_to_the_smaller_network():
    two, four, nine = places({"nodes": [2, 4, 9]}, 3)
    assert (len(two), len(four), len(nine)) == (2, 4, 9)
    assert two.items() < four.items() < nine.items()
    assert len(set(nine.values())) == 9


def test_points_that_optimise_different_figures_are_compared_by_rate():
    result = sweep(SCENARIO, {"objective": ["capacity", "delay"]}, 1)
    assert result.figure == "rate"
    assert [r["objective"] for r in result.rows if r["algorithm"] == "per-link-dep"] == ["capacity"]


def test_max_hops_binds_every_algorithm():
    assert {trial["hops"] for trial in sweep(SCENARIO, trials=2, max_hops=1).trials} == {1}


def test_a_messages_trial_is_what_send_gives():
    result = sweep(RELAY, {"seed": [3]}, 1, message="hi", algorithms=["het-opt", "vhf-only"])
    sent = json_here("send", RELAY, "--virtual", "--text", "hi", "--set", "seed=3")
    both, vhf = result.rows
    assert (result.figure, both["median"]) == ("total_symbols", sent["total_symbols"])
    assert both["delivered"] == vhf["delivered"] == 1
    assert vhf["median"] != both["median"]


@pytest.mark.extended
def test_a_message_that_does_not_arrive_has_no_airtime_to_count():
    (row,) = sweep(RELAY, {"modes[*].range": [1]}, 1, message="hi", algorithms=["het-opt"]).rows
    assert (row["routed"], row["delivered"], row["median"]) == (0, 0, None)


@pytest.mark.extended
def test_the_command_writes_tables_and_a_figure(tmp_path):
    (tmp_path / "ideas.py").write_text("def hops(link):\n    return 1\n")
    printed = json_here(
        *("sweep", RELAY, "--trials", 6, "--out", tmp_path, "--set", "modes[0].name==$x$"),
        *("--vary", "adversaries[0].position=[50,-5],[50,-40]", "--vary", "epsilon=0.01,0.02"),
        *("--weight", f"{tmp_path}/ideas.py:hops"),
    )
    rows, trials = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("sweep.csv", "trials.csv")
    )
    assert [float(row["median"]) for row in rows] == [row["median"] for row in printed["rows"]]
    assert (len(rows), len(trials)) == (4 * 6, 4 * 6 * 6)  # four points and six algorithms
    assert {"'=$x$-only", "hops"} <= {row["algorithm"] for row in rows}
    assert printed["rows"][0]["adversaries[0].position"] == [50, -5]
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")
    stored = json.loads((tmp_path / "sweep.json").read_text())
    again = sweep(hetopt.parse_scenario(stored["scenario"]), stored["vary"], stored["trials"])
    assert again.rows == [row for row in printed["rows"] if row["algorithm"] != "hops"]


@pytest.mark.extended
def test_the_figure_shows_the_medians_the_intervals_and_the_share_with_no_route():
    vary = {"modes[*].range": [200, 45, 55]}
    result = sweep(SCENARIO, vary, 15, scatter=True, algorithms=["het-opt"])
    rows = sorted(result.rows, key=lambda row: row["modes[*].range"])
    medians, failures = result.plot().axes
    assert medians.lines[0].get_xydata().tolist() == [
        [row["modes[*].range"], row["median"]] for row in rows
    ]
    bar = medians.collections[0].get_segments()[-1]
    assert bar[:, 1].tolist() == [rows[-1]["low"], rows[-1]["high"]]
    shares = [100 * (15 - row["routed"]) / 15 for row in rows]
    assert failures.lines[0].get_ydata() == pytest.approx(shares)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "epsilom=1,2"], "with epsilom=1: unknown key 'epsilom'; did you mean"),
        (["--vary", "epsilon=0.1,-1"], "with epsilon=-1: epsilon: must be greater than 0"),
        (["--vary", "epsilon=0.1,0.10"], "each of them once"),
        (["--vary", "nodes=4,5"], "needs scatter"),
        (["--trials", "0"], "trials: must be greater than or equal to 1"),
        (["--figure", "bits_per_second"], "figure: must be one of capacity, rate"),
        (["--algorithm", "hetopt"], "did you mean 'het-opt'"),
        (["--route", "S,Q,D"], "unknown node 'Q'"),
        (["--text", "hi", "--route", "S,D"], "goes with no --route"),
        (["--text", ""], "empty"),
        (
            ["--scatter", "--set", "channels=[{from='A', to='W', mode='vhf', loss_db=90}]"],
            "channels[0]: a loss_db holds for one place only",
        ),
    ],
    ids=lambda value: value[-1][:20] if isinstance(value, list) else "",
)
def test_bad_input_is_refused_before_anything_is_written(flags, message, tmp_path):
    assert_refused(hetopt_here("sweep", RELAY, "--out", tmp_path / "out", *flags), message)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {"model": "tight"}}, "vary: model: must be a list of values, not str"),
        ({"vary": {"epsilon": []}}, "list one or more values"),
        ({"ideas": {"het-opt": ["S", "D"]}}, "name of a built-in algorithm"),
        ({"message": "hi", "max_hops": 2}, "agents choose its route"),
    ],
)
def test_bad_arguments_are_refused(keys, message):
    with pytest.raises(hetopt.BadInputError, match=message):
        sweep(SCENARIO, **keys)
