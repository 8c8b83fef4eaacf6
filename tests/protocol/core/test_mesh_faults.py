"""Faults that users of mesh daemons have reported, each against the real core in virtual time."""

import math
import statistics
from dataclasses import replace

import pytest

from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import generate_scenario
from coordinator.simulation.device import Clock
from coordinator.simulation.transcript import Transcript
from protocol.messages.packet import Drop, Greeting
from tests.networks import DIAMOND, assert_recovers, crash, graph, packets_in, simulated, view

VIA_A, VIA_B = ("S", "a", "D"), ("S", "b", "D")


def set_costs(world, changes):
    world.change(resolve(graph(DIAMOND | changes)))


def raise_the_seqno(world):
    for _ in range(5):
        for changes in ({"a D": 50}, {}):
            set_costs(world, changes)
            world.run(0.2)
    assert view(world, "D").advert.epoch.seqno >= 5


@pytest.mark.parametrize("seed", range(6))
def test_a_restarted_destination_passes_the_seqno_that_peers_remember(seed):
    world = simulated(graph(DIAMOND), seed)
    raise_the_seqno(world)
    remembered = view(world, "S").advert.epoch
    crash(world, "D")
    world.start("D")
    world.run(0.1)
    assert view(world, "D").advert.epoch >= remembered
    assert world.route == VIA_A
    assert_recovers(world)


def test_a_better_route_becomes_feasible_after_costs_rise():
    world = simulated(graph(DIAMOND))
    set_costs(world, {"a D": 50})
    world.run(0.1)
    # b advertises 2, which is no better than the 1 that a once had: unfeasible in the old epoch.
    assert view(world, "a").advert.path == ("a", "b", "D")
    assert view(world, "a").advert.epoch.seqno > 0
    assert world.route == VIA_B


def test_old_and_new_seqnos_in_flight_cause_no_storm():
    world = simulated(generate_scenario(20, seed=1))
    idle = packets_in(world, 5)
    world.medium.jitter, world.medium.duplication = 0.1, 0.3
    world.change(replace(world.channels, gains=world.channels.gains / 3))  # every cost rises
    world.run(5)
    seqno = view(world, "D").advert.epoch.seqno
    assert 1 <= seqno <= 5
    assert packets_in(world, 5) < 1.2 * idle
    assert view(world, "D").advert.epoch.seqno == seqno
    assert_recovers(world)


@pytest.mark.parametrize("name", ["S", "a", "D"])
def test_a_node_restarts_with_its_clock_in_the_past(name, monkeypatch):
    world = simulated(graph(DIAMOND))
    crash(world, name)
    monkeypatch.setattr("coordinator.simulation.world.Clock", lambda _, rate: Clock(-1e9, rate))
    world.start(name)
    world.run(1.3)
    assert world.invariants.on_air(world.time).keys() == {"S", "a"}
    assert_recovers(world)


@pytest.mark.parametrize("restarted", [None, "a", "S"])
def test_old_announcements_are_never_accepted_again(restarted):
    recorded = []

    class Recorder(Transcript):
        def packet(self, time, label, packet, drop):
            if (packet.sender, packet.receiver) == ("a", "S"):
                recorded.append(packet)

    world = simulated(graph(DIAMOND), transcript=Recorder())
    world.transcript = None
    set_costs(world, {"a D": 50})
    if restarted:
        crash(world, restarted)
        world.start(restarted)
    assert_recovers(world)
    world.run(12)  # for the changes that ride on a heartbeat or a refresh
    source, revision = world.devices["S"][0], view(world, "S").revision
    now = source.clock.local(world.time)
    drops = {(source.node.receive(one, now), type(one.message) is Greeting) for one in recorded}
    assert len(recorded) > 10
    # After a restart an old greeting may draw a reply, which carries no state.
    assert {drop for drop, greeting in drops if not (restarted and greeting)} <= set(Drop)
    world.run(1)
    assert (world.route, view(world, "S").revision) == (VIA_B, revision)


@pytest.mark.parametrize("name", ["S", "a", "D"])
def test_two_devices_with_one_id_are_named_and_never_double_the_budget(name):
    world = simulated(graph(DIAMOND))
    twin = world.start(name)
    world.run(5)
    for device in (*world.devices[name], world.devices["b"][0]):
        assert name in device.node.view.contested(device.clock.local(world.time))
    assert world.route == (VIA_B if name == "a" else ())
    world.crash(twin, noticed=False)
    assert_recovers(world)
    assert world.route == VIA_A


def test_twins_of_two_ids_do_not_greet_each_other_into_a_storm():
    world = simulated(graph(DIAMOND))
    world.medium.duplication = 0.5
    for name in "aabb":
        world.start(name)
    assert all(packets_in(world, 0.02) < 1000 for _ in range(100))


def test_two_sources_that_no_node_can_compare_share_one_budget(monkeypatch):
    """With the quarantine out of the way, the destination's leader lease alone must do it."""
    monkeypatch.setattr("protocol.core.sessions.QUARANTINE", 0.0)
    world = simulated(graph(DIAMOND))
    world.start("S")
    world.run(10)
    assert world.invariants.violation is None


def test_a_radio_link_that_works_one_way_is_used_that_way_only():
    assert simulated(graph({"S>a": 1, "a>D": 1, "S D": 100})).route == VIA_A
    assert simulated(graph({"a>S": 1, "D>a": 1, "S D": 100})).route == ("S", "D")


@pytest.mark.parametrize("blocked", [("S", "a"), ("a", "S")])
def test_a_control_link_that_works_one_way_is_avoided_without_flapping(blocked):
    world = simulated(graph(DIAMOND))
    world.medium.blocked.add(blocked)
    world.run(2)
    world.transcript = Transcript()
    world.run(10)
    assert (world.route, world.transcript.lines) == (VIA_B, [])
    assert world.invariants.on_air(world.time).keys() == {"S", "b"}


def test_a_neighbour_that_is_heard_is_costed_even_if_its_first_reports_are_lost():
    world = simulated(graph(DIAMOND | {"S a": 1000}))
    world.medium.blocked.add(("a", "S"))
    set_costs(world, {})
    world.run(20)
    assert world.route == VIA_B
    world.medium.blocked.clear()
    world.run(0.7)
    assert world.route == VIA_A


def test_a_node_does_not_stay_mute_after_its_link_flaps():
    world = simulated(graph(DIAMOND))
    for seconds in (0.05, 0.3, 0.7, 2, 30):
        world.medium.partitions = [frozenset("a")]
        world.run(seconds)
        world.medium.partitions = []
        world.run(0.8)
        assert world.route == VIA_A
    assert_recovers(world)


def test_a_late_joiner_waits_for_no_timer():
    world = simulated(graph({"S>a": 1, "a>D": 1, "S D": 100}))
    crash(world, "a")
    world.run(60)
    world.start("a")
    world.run(0.035)  # less than the shortest timer
    assert world.route == VIA_A


@pytest.mark.parametrize(
    ("loss", "times_idle"), [(0.1, 1.5), (0.3, 2), (0.5, 4), (0.9, 20), (1, 12)]
)
def test_loss_does_not_feed_on_itself(loss, times_idle):
    """At worst a node tries each neighbour twice a second, and its next hop a little more."""
    world = simulated(generate_scenario(20, seed=2))
    idle = packets_in(world, 5)
    world.medium.loss = loss
    assert statistics.median(packets_in(world, 5) for _ in range(5)) < times_idle * idle
    world.medium.loss = 0
    assert_recovers(world)
    world.run(2)
    assert packets_in(world, 5) < 1.1 * idle


def test_the_source_finds_a_frozen_relay_for_everyone():
    world = simulated(generate_scenario(35, seed=0))
    relay = world.route[5]
    world.devices[relay][0].frozen = True
    world.run(0.75)  # less than a heartbeat
    repaired = world.route
    crash(world, relay)
    assert_recovers(world)
    assert repaired == world.route


def test_an_infinite_cost_stays_infinite():
    world = simulated(graph(DIAMOND))
    world.devices["a"][0].node.briefed(1, (math.inf,))
    world.devices["b"][0].node.briefed(1, (1e308,))  # finite, but its links' weights overflow
    world.run(1.5)
    assert view(world, "a").advert is None
    assert view(world, "b").advert is None
    assert world.route == ("S", "D")


def test_links_too_light_to_change_a_sum_form_no_loop():
    world = simulated(graph({"S a": 1e-30, "a b": 1e-30, "S b": 1e-30, "b D": 1, "a D": 1}))
    assert view(world, "S").advert.cost == view(world, "a").advert.cost
    crash(world, world.route[-2])
    assert_recovers(world)


@pytest.mark.parametrize("noticed", [True, False])
def test_a_lost_destination_does_not_make_costs_count_to_infinity(noticed):
    world = simulated(generate_scenario(15, seed=3))
    world.transcript = Transcript()
    crash(world, "D", noticed)
    world.run(2)
    assert all(view(world, name).advert is None for name in world.devices if name != "D")
    assert len(world.transcript.lines) < 15 * 10
    assert world.invariants.on_air(world.time) == {}
    assert world.invariants.loop is None


def test_idle_traffic_per_node_does_not_grow_with_the_network():
    def idle(nodes):
        world = simulated(generate_scenario(nodes, seed=4))
        return packets_in(world, 4) / nodes

    assert idle(60) <= 1.05 * idle(15)
