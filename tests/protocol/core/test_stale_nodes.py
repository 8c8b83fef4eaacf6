"""A node that holds an old adversary model, other rules or another lease spends nothing."""

from dataclasses import replace

import pytest

from agents.reporting.warnings import core_warnings
from coordinator.simulation.transcript import Transcript
from tests.networks import (
    DIAMOND,
    assert_recovers,
    crash,
    graph,
    holds_steady,
    local_time,
    on_air,
    restart,
    simulated,
    view,
)

VIA_A, VIA_B = ("S", "a", "D"), ("S", "b", "D")
#: The node x hears only the relay, and is on no route.
WITH_OUTSIDER = DIAMOND | {"a x": 1000}


def inject(world, factor=1.1):
    leakage = world.channels.leakage
    world.change(replace(world.channels, leakage=replace(leakage, known=leakage.known * factor)))


def warnings(world, name):
    return " ".join(core_warnings(view(world, name), local_time(world, name)))


def redeploy(world, *, budget=1.0, lease=None):
    rules = world.channels.rules
    rules = rules.model_copy(update={"budget": budget * rules.budget})
    world.redeploy(replace(world.channels, rules=rules), lease or world.lease)


@pytest.mark.parametrize("seed", range(3))
def test_a_relay_that_starts_with_an_old_model_never_transmits(seed):
    world = simulated(graph(DIAMOND), seed)
    crash(world, "a")
    world.unbriefed.add("a")
    inject(world)
    assert_recovers(world)
    world.start("a")
    assert holds_steady(world, 5)
    assert world.route == VIA_B
    assert "description 1, and a peer knows of version 2" in warnings(world, "a")

    world.unbriefed.clear()
    world.brief(world.devices["a"][0], 2)
    assert_recovers(world)
    assert (world.route, warnings(world, "a")) == (VIA_A, "")


@pytest.mark.parametrize("lease", [0.3, 1.0, 60.0])
def test_any_one_peer_with_a_newer_model_takes_a_hop_off_the_air_within_a_lease(lease):
    world = simulated(graph(WITH_OUTSIDER, lease=lease))
    world.unbriefed.update("SabD")
    inject(world)
    world.run(lease)
    assert "a" not in on_air(world)
    assert_recovers(world)
    assert on_air(world) == set()


def test_a_model_that_takes_a_moment_to_reach_everyone_does_not_break_the_route():
    world = simulated(graph(DIAMOND))
    world.lag, world.transcript = 0.1, Transcript()
    for _ in range(20):
        inject(world)
        world.run(1)
    assert [line for line in world.transcript.lines if "pins" in line or "silent" in line] == []
    assert_recovers(world)


def test_a_model_that_arrives_after_its_successor_is_ignored():
    world = simulated(graph(DIAMOND))
    inject(world, 30)
    assert_recovers(world)
    world.brief(world.devices["a"][0], 1)
    assert holds_steady(world, 2)


def test_a_relay_that_resumes_under_the_old_budget_is_left_out_and_says_why():
    world = simulated(graph(DIAMOND))
    relay = world.devices["a"][0]
    relay.frozen = True
    redeploy(world, budget=0.1)
    for name in "SbD":
        restart(world, name)
    world.run(2)
    world.resume(relay)
    assert_recovers(world)
    assert world.route == VIA_B
    assert "'a' cannot share a route with this node: it runs under other rules" in warnings(
        world, "S"
    )
    assert "'S' cannot share a route" in warnings(world, "a")

    restart(world, "a")
    assert_recovers(world)
    assert (world.route, warnings(world, "S")) == (VIA_A, "")


@pytest.mark.parametrize("relay", ["frozen", "running"])
def test_a_shorter_lease_waits_out_the_longer_one(relay):
    world = simulated(graph(DIAMOND, lease=10.0))
    world.devices["a"][0].frozen = relay == "frozen"
    redeploy(world, lease=0.5)
    for name in "SbD":
        restart(world, name)
    world.run(10)
    assert on_air(world) == set()
    world.run(1)
    assert on_air(world) == {"S", "b"}
    assert_recovers(world)
    assert ("a lease of 10 s instead of this node's 0.5 s" in warnings(world, "S")) == (
        relay == "running"
    )


def test_a_longer_lease_that_has_been_waited_out_is_forgotten():
    world = simulated(graph(DIAMOND, lease=10.0))
    redeploy(world, lease=0.5)
    for name in "abSD":
        restart(world, name)
    assert_recovers(world)
    restart(world, "S")
    world.run(1)
    assert on_air(world) == {"S", "a"}
