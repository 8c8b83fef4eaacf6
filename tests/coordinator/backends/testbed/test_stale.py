"""Agents that have missed a change never overspend, and are never taken for part of the optimum."""

import os
import signal
import subprocess
import sys
import time

import pytest

from coordinator.scenario.channels import resolve
from coordinator.scenario.files import save_scenario
from hetopt import solve
from tests.commands import hetopt_here
from tests.coordinator.backends.testbed.support import (
    FIVE,
    LINE,
    LINE_LOSS_DB,
    MOVED,
    STEPPED,
    Deployment,
    eventually,
    folder_radios,
    radio_watts,
)
from tests.networks import graph
from tests.support import ROOT, WITHIN_BUDGET, require

LEASE = 0.5
BEFORE = FIVE.replace(lease=LEASE)
FIRST_RELEASE = "c85ce52"


@pytest.fixture
def five(tmp_path):
    with Deployment(tmp_path, BEFORE, "--ideal") as deployment:
        deployment.start()
        assert deployment.attach()["route"] == list("SABD")
        yield deployment


def without(node, scenario):
    return solve(scenario.replace(nodes=[one for one in scenario.nodes if one.id != node]))


def holds(deployment, plan):
    wanted = {hop.transmitter: pytest.approx(hop.power, rel=1e-6) for hop in plan.hops}
    return deployment.on_air() == wanted


def wait_for_leases(deployment, leases):
    """Wait until the source has been renewed for this many leases more."""
    end = time.monotonic() + leases * LEASE
    eventually(lambda: deployment.power_records()[-1][1]["t"] > end)


def warnings(result, node):
    return " ".join(next(one["warnings"] for one in result["agents"] if one["id"] == node))


def assert_left_out(result, node, plan, phrase):
    assert (result["verdict"], result["route"]) == ("optimal", list(plan.route)), result["reason"]
    assert result["central"]["capacity"] == pytest.approx(plan.capacity)
    assert phrase in warnings(result, node)


@pytest.mark.extended
def test_a_node_that_missed_an_update_stays_off_the_air(five, tmp_path):
    moved = MOVED.replace(lease=LEASE)
    five.kill("A")
    save_scenario(moved, tmp_path / "moved.toml")
    five.attach("--scenario", tmp_path / "moved.toml", "--wait", "0")
    updated = time.monotonic()
    five.start("A")
    eventually(lambda: "adversary description" in five.warnings("A"))
    wait_for_leases(five, 3)
    eventually(lambda: holds(five, without("A", moved)))
    assert five.peak_budget(resolve(moved), since=updated) <= WITHIN_BUDGET
    assert warnings(five.attach(), "A") == ""


@pytest.mark.extended
def test_a_relay_that_was_frozen_through_a_change_of_budget_is_left_out(five):
    stricter = BEFORE.replace(epsilon=BEFORE.epsilon / 10)
    five.agents["A"].send_signal(signal.SIGSTOP)
    five.deploy(stricter)
    five.restart(*"SBCD")
    five.attach("--wait", "0")
    changed = time.monotonic()
    five.agents["A"].send_signal(signal.SIGCONT)
    eventually(lambda: "rules" in five.warnings("A"))
    wait_for_leases(five, 3)
    assert_left_out(five.attach(), "A", without("A", stricter), "other rules")
    assert five.peak_budget(resolve(stricter), since=changed) <= WITHIN_BUDGET
    five.restart("A")
    assert five.attach()["route"] == list("SABD")


@pytest.mark.slow
@pytest.mark.parametrize("order", ["SDABC", "ABCDS", "DASBC"])
@pytest.mark.parametrize(("old", "new"), [(3.0, LEASE), (LEASE, 3.0)])
def test_a_rolling_change_of_lease_stays_within_budget(tmp_path, order, old, new):
    with Deployment(tmp_path, FIVE.replace(lease=old), "--ideal") as five:
        five.start()
        five.attach()
        five.deploy(FIVE.replace(lease=new))
        for done, node in enumerate(order, 1):
            five.restart(node)
            result = hetopt_here("attach", five.out, "--timeout", "10")
            if order[done:]:
                assert f"a lease of {old:g} s" in result.stderr
            if not set("SD") <= set(order[:done]):
                assert result.returncode != 0
        assert five.attach()["route"] == list("SABD")
        assert five.peak_budget(resolve(FIVE)) <= WITHIN_BUDGET


@pytest.mark.slow
def test_agents_that_all_keep_an_old_lease_are_not_called_optimal(five):
    five.deploy(FIVE.replace(lease=2 * LEASE))
    result = five.attach("--timeout", "2", status=1)
    assert (result["verdict"], result["route"], result["central"]) == ("timeout", [], None)
    assert "a lease of 0.5 s" in result["reason"]
    five.restart(*"SBCD")
    assert_left_out(five.attach(), "A", without("A", FIVE), "a lease of 0.5 s")


@pytest.fixture
def first_release(tmp_path):
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    require(archive.returncode == 0, "the project's git history")
    (folder := tmp_path / "released").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
def test_an_agent_of_the_first_release_is_named_for_an_upgrade(tmp_path, first_release, transport):
    def start_old(node):
        # The entry point as that release had it.
        command = sys.executable, "-c", "import agents.cli; agents.cli.main()", five.path(node)
        alone = os.environ | {"PYTHONPATH": str(first_release)}
        five.agents[node] = five.spawn(node, *command, cwd=first_release, env=alone)
        eventually(lambda: five.health(node))

    with Deployment(tmp_path, BEFORE, "--ideal", "--transport", transport) as five:
        if transport == "mqtt":
            five.start_broker()
        for node in five.nodes:
            start_old(node)
        result = five.attach("--wait", "3", status=1)
        assert all("upgrade" in warnings(result, node) for node in five.nodes)
        five.restart(*"SBCD")
        assert_left_out(five.attach("--wait", "3"), "A", without("A", BEFORE), "upgrade")
        assert "upgrade" in five.warnings("S")


@pytest.mark.extended
def test_radios_that_a_short_lease_keeps_off_are_not_reported_as_on(tmp_path):
    hosts = folder_radios(tmp_path / "air", LINE_LOSS_DB)
    with Deployment(tmp_path, graph(LINE, modes=STEPPED), hosts=hosts) as line:
        relay = line.path("R")
        relay.write_text(relay.read_text().replace("silence_time = 0.2", "silence_time = 0.5"))
        line.start()
        result = line.attach("--sound", "--timeout", "10", status=1)
        assert "'R'" in result["reason"]
        # A lease must be five times the radio's silence_time.
        assert "at least 2.5 s" in line.warnings("R")
        assert (
            line.health("R")["power"]
            == {"radio": 0}
            == {"radio": radio_watts(tmp_path / "air", "R")}
        )


@pytest.mark.slow
def test_hardware_that_rounds_down_is_reported_at_its_step(tmp_path):
    hosts = folder_radios(tmp_path / "air", LINE_LOSS_DB)
    with Deployment(tmp_path, graph(LINE), hosts=hosts) as line:
        line.start()
        result = line.attach("--sound", status=1)
        assert result["verdict"] == "suboptimal"
        assert "power_step_db" in result["reason"]
        assert result["hops"][1]["power"] == {"radio": radio_watts(tmp_path / "air", "R")}
