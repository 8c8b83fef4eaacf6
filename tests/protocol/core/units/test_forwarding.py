"""A source-routed packet goes only along its path, and a reply by the paths of its request."""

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
def test_a_source_routed_packet_is_passed_to_the_next_node_of_its_path(sessions, sender, path):
    routed = SourceRouted(tuple(path), b"sealed")
    assert Forwarder(sessions).take(sender, routed, 5.0) is None
    sessions.send.assert_called_once_with("x", routed, 5.0)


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
        for via in asked_by:
            forwarder.asked("S", via)
        forwarder.reply("S", "answer", 5.0)
    paths = DIRECT, new, DIRECT, new, DIRECT, old
    assert sessions.send.mock_calls == [call("S", "answer", 5.0, via) for via in paths]
