"""Whom the source follows, and by which path."""

import itertools

import pytest

from protocol.core.leasing.delivery_context import DeliveryContext, Visit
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


def paths(prober):
    return {name: "".join(node.channel._path) for name, node in prober.nodes.items()}


def test_a_round_probes_only_the_last_node_of_its_visit(prober):
    prober.follow_routes((), (), {}, DeliveryContext(("S",), visit=tuple("Sabc")))
    assert paths(prober) == {"c": "Sabc"}


def test_a_node_whose_pilots_are_under_way_keeps_its_path_when_the_route_leaves_it(prober):
    context = DeliveryContext(("S",), assignment=ASSIGNMENT._replace(request=None))
    for route in "SxaD", "SD":
        prober.follow_routes(tuple(route), (), {}, context)
    assert (paths(prober)["a"], prober.nodes["a"].wanted) == ("Sxa", True)


def test_a_holder_with_no_route_is_reached_along_the_trail(prober):
    prober.follow_routes((), (), {}, DeliveryContext(tuple("Sxa"), ASSIGNMENT.request))
    assert paths(prober)["a"] == "Sxa"


def test_a_reserved_route_is_the_path_only_to_those_of_its_nodes_that_no_route_has(prober):
    context = DeliveryContext(("S",), reserved=tuple(map(Visit, "Scabd")))
    prober.follow_routes(tuple("SaD"), tuple("SbD"), {}, context)
    assert paths(prober) == {"S": "S", "a": "Sa", "b": "Sb", "c": "Sc", "d": "Scabd"}
