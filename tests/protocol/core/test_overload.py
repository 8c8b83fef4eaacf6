"""Overload slows a network down, and never stops it from settling."""

from random import Random

import pytest

from coordinator.scenario.generate import generate_scenario
from coordinator.simulation.trial import start_world
from protocol.core.routing.send_queue import WINDOW
from tests.networks import assert_recovers


def through_one_queue(world, per_second):
    """As through a broker that has too little of the processor."""
    free_at = 0.0

    def delays(sender, receiver):
        nonlocal free_at
        free_at = max(free_at, world.time) + 1 / per_second
        return [free_at - world.time]

    world.medium.delays = delays


def test_a_node_opens_only_a_few_routine_questions_at_once():
    world = start_world(generate_scenario(20, seed=1), Random(0))
    world.medium.loss = 1.0
    world.run(0.25)
    assert world.packets == 20 * WINDOW


def test_repeats_do_not_feed_a_backlog():
    def packets_to_settle(per_second):
        scenario = generate_scenario(24, seed=1).model_copy(update={"lease": 5.0})
        world = start_world(scenario, Random(0))
        through_one_queue(world, per_second)
        assert_recovers(world)
        return world.packets

    assert packets_to_settle(400) < 1.5 * packets_to_settle(100_000)


@pytest.mark.extended
def test_first_routes_are_not_advertised_only_to_be_bettered(monkeypatch):
    def packets_to_route():
        world = start_world(generate_scenario(160, seed=1, link_range=15), Random(0))
        world.run(0.6)
        assert world.route
        return world.packets

    patient = packets_to_route()
    monkeypatch.setattr("protocol.core.routing.initial_delay.NEAR", 1000)
    assert patient < 0.9 * packets_to_route()
