"""The simulator finds no fault in the protocol, and does find one in each weakened copy of it."""

import os
from pathlib import Path

import pytest

from coordinator.simulation.transcript import Transcript
from coordinator.simulation.trial import run_seed
from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.stored_tally import StoredTally
from protocol.core.leasing.ledger import Ledger
from protocol.core.routing.router import Router
from tests.networks import graph
from tests.support import CASES, extended, hetopt, hetopt_json

TRANSCRIPTS = Path(__file__).parent / "transcripts"


SHORT_LIVED = graph(
    {"S a": 1, "a D": 1}, duration=2.0, modes=[{"name": "radio", "bandwidth_hz": 99, "noise": 1}]
)


def finds(kind, nodes=6, scenario=None, first=0):
    """`first` is a seed that is known to fail. The search goes on if the protocol has changed."""
    seeds = range(first, first + 300)
    failures = (getattr(run_seed(seed, scenario, nodes=nodes), kind) for seed in seeds)
    return next(filter(None, failures), "")


@pytest.mark.parametrize("size", [("--nodes", 5), extended(())], ids=["small", "any"])
def test_seeded_faults_break_no_promise(size):
    result = hetopt_json("simulate", "--seeds", 16, *size)
    counts = [result[key] for key in ("runs", "violations", "loops", "unconverged")]
    assert (counts, result["failing_seeds"]) == ([16, 0, 0, 0], [])
    assert result["peak_budget"] == pytest.approx(1)


@pytest.mark.extended
def test_a_given_scenario_is_simulated():
    result = hetopt_json("simulate", CASES / "tight-power-range.json", "--seeds", 4)
    assert (result["runs"], result["failing_seeds"]) == (4, [])


def test_without_the_wait_for_old_leases_it_reports_violations(monkeypatch):
    monkeypatch.setattr(Ledger, "room", lambda *_: 1.0)
    assert finds("violation")


def test_without_the_wait_for_a_past_sources_leases_it_reports_violations(monkeypatch):
    monkeypatch.setattr("protocol.core.leasing.restart_grace.DRIFT_MARGIN", 0.0)
    assert finds("violation", first=111)


def test_without_the_drift_margin_it_reports_violations(monkeypatch):
    monkeypatch.setattr("protocol.core.leasing.grantor.DRIFT_MARGIN", 1.0)
    assert finds("violation", first=108)


def test_without_the_feasibility_test_it_reports_loops(monkeypatch):
    monkeypatch.setattr(Router, "feasible", lambda *_: True)
    assert finds("loop")


def test_without_requests_for_a_new_epoch_it_reports_no_convergence(monkeypatch):
    monkeypatch.setattr("protocol.core.routing.router.MAX_COUNT", 0)
    assert finds("unconverged")


def test_when_the_account_is_not_written_ahead_it_reports_violations(monkeypatch):
    """Here a tally counts as stored from the moment that it is raised."""
    raise_to = StoredTally.raise_to

    def raise_and_trust(stored_tally, tally):
        raise_to(stored_tally, tally)
        stored_tally.stored = stored_tally.tally

    monkeypatch.setattr(StoredTally, "raise_to", raise_and_trust)
    monkeypatch.setattr(QuotaClient, "allotted", trusting(QuotaClient.allotted))
    assert "of ε is spent" in finds("violation", scenario=SHORT_LIVED, first=275)


def trusting(allotted):
    def allot_and_spend(quota, instalment):
        allotted(quota, instalment)
        quota.written(quota.stored_tally.tally)

    return allot_and_spend


@pytest.mark.extended
def test_a_seed_replays_exactly_in_any_process():
    first, second = (
        hetopt(
            "simulate",
            "--seed",
            11,
            "--nodes",
            12,
            "--packets",
            env=os.environ | {"PYTHONHASHSEED": salt},
        )
        for salt in "12"
    )
    assert (first.returncode, first.stdout) == (0, second.stdout)
    assert first.stdout.count("\n") > 1000


@pytest.mark.parametrize("path", sorted(TRANSCRIPTS.glob("*.txt")), ids=lambda path: path.stem)
def test_kept_transcripts(path):
    """Each is named NAME-SEED. After a deliberate change, rewrite them with REWRITE=1."""
    transcript = Transcript()
    run_seed(int(path.stem.rpartition("-")[2]), nodes=4, transcript=transcript)
    text = "\n".join(transcript.lines) + "\n"
    if os.environ.get("REWRITE"):
        path.write_text(text)
    assert text == path.read_text()


@pytest.mark.parametrize("seed", [1698, 2173], ids=["destination", "origin"])
def test_a_message_gets_round_a_failed_direct_path_that_was_last_timed_as_slow(seed):
    """In each, control is slow for a while, and then nothing passes from the source to one node."""
    assert not run_seed(seed, nodes=4, messages=True).failures
