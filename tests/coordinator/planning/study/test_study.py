"""`hetopt study` as a user runs it, and its numbers against the reference."""

import csv
import statistics
import subprocess

import psutil
import pytest

from coordinator.planning.solver import optimal_plan
from coordinator.planning.study.networks import Setup
from coordinator.planning.study.runner import NAMES, run_study
from coordinator.planning.study.sampling import sample
from coordinator.planning.summary import summarise
from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import generate_scenario
from protocol.errors import BadInputError
from tests.commands import json_here
from tests.support import CASES, HETOPT


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    "rows", [slice(2), pytest.param(slice(2, None), marks=pytest.mark.slow)], ids=["small", "large"]
)
def test_medians_are_within_5_percent_of_the_reference(rows):
    reference = {
        Setup(*(int(row.pop(key)) for key in ("nodes", "alpha", "adversaries"))): row
        for row in read(CASES / "study-medians.csv")[rows]
    }
    wanted = {setup: list(row) for setup, row in reference.items()}
    found = {
        (setup, name): summarise(values).median
        for setup, measured in sample(wanted, 10_000, seed=0)
        for name, values in measured.items()
    }
    expected = {(s, name): float(m) for s, row in reference.items() for name, m in row.items()}
    assert found == pytest.approx(expected, rel=0.05)


def test_the_tight_model_nearly_doubles_the_rate_within_epsilon():
    scenarios = [generate_scenario(25, seed=seed) for seed in range(21)]
    paper, tight = (
        [optimal_plan(resolve(scenario.replace(model=model))) for scenario in scenarios]
        for model in ("paper", "tight")
    )
    rates = [statistics.median(plan.rate for plan in plans) for plans in (paper, tight)]
    assert rates[1] >= 1.95 * rates[0]
    assert max(plan.divergence for plan in tight) <= 0.01


@pytest.mark.extended
def test_the_numbers_depend_on_the_seed_and_not_on_the_cores():
    def measure(seed, jobs):
        [(_, measured)] = sample({Setup(nodes=5): ["het-opt"]}, 4321, seed, jobs)
        return measured["het-opt"].tolist()

    alone = measure(seed=3, jobs=1)
    assert len(set(alone)) == 4321
    assert measure(seed=3, jobs=2) == alone
    assert set(measure(seed=4, jobs=1)).isdisjoint(alone)


@pytest.mark.extended
def test_one_experiment_can_be_run_alone(tmp_path):
    result = json_here("study", "--out", tmp_path, "--experiment", "path-loss", "--networks", 20)
    files = ["path-loss.csv", "path-loss.pdf", "path-loss.png"]
    assert result["files"] == {"path-loss": files}
    assert sorted(path.name for path in tmp_path.iterdir()) == [*files, "study.json"]
    rows = read(tmp_path / "path-loss.csv")
    assert list(rows[0])[:6] == ["nodes", "alpha", "adversaries", "algorithm", "median", "mean"]
    # Six sizes of network, at three exponents.
    assert len({(row["nodes"], row["alpha"]) for row in rows}) == len(rows) == 18
    assert all(float(r["median_low"]) < float(r["median"]) < float(r["median_high"]) for r in rows)


@pytest.mark.slow
def test_the_whole_study_writes_every_experiment(tmp_path):
    files = run_study(tmp_path, networks=10)["files"]
    assert tuple(files) == NAMES
    assert all((tmp_path / name).stat().st_size > 500 for each in files.values() for name in each)
    by_size = {int(row["nodes"]): float(row["capacity"]) for row in read(tmp_path / "routes.csv")}
    assert list(by_size) == [15, 20, 25, 30, 35]
    assert list(by_size.values()) == sorted(by_size.values())


@pytest.mark.slow
def test_a_killed_study_leaves_no_worker(tmp_path):
    command = [HETOPT, "study", "--out", tmp_path, "--networks", "2000"]
    with psutil.Popen(command, stderr=subprocess.PIPE) as study:
        assert b"Measured" in study.stderr.readline()
        workers = study.children(recursive=True)
        study.kill()
    _, left = psutil.wait_procs(workers, timeout=10)
    assert workers
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in left)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["ricean"]}, "did you mean 'rician'"),
        ({"networks": 0}, "networks: must lie between"),
        ({"seed": -1}, "seed: must not be negative"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(BadInputError, match=message):
        run_study(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
