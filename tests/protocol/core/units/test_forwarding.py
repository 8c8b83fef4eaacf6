"""A parcel goes only along its path, and a reply goes back by every way that the question came."""

from unittest.mock import Mock, call

import pytest

from protocol.core.forwarding import Forwarder
from protocol.core.sessions import DIRECT
from protocol.messages.leasing import Probe
from protocol.messages.packet import Drop, Packet, SourceRouted
from protocol.messages.routing import Update

PACKET = Packet("S", 1, "b", 2, 1, Probe(1, (), None))


@pytest.fixture
def sessions():
    sessions = Mock()
    sessions.name = "b"
    return sessions


@pytest.mark.parametrize(("sender", "path"), [("S", "SbxyD"), ("a", "Sabx")])
def test_a_parcel_is_passed_to_the_next_node_of_its_path(sessions, sender, path):
    parcel = SourceRouted(tuple(path), b"sealed")
    assert Forwarder(sessions).take(sender, parcel, 5.0) is None
    sessions.send.assert_called_once_with("x", parcel, 5.0)


@pytest.mark.parametrize(
    ("path", "contents", "result"),
    [
        ("Sab", PACKET, PACKET),
        ("xab", PACKET, Drop.MISADDRESSED),
        ("Saxb", PACKET, Drop.MISADDRESSED),
        ("SabS", PACKET, Drop.MISADDRESSED),
        ("bSa", PACKET, Drop.MISADDRESSED),
        ("Sab", b"sealed", Drop.MALFORMED),
        ("Sab", PACKET._replace(message=Update(1, 0, False, 0, None)), Drop.MALFORMED),
    ],
)
def test_only_a_relayable_packet_from_the_start_of_a_sound_path_is_unwrapped(
    sessions, path, contents, result
):
    assert Forwarder(sessions).take("a", SourceRouted(tuple(path), contents), 5.0) == result
    sessions.send.assert_not_called()


def test_replies_take_the_latest_way_of_each_kind_until_the_next_question(sessions):
    forwarder, old, new = Forwarder(sessions), tuple("bxS"), tuple("baS")
    for asked_by in (), (old, DIRECT, new), (), (old,):
        for way in asked_by:
            forwarder.asked(way)
        forwarder.reply("S", "answer", 5.0)
    ways = DIRECT, new, DIRECT, new, DIRECT, old
    assert sessions.send.mock_calls == [call("S", "answer", 5.0, way) for way in ways]
