"""Whom the source follows, and by which path."""

import itertools

import pytest

from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.leasing.prober import Prober
from tests.protocol.core.units.kit import CUE, answer, peers_of


@pytest.fixture
def prober():
    return Prober(peers_of("S"), None, itertools.count(1))


def test_with_no_route_and_no_message_nobody_is_followed(prober):
    prober.enrol((), (), {}, DeliveryContext(("S",)))
    assert (prober.members, prober.hear("a"), prober.advert("a")) == ({}, None, None)


@pytest.mark.parametrize(("proposed", "path"), [("axb", "Saxb"), ("axbD", "Saxb"), ("axD", "Sab")])
def test_a_receiver_is_reached_along_the_proposal_or_else_by_the_link_of_the_burst(
    prober, proposed, path
):
    prober.enrol((), tuple(proposed), {}, DeliveryContext(("S", "a"), True, CUE))
    line = prober.members["b"].line
    assert [line.ask(1, 0.0) for _ in range(2)][-1][-1] == tuple(path)


def test_only_a_lost_node_and_the_hop_before_it_are_asked_again(prober):
    prober.enrol(tuple("SabD"), (), {}, DeliveryContext(("S",)))
    for member in prober.members.values():
        member.probe(1, None, (), 0.0)
        member.receive(answer(gains=(("x", (1.0,)),)), 0.0, relayed=False)
    prober.unreachable("b")
    known = [(member.agrees, bool(member.links)) for member in prober.members.values()]
    assert known == [(True, True), (False, True), (False, False)]
