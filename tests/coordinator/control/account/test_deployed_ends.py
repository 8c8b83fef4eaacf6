"""Changing the ends or ε of a deployment whose agents are real processes."""

import json
import subprocess
from pathlib import Path

import pytest

from coordinator.deployment.account_file import AccountFile
from coordinator.report.folder import RunReader
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import load_scenario
from protocol.link.charges import charge
from tests.commands import hetopt_here
from tests.coordinator.backends.testbed.support import Deployment, json_lines, json_of
from tests.support import HETOPT_AGENT

SQUARE = load_scenario(Path(__file__).with_name("square.toml"))


def send(deployed, *flags):
    return json_of(hetopt_here("send", deployed.out, "--text", "x", "--json", *flags))


@pytest.mark.extended
def test_a_former_destination_does_not_bring_back_its_old_tally(tmp_path):
    with Deployment(tmp_path, SQUARE) as deployed:
        deployed.start()
        before = send(deployed, "--part", "0.25")["spent"]
        deployed.deploy(SQUARE.replace(destination="d"))
        deployed.restart(*"abcd")
        assert deployed.attach()["spent"] == pytest.approx(before)
        (note := tmp_path / "note").write_text("x")
        subprocess.run([HETOPT_AGENT, deployed.path("a"), "--send", note], check=True, timeout=120)
        deployed.deploy(SQUARE.replace(source="c"))
        deployed.restart(*"abcd")
        result = send(deployed, "--allow-long")
        paths = (deployed.path(node, "state/trace.jsonl") for node in "abcd")
        sent = [one for path in paths for one in json_lines(path) if "symbols" in one]
    exposure = resolve(SQUARE).exposure
    spent = sum(
        charge([one["power"]["radio"]], [one["symbols"]["radio"]], exposure(one["node"]))
        for one in sent
    )
    # Each message takes at least 88% of its part of what is left: 22%, 90.6% and then 98.9%.
    assert 0.98 < spent / SQUARE.epsilon <= 1
    assert result["spent"] == pytest.approx(spent / SQUARE.epsilon, rel=1e-4)


@pytest.mark.extended
def test_a_smaller_epsilon_shows_what_the_larger_one_spent(tmp_path):
    with Deployment(tmp_path, SQUARE.replace(epsilon=0.5)) as deployed:
        deployed.start()
        sent = send(deployed)
        deployed.deploy(SQUARE)
        deployed.restart(*"abcd")
        result = deployed.attach("--out", tmp_path / "run")
    assert sent["divergence"] >= 0.88 * 0.5 * (1 - 1e-4)  # more, if a burst was repeated
    assert (result["verdict"], result["spent"]) == ("spent", pytest.approx(50 * sent["spent"]))
    for key in ("divergence", "error_bound"):
        assert result[key] == pytest.approx(sent[key])
    page = RunReader(tmp_path / "run").page_data()
    assert page["heard"]["errorBound"] == pytest.approx(sent["error_bound"])


def test_deploying_over_an_account_of_version_1_records_the_outgoing_ends_and_epsilon(tmp_path):
    deployed = Deployment(tmp_path, SQUARE.replace(epsilon=0.5))
    path = deployed.out / "coordinator" / "account.json"
    path.write_text(json.dumps({"version": 1, "refill": 2, "drawn": 0.125, "turn": 0.0}))
    for ends in ("cd", "ad"):
        deployed.deploy(SQUARE.replace(source=ends[0], destination=ends[1]))
        kept = AccountFile(path)
        assert (kept.highest, kept.ends, kept.largest_epsilon) == ((2, 0.125), ("a", "b"), 0.5)
