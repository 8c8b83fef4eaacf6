"""Whom the source follows, and by which path."""

import itertools

import pytest

from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.leasing.prober import Prober
from tests.protocol.core.units.kit import ASSIGNMENT, answer, peers_of


@pytest.fixture
def prober():
    return Prober(peers_of("S"), None, itertools.count(1))


def test_with_no_route_and_no_message_nobody_is_followed(prober):
    prober.follow_routes((), (), {}, DeliveryContext(("S",)))
    assert (prober.nodes, prober.report_of("a"), prober.advert("a")) == ({}, None, None)


@pytest.mark.parametrize(("proposed", "path"), [("axb", "Saxb"), ("axbD", "Saxb"), ("axD", "Sab")])
def test_a_receiver_is_reached_along_the_proposal_or_else_by_the_link_of_the_burst(
    prober, proposed, path
):
    prober.follow_routes(
        (), tuple(proposed), {}, DeliveryContext(("S", "a"), ASSIGNMENT.request, ASSIGNMENT)
    )
    channel = prober.nodes["b"].channel
    assert [channel.ask(1, 0.0) for _ in range(2)][-1][-1] == tuple(path)


def test_only_a_lost_node_and_the_hop_before_it_are_asked_again(prober):
    prober.follow_routes(tuple("SabD"), (), {}, DeliveryContext(("S",)))
    for node in prober.nodes.values():
        node.probe(1, None, (), 0.0)
        node.receive(answer(gains=(("x", (1.0,)),)), 0.0, relayed=False)
    prober.unreachable("b")
    known = [(node.in_sync, bool(node.links)) for node in prober.nodes.values()]
    assert known == [(True, True), (False, True), (False, False)]


def test_the_destination_is_probed_with_no_route_by_the_last_way_that_led_there(prober):
    context, ways = DeliveryContext(("S", "a"), ASSIGNMENT.request), []
    for route in "", "abD", "":
        prober.follow_routes(tuple(route), (), {}, context)
        ways.append("".join(prober.nodes["D"].channel._path))
    assert (ways, prober.nodes["a"].content.message) == (["SaD", "SabD", "SabD"], 77)
