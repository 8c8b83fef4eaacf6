"""A message goes burst by burst, in turn and within ε, through every fault."""

import itertools
from dataclasses import replace
from functools import partial

import pytest

from coordinator.simulation.transcript import Transcript
from protocol.core.delivery.burst_handler import RadioAction
from protocol.core.delivery.message_budget import RESERVE
from protocol.messages.account import Tally
from protocol.messages.delivery import MAX_REPEATS, DeliveryPhase
from tests.networks import crash, graph, on_air, restart, simulated, view

EPSILON = 0.01
#: The route is S, a, b, D, and c is a way round b.
NETWORK = {"S a": 1, "a b": 4, "b D": 1, "a c": 9, "c D": 9}


def ready(costs=NETWORK, **keys):
    return simulated(graph(costs, objective="airtime", **keys), transcript=Transcript())


def deliver(world, **fields):
    world.latest = world.send(world.devices["S"][0], **fields).request.message


def run_until(world, condition):
    for _ in range(20_000):
        served = view(world, "S").served(world.latest)
        if served and condition(delivery := served.delivery):
            assert world.invariants.violation is None
            return delivery
        world.run(0.003)
    raise AssertionError(delivery)


def finish(world):
    return run_until(world, lambda delivery: delivery.phase >= DeliveryPhase.DELIVERED)


def while_sending(world, transmitter):
    def sending(delivery):
        return (
            delivery.phase is DeliveryPhase.SENDING
            and delivery.assignment.transmitter == transmitter
        )

    assignment = run_until(world, sending).assignment
    run_until(world, lambda _: senders(world)[-1:] == [transmitter])
    return assignment


def senders(world):
    return [line.split()[1] for line in world.transcript.lines if "sends burst" in line]


@pytest.mark.parametrize("control", ["all", "neighbours"])
def test_hops_send_in_turn_on_all_of_epsilon_but_the_reserve(control):
    world = ready(control=control)
    assert on_air(world) == set()
    deliver(world)
    charges = [while_sending(world, name).charge for name in "Sab"]
    delivery = finish(world)
    assert (delivery.phase, delivery.trail, delivery.bursts) == (
        DeliveryPhase.DELIVERED,
        tuple("SabD"),
        3,
    )
    # Parts of ε go as the square roots of the links' costs, which are 1, 4 and 1.
    assert charges == pytest.approx([(1 - RESERVE) * EPSILON * w / 4 for w in (1, 2, 1)], rel=1e-4)
    assert delivery.charged == pytest.approx(world.invariants.charged) == sum(charges)
    world.run(1)
    assert (world.route, on_air(world)) == (tuple("SabD"), set())


def test_one_message_goes_at_a_time():
    world = ready()
    first = world.send(world.devices["S"][0], 0.5)
    deliver(world)
    assert (finish(world).phase, senders(world)) == (DeliveryPhase.DELIVERED, list("SabSab"))
    assert first.outcome.charged == pytest.approx((1 - RESERVE) * EPSILON / 2, rel=1e-4)


def test_a_hop_that_never_decodes_is_repeated_from_the_reserve_and_then_given_up():
    world = ready()
    world.radios.miss_rate = 1.0
    deliver(world)
    delivery = finish(world)
    assert (delivery.phase, delivery.bursts) == (DeliveryPhase.LOST, 1 + MAX_REPEATS)
    assert delivery.reason == f"'a' could not decode it from {1 + MAX_REPEATS} bursts"
    assert delivery.charged < ((1 - RESERVE) / 4 + RESERVE) * EPSILON


def test_a_burst_that_its_radio_refuses_costs_nothing():
    world = ready()

    def refuse(device, command):
        if command.action is RadioAction.TRANSMIT:
            refusal = partial(device.node.burst_sent, command.assignment, refused=True)
            world.after(0.0, world.step, device, lambda _: refusal())

    world.radios.command = refuse
    deliver(world)
    delivery = finish(world)
    assert (delivery.phase, delivery.charged) == (DeliveryPhase.NO_ROUTE, 0)
    assert "the radio of 'S' refused" in delivery.reason


@pytest.mark.parametrize(
    ("during", "noticed"), list(itertools.product(["S", "a", "b"], [True, False]))
)
def test_a_dead_relay_is_routed_round_from_the_last_node_that_holds_the_message(during, noticed):
    world = ready()
    deliver(world)
    while_sending(world, during)
    crash(world, "b", noticed)
    delivery = finish(world)
    assert (delivery.phase, delivery.trail) == (DeliveryPhase.DELIVERED, tuple("SacD"))
    assert senders(world).count("S") == 1


@pytest.mark.parametrize("name", "bD")
def test_a_node_that_restarts_during_a_burst_is_sent_it_again(name):
    world = ready()
    deliver(world)
    while_sending(world, "b")
    restart(world, name)
    assert finish(world).phase is DeliveryPhase.DELIVERED
    assert senders(world)[3:] == (["a", "b'"] if name == "b" else ["b"])


def test_a_burst_stops_when_a_new_model_makes_it_too_costly():
    world = ready()
    deliver(world)
    while_sending(world, "S")
    leakage = world.channels.leakage
    world.change(replace(world.channels, leakage=replace(leakage, known=3 * leakage.known)))
    world.run(0.008)
    assert on_air(world) == set()
    assert finish(world).phase is DeliveryPhase.DELIVERED


@pytest.mark.parametrize(
    ("fields", "keys", "phase", "reason"),
    [
        ({"most_symbols": 1e3}, {}, DeliveryPhase.REFUSED, "symbols, of 1e+03 allowed"),
        (
            {},
            {"modes": [{"name": "radio", "min_power": 1.0}]},
            DeliveryPhase.NO_ROUTE,
            "quiet enough",
        ),
    ],
)
def test_a_message_that_cannot_go_is_refused_before_anything_is_sent(fields, keys, phase, reason):
    world = ready(**keys)
    deliver(world, **fields)
    delivery = finish(world)
    assert (delivery.phase, delivery.bursts, world.invariants.charged) == (phase, 0, 0)
    assert reason in delivery.reason


def test_without_a_route_nothing_is_sent():
    world = ready()
    crash(world, "a")
    deliver(world)
    assert finish(world).phase is DeliveryPhase.NO_ROUTE


def test_a_message_without_repeats_is_sent_once_and_a_raised_tally_stops_the_next():
    world = ready()
    world.radios.miss_rate = 1.0
    deliver(world, most_repeats=0)
    assert (finish(world).phase, senders(world)) == (DeliveryPhase.LOST, ["S"])
    for name in "SD":
        world.open_account(world.devices[name][0], Tally(1, EPSILON))
    world.run(1)
    deliver(world)
    refused = finish(world)
    assert (refused.phase, refused.reason[:10]) == (DeliveryPhase.REFUSED, "ε is spent")
    assert view(world, "D").balance.tally.drawn == EPSILON


def test_a_receiver_is_heard_from_by_a_detour_when_the_direct_path_fails():
    world = ready({"S D": 1, "S a": 5, "a D": 5})
    deliver(world)
    while_sending(world, "S")
    world.medium.blocked.add(("D", "S"))
    assert finish(world).phase is DeliveryPhase.DELIVERED
