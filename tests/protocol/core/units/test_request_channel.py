"""When an open question to a peer is dropped, so that the next gets all of its tries."""

import itertools
import math

import pytest

from protocol.core.account.quota_client import QuotaClient
from protocol.core.leasing.leader_lease import LeaseClient
from protocol.core.leasing.probed_node import ProbedNode
from protocol.core.leasing.request_channel import RequestChannel
from tests.protocol.core.units.kit import TIMERS, peers_of

PATH = tuple("SaD")


@pytest.fixture
def peer():
    return peers_of("S")["D"]


def is_open(channel):
    return -math.inf < channel.due_at(math.inf) < math.inf


def test_a_new_incarnation_is_not_held_to_a_question_that_the_last_left_open(peer):
    node = ProbedNode(channel := RequestChannel(peer), TIMERS)
    lease_client = LeaseClient(channel, TIMERS, QuotaClient(1.0, None), itertools.count(1))
    for met in node.reset, lease_client.met_destination:
        channel.ask(1, 0.0)
        met()
        assert not is_open(channel)


@pytest.mark.parametrize(("hurried", "reachable"), list(itertools.product([False, True], repeat=2)))
def test_a_new_path_is_tried_at_once_only_for_a_message_to_a_peer_out_of_reach(
    peer, hurried, reachable
):
    if reachable:
        peer.direct.answered(0.0)
    (channel := RequestChannel(peer)).ask(1, 0.0, hurried=hurried)
    channel.follow(PATH)
    assert is_open(channel) == (reachable or not hurried)


def test_a_channel_that_has_asked_nothing_keeps_the_round_trip_of_the_path_that_last_worked(peer):
    peer.relayed.answered(0.0)
    peer.relayed.round_trip.sample(0.5)
    channel = RequestChannel(peer)
    peer.doubt()
    channel.follow(PATH)
    assert channel.retry == peer.relayed.round_trip.retry != peer.direct.round_trip.retry


@pytest.mark.parametrize(
    ("hurried", "slow", "alone"), [(True, True, 1), (True, False, 3), (False, True, 3)]
)
def test_a_waiting_message_spends_one_try_on_a_direct_path_whose_tries_are_far_apart(
    peer, hurried, slow, alone
):
    peer.direct.answered(0.0)
    # A first timing of t makes the retry interval 3t, which is compared with the renewal.
    renewal = peer.direct.round_trip.timers.renewal
    peer.direct.round_trip.sample(renewal / 2 if slow else renewal / 3)
    (channel := RequestChannel(peer)).follow(PATH)
    paths = [channel.ask(serial, 1.0, hurried=hurried) for serial in range(1, alone + 2)]
    assert [PATH in tried for tried in paths] == [False] * alone + [True]
    channel.answered(alone + 1, 1.1, relayed=True)
    assert not peer.direct.alive
