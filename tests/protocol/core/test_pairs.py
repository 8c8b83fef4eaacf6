"""Messages between any two nodes, on whole cores in the simulator."""

import itertools

import pytest

from protocol.messages.delivery import DeliveryPhase
from tests.networks import assert_recovers, crash, graph, packets_in, restart, simulated, view

#: A line from S to D, with a branch from a to p and q that no route between the ends uses.
BRANCHED = {"S a": 1, "a b": 1, "b D": 1, "a p": 1, "p q": 1, "q r": 1}
DELIVERED, UNKNOWN = DeliveryPhase.DELIVERED, DeliveryPhase.UNKNOWN


def started(costs=BRANCHED, control="neighbours", **keys):
    return simulated(graph(costs, objective="airtime", control=control, **keys))


def send(world, origin, destination, part=0.1):
    return world.send(world.devices[origin][0], part, destination)


def run_until(world, condition, seconds=60):
    limit = world.time + seconds
    while not condition():
        assert world.time < limit
        world.run(0.001)


def outcome(world, message):
    run_until(world, lambda: message.outcome)
    assert world.invariants.violation is None
    return message.outcome


@pytest.mark.parametrize("control", ["all", "neighbours"])
def test_every_pair_is_served_in_order_and_the_network_then_idles_as_before(control):
    world = started({"S a": 1, "a D": 1, "a p": 1}, control, messages=12)
    idle = packets_in(world, 10)
    pairs = list(itertools.permutations("SaDp", 2))
    messages = [send(world, *pair, part=None) for pair in pairs]
    run_until(world, lambda: all(one.outcome for one in messages))
    for message, (origin, destination) in zip(messages, pairs, strict=True):
        way = tuple(dict.fromkeys((origin, "a", destination)))
        assert (message.outcome.phase, message.outcome.trail) == (DELIVERED, way)
        # Each has a twelfth of ε, and keeps 12% of that in reserve.
        assert message.outcome.charged == pytest.approx(0.88 * 0.01 / 12, rel=1e-3)
    for origin in "SaDp":
        left = [one.outcome.left for one in messages if one.request.origin == origin]
        assert left == sorted(left, reverse=True)
    assert_recovers(world)
    assert packets_in(world, 10) == pytest.approx(idle, rel=0.05)


def test_control_crosses_nodes_that_cannot_transmit_and_finds_a_way_round_a_dead_one():
    world = started(BRANCHED | {"S x": 9, "x y": 9, "y p": 9, "y D": 99})
    world.set_working(world.devices["S"][0], ())
    assert outcome(world, send(world, "r", "q")).phase is DELIVERED
    crash(world, "a")
    assert outcome(world, send(world, "r", "p")).trail == tuple("rqp")


@pytest.mark.parametrize("victim", ["S", "D", "q"], ids=["leader", "witness", "destination"])
def test_a_restart_just_after_a_message_is_stored_neither_repeats_nor_hides_it(victim):
    world = started()
    first, second = send(world, "p", "q"), send(world, "r", "q")
    run_until(world, lambda: first.stored or second.stored)
    restart(world, victim)
    assert outcome(world, first).phase is outcome(world, second).phase is DELIVERED
    # Each paid for its one hop once: 88% of a tenth of ε, and then of a tenth of the rest.
    assert world.invariants.charged == pytest.approx(0.01 * (1 - 0.912**2), rel=1e-3)


@pytest.mark.parametrize("victim", ["S", "q"], ids=["leader", "destination"])
def test_a_death_just_after_a_message_is_stored_leaves_its_fate_unknown(victim):
    world = started()
    first, second = send(world, "p", "q"), send(world, "p", "q")
    run_until(world, lambda: first.stored)
    crash(world, victim)
    assert outcome(world, first).phase is UNKNOWN
    assert outcome(world, second).phase is DeliveryPhase.NO_ROUTE


def test_a_waiting_message_that_is_cancelled_costs_nothing_and_the_rest_go_on():
    world = started()
    messages = [send(world, "q", "b") for _ in range(3)]
    run_until(world, lambda: view(world, "S").queued == 3)
    world.cancel(messages[1])
    assert outcome(world, messages[1]).phase is DeliveryPhase.CANCELLED
    assert (messages[1].outcome.charged, messages[0].outcome) == (0, None)
    assert [outcome(world, one).phase for one in messages[::2]] == [DELIVERED] * 2


def test_a_restarted_leader_passes_the_epochs_of_its_predecessor():
    world = started()
    for destination in "rbp":
        assert outcome(world, send(world, "q", destination)).phase is DELIVERED
    send(world, "q", "r")
    run_until(world, lambda: world.route == ("q", "r"))
    crash(world, "q"), restart(world, "S")
    assert_recovers(world)
    assert world.route == tuple("SabD")


def test_a_dead_witness_is_named():
    world = started()
    crash(world, "D")
    told = outcome(world, send(world, "q", "r"))
    assert (told.phase, "'D' does not answer, and it must record ε" in told.reason) == (5, True)
