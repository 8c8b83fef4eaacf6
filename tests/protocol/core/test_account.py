"""One ε for the network's whole life, whatever becomes of its ends."""

from dataclasses import replace

import pytest

from agents.reporting.warnings import core_warnings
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

EPSILON = 0.01


def lasting(duration, **keys):
    modes = [{"name": "radio", "bandwidth_hz": 25.0, "noise": 1.0}]
    return graph(
        DIAMOND, duration=duration, modes=modes, adversaries=[{"id": "W", "noise": 1}], **keys
    )


def spent(world):
    return world.invariants.charged / EPSILON


def warnings(world, name):
    return " ".join(core_warnings(view(world, name), local_time(world, name)))


def run_dry(world, seconds=12):
    world.run(seconds)
    assert on_air(world) == set()
    assert world.invariants.violation is None


@pytest.mark.parametrize("seed", range(3))
def test_a_full_plan_empties_the_account_in_one_duration(seed):
    world = simulated(lasting(10.0), seed)
    assert holds_steady(world, 8)
    run_dry(world, 2)
    assert 0.97 < spent(world) <= 1
    assert all("ε is spent" in warnings(world, name) for name in "Sa")


@pytest.mark.parametrize("duration", [0.05, 0.5])
def test_a_duration_shorter_than_a_lease_is_kept_to(duration):
    world = simulated(lasting(duration))
    run_dry(world, 2)
    assert 0.7 < spent(world) <= 1


def test_a_plan_that_needs_part_of_the_budget_lasts_longer():
    world = simulated(lasting(4.0, model="tight", required_bits_per_second=0.2))
    share = sum(duty.share for duty in view(world, "S").plan)
    assert 0.05 < share < 0.5
    assert holds_steady(world, 0.95 * 4 / share - 1.5)
    run_dry(world, 0.05 * 4 / share + 2)
    assert 0.97 < spent(world) <= 1


def test_time_without_a_route_costs_nothing():
    world = simulated(lasting(10.0))
    world.medium.partitions = [frozenset("S")]
    world.run(60)
    world.medium.partitions = []
    assert_recovers(world)
    assert on_air(world) == {"S", "a"}


def test_a_refill_starts_another_epsilon():
    world = simulated(lasting(3.0))
    run_dry(world, 3)
    world.refill()
    world.run(0.5)
    assert (on_air(world), warnings(world, "a")) == ({"S", "a"}, "")
    run_dry(world, 3)
    assert 1.9 < spent(world) <= 2


@pytest.mark.parametrize("names", ["S", "D", "SD"])
def test_a_restart_forfeits_at_most_an_instalment(names):
    world = simulated(lasting(10.0))
    world.run(3)
    for name in names:
        restart(world, name)
    run_dry(world)
    assert 0.75 < spent(world) <= 1


@pytest.mark.parametrize("name", "SD")
def test_an_old_copy_of_one_disk_buys_nothing(name):
    world = simulated(lasting(5.0))
    copy = replace(world.devices[name][0].disk)
    run_dry(world, 5)
    crash(world, name)
    world.start(name, copy)
    run_dry(world, 5)
    assert view(world, "S").spent


@pytest.mark.parametrize("names", ["S", "D", "SD"])
def test_an_end_that_has_lost_its_disk_has_no_account(names):
    world = simulated(lasting(100.0))
    for name in names:
        crash(world, name)
        world.start(name, world.new_disk())
    run_dry(world, 5)
    assert spent(world) < 0.06
    assert all("has no record" in warnings(world, name) for name in names)
    # A missing record is not a spent ε, so no relay may advise a refill.
    assert "ε is spent" not in warnings(world, "a")
