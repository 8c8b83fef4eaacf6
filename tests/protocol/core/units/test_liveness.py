"""A peer is used only once it has answered, and lost only when nothing at all is answered."""

import pytest

from protocol.core.liveness import Liveness
from tests.protocol.core.units.kit import LEASE, peers_of


@pytest.fixture
def changes():
    return []


@pytest.fixture
def peer(changes):
    return peers_of("S", changes.append)["a"]


@pytest.mark.parametrize("kind", ["direct", "relayed"])
def test_either_way_makes_a_peer_reachable_and_each_change_is_told_once(peer, changes, kind):
    control_path = getattr(peer, kind)
    assert (peer.name, peer.incarnation, control_path.liveness, control_path.alive) == (
        "a",
        0,
        Liveness.DOUBTED,
        False,
    )
    for _ in range(2):
        control_path.answered(1.0)
    assert (peer.reachable, changes) == (True, ["a"])
    peer.doubt()
    assert (peer.reachable, changes) == (False, ["a", "a"])


@pytest.mark.parametrize(("asked_at", "liveness"), [(0.9, Liveness.ALIVE), (1.0, Liveness.LOST)])
def test_silence_proves_nothing_if_a_later_question_was_answered(peer, asked_at, liveness):
    peer.direct.answered(1.0)
    peer.direct.give_up(asked_at, 2.0)
    assert peer.direct.liveness is liveness


def test_another_incarnation_is_neither_trusted_nor_blamed(peer):
    peer.direct.give_up(0.0, 1.0)
    peer.relayed.answered(1.0)
    peer.meet(7)
    assert (peer.incarnation, {peer.direct.liveness, peer.relayed.liveness}) == (
        7,
        {Liveness.DOUBTED},
    )


@pytest.mark.parametrize(("failed", "other"), [("direct", "relayed"), ("relayed", "direct")])
def test_a_failure_is_news_for_two_heartbeats_if_the_peer_used_to_answer(peer, failed, other):
    control_path = getattr(peer, failed)
    assert not control_path.failed_lately(0.0)
    control_path.give_up(0.0, 1.0)
    assert not peer.failed_lately(1.0)
    control_path.answered(2.0)
    assert not control_path.failed_lately(2.0)
    control_path.give_up(2.0, 3.0)
    assert [peer.failed_lately(3 + 2 * LEASE - early) for early in (0.01, 0)] == [True, False]
    getattr(peer, other).answered(3.0)
    assert not peer.failed_lately(3.0)


def test_only_direct_answers_of_others_time_the_network():
    peers = peers_of("S")
    peers["S"].direct.round_trip.sample(0.0)
    peers["a"].relayed.round_trip.sample(0.5)
    assert not peers.common.timed
    peers["a"].direct.round_trip.sample(0.5)
    assert peers.common.timed


def test_the_table_holds_the_node_itself_and_a_bounded_number_of_peers(monkeypatch):
    monkeypatch.setattr("protocol.core.liveness.MAX_PEERS", 2)
    peers = peers_of("S")
    assert [peers[name] is peers[name] for name in "abcS"] == [True, True, False, True]
