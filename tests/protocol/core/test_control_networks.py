"""Control networks as they are: sparse, slow, and in front of slow radios."""

import itertools
from random import Random

import pytest

from agents.reporting.warnings import core_warnings
from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import generate_scenario
from coordinator.simulation.transcript import Transcript
from coordinator.simulation.trial import start_world
from tests.networks import (
    DIAMOND,
    assert_recovers,
    crash,
    graph,
    holds_steady,
    local_time,
    on_air,
    packets_in,
    restart,
    simulated,
    view,
)

LINE = {"S a": 1, "a b": 1, "b D": 1}
LINE_OF_SIX = {f"{one} {other}": 1 for one, other in itertools.pairwise("SabcdD")}


def source_warnings(world):
    return list(core_warnings(view(world, "S"), local_time(world, "S")))


@pytest.mark.parametrize("blocked", ["Sb", "bS", "SD", "DS"])
def test_a_node_that_the_source_cannot_reach_directly_stays_on_the_route(blocked):
    world = simulated(graph(LINE | {"S b": 50, "S D": 100}))
    idle = packets_in(world, 5)
    world.medium.blocked.add(tuple(blocked))
    assert holds_steady(world, 5)
    assert packets_in(world, 5) < 2 * idle
    restart(world, blocked.replace("S", ""))
    assert_recovers(world)
    assert world.route == ("S", "a", "b", "D")


def test_the_direct_path_is_taken_again_once_it_works():
    world = simulated(graph(LINE_OF_SIX))
    idle = packets_in(world, 5)
    world.medium.blocked.add(("S", "d"))
    world.run(2)
    assert packets_in(world, 5) > 1.3 * idle
    world.medium.blocked.clear()
    world.run(6)
    assert packets_in(world, 5) < 1.1 * idle


@pytest.mark.parametrize("costs", [{"S a": 1, "a D": 1}, LINE_OF_SIX], ids=["three", "six"])
def test_control_need_pass_only_between_radio_neighbours(costs):
    world = simulated(graph(costs, control="neighbours"))
    assert len(on_air(world)) == len(costs)
    assert holds_steady(world, 10)


@pytest.mark.parametrize("noticed", [True, False])
def test_a_route_is_repaired_through_neighbours_alone(noticed):
    scenario = generate_scenario(25, seed=1, link_range=40)
    world = simulated(scenario.model_copy(update={"control": "neighbours"}))
    relay = world.route[2]
    crash(world, relay, noticed)
    world.run(2)
    assert world.route and relay not in world.route
    assert on_air(world) == set(world.route[:-1])
    assert_recovers(world)


@pytest.mark.parametrize("lease", [3.1, 30.0])
def test_one_slow_radio_does_not_make_the_route_change(lease):
    world = simulated(graph(DIAMOND, lease=lease))
    world.radios.order_times["a"] = 0.6
    assert holds_steady(world, 120)
    assert source_warnings(world) == []


def test_one_distant_relay_does_not_make_the_route_change():
    world = simulated(graph(LINE | {"S b": 50, "S D": 100}, lease=5.0))
    world.medium.node_delays["b"] = 0.4
    world.run(20)
    assert holds_steady(world, 120)
    assert world.route == ("S", "a", "b", "D")


@pytest.mark.parametrize(("delay", "needed"), [(0.2, 2.5), (0.3, 3.5)])
def test_a_lease_that_is_too_short_for_the_delay_is_named_with_one_that_works(delay, needed):
    world = simulated(graph(LINE))
    world.medium.delay = delay
    world.run(10)
    (warning,) = source_warnings(world)
    assert f"it needs a lease of {needed:g} s" in warning

    world = simulated(graph(LINE, lease=needed))
    world.medium.delay = delay
    world.run(10)
    assert_recovers(world)
    assert holds_steady(world, 60)
    assert source_warnings(world) == []


def test_a_lease_that_is_too_short_for_a_radio_is_named():
    world = simulated(graph(DIAMOND))
    world.radios.order_times["a"] = 0.6
    world.run(10)
    # Five times the order's 0.6 s and a round trip, rounded up.
    assert "it needs a lease of 3.5 s" in source_warnings(world)[0]


@pytest.mark.parametrize("scenario", [graph(LINE_OF_SIX), generate_scenario(6, seed=1)])
def test_six_nodes_with_a_lease_of_a_minute_send_under_a_packet_a_second(scenario):
    world = simulated(scenario.model_copy(update={"lease": 60.0}))
    assert packets_in(world, 1200) / 1200 < 1


def test_a_dead_neighbour_is_called_less_often_under_a_long_lease():
    world = simulated(graph(DIAMOND, lease=60.0))
    crash(world, "b", noticed=True)
    world.run(120)
    assert packets_in(world, 1200) / 1200 < 1


@pytest.mark.parametrize("slow", "ab")
def test_relays_that_change_places_are_never_powered_towards_each_other(slow):
    world = simulated(graph(LINE | {"S b": 50, "a D": 50}), transcript=Transcript())
    world.radios.order_times[slow] = 0.1
    world.change(resolve(graph({"S a": 50, "a b": 1, "b D": 50, "S b": 1, "a D": 1})))
    assert_recovers(world)
    assert world.route == ("S", "b", "a", "D")


def test_a_round_of_soundings_reaches_every_node_through_neighbours_before_any_route_exists():
    scenario = graph(LINE_OF_SIX, control="neighbours", sounding_share=0.25, pilots=10**12)
    world = start_world(scenario, Random(0))
    world.run(2 * world.lease + 3)
    assert [one.transmitter for one in view(world, "S").paid_in_round] == list(scenario.node_ids)
    assert_recovers(world)
    assert world.route == tuple("SabcdD")
