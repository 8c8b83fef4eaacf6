import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.messages.fields import Terms
from protocol.messages.leasing import LeaseRequest
from protocol.messages.packet import Drop, Greeting, Packet, SourceRouted
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch, Report, Update
from protocol.wire.codec import WireError, decode, encode, pack
from protocol.wire.keys import Authority
from protocol.wire.seal import MAX_FRAME_BYTES, OtherVersionError, Sealer
from tests.messages import messages

AUTHORITY = Authority.generate()
KEYS = {name: AUTHORITY.issue(name) for name in ("alice", "bob", "carol")}
PUBLIC = {name: keys.public_key for name, keys in KEYS.items()}
HELLO = Greeting(1, 0, False)


def sealer(name, peers=PUBLIC):
    return Sealer(KEYS[name], peers)


def packet(message=None, sender="alice"):
    return Packet(sender, 11, "bob", 22, 3, message or LeaseRequest(1, 0.5, FIRST_EPOCH))


def refusal(frame, receiver=None):
    with pytest.raises(WireError) as caught:
        (receiver or sealer("bob")).open(frame)
    return caught.value.reason


@given(messages)
def test_every_message_survives_the_wire(message):
    opened = sealer("bob").open(sealer("alice").seal(packet(message)))
    assert (opened, type(opened.message)) == (packet(message), type(message))


def test_no_peer_can_state_a_lease_that_none_may_have():
    def stating(lease):
        return sealer("alice").seal(packet(HELLO._replace(terms=Terms(b"", lease))))

    # The longest lease is 600 s.
    assert sealer("bob").open(stating(600.0)).message.terms.lease == 600
    assert refusal(stating(601.0)) == Drop.MALFORMED


def test_a_member_reads_only_the_keys_that_it_needs():
    alice = sealer("alice", PUBLIC | {"dave": "not a key"})
    assert alice.open(sealer("bob").seal(Packet("bob", 1, "alice", 0, 1, HELLO))).message == HELLO
    assert alice.seal(packet())


def test_the_encoding_of_version_three_is_fixed():
    update = Update(
        5, 4, True, 2, Report(3, (0.5,), True, Advert(Epoch(1, 1.0), 2.0, ("a",)), None)
    )
    assert encode(Packet("a", 7, "b", 8, 9, update, 6)).hex() == (
        "98a16107a16208090601960504c302970391cb3fe00000000000"
        "00c3939301cb3ff0000000000000a0cb400000000000000091a161c09000c2"
    )


@settings(max_examples=300)
@given(st.sampled_from([b"", b"H\x01\x00", b"H\x02\x00", b"H\x02\x01"]), st.binary(max_size=200))
def test_arbitrary_bytes_are_refused(header, body):
    assert refusal(header + body) in set(Drop)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-5, 2**64 - 1) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.text(max_size=6), inner),
    max_leaves=12,
)


@settings(max_examples=300)
@given(
    st.binary(max_size=60)
    | st.builds(lambda *t: pack(("a", 1, "b", 2, 3, 4, *t)), st.integers(0, 9), VALUES)
)
def test_whatever_a_member_encrypts_is_a_packet_or_malformed(plain):
    try:
        decoded = decode(plain)
    except WireError as error:
        assert error.reason == Drop.MALFORMED
    else:
        assert decode(encode(decoded)) == decoded


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1.0, "1"])
def test_bad_numbers_are_malformed(bad):
    for report in (
        Report(1, (bad,), True, None, None),
        Report(1, None, True, Advert(Epoch(1, 1.0), bad, ("alice",)), None),
    ):
        frame = sealer("alice").seal(packet(Update(1, 1, True, 1, report)))
        assert refusal(frame) == Drop.MALFORMED


@pytest.mark.parametrize("message", [None, HELLO])
def test_a_frame_with_any_byte_changed_is_refused(message):
    frame = sealer("alice").seal(packet(message))
    for place in range(len(frame)):
        changed = frame[:place] + bytes([frame[place] ^ 1]) + frame[place + 1 :]
        assert refusal(changed, sealer("bob", {} if message else PUBLIC)) in set(Drop)


def test_a_frame_hides_its_content():
    assert b"bob" not in sealer("alice").seal(packet())


def test_each_refusal_has_its_reason():
    frame = sealer("alice").seal(packet())
    assert refusal(b"H\x04" + frame[2:]) == Drop.UNKNOWN_VERSION
    assert refusal(frame + bytes(MAX_FRAME_BYTES)) == Drop.OVERSIZED
    assert refusal(b"GET / HTTP/1.1") == Drop.MALFORMED
    assert refusal(frame, sealer("carol")) == Drop.WRONG_KEY


def test_a_member_cannot_speak_under_another_id():
    assert refusal(sealer("carol").seal(packet(sender="alice"))) == Drop.UNAUTHORISED


def test_a_key_from_another_network_is_refused():
    stranger = Sealer(Authority.generate().issue("alice"), PUBLIC)
    assert refusal(stranger.seal(packet(HELLO))) == Drop.WRONG_KEY


def test_a_newcomer_is_known_by_its_certificate():
    newcomer, bob = sealer("alice"), sealer("bob", {})
    assert refusal(newcomer.seal(packet()), bob) == Drop.WRONG_KEY
    assert bob.open(newcomer.seal(packet(HELLO))) == packet(HELLO)
    assert bob.open(newcomer.seal(packet())) == packet()


def test_a_sender_that_gets_no_reply_introduces_itself_again():
    alice = sealer("alice")
    *_, last = (alice.seal(packet()) for _ in range(5))
    assert sealer("bob", {}).open(last) == packet()


def test_a_source_routed_packet_is_opened_only_at_the_end_of_its_path():
    path = ("alice", "carol", "bob")
    frame = sealer("alice").seal(Packet("alice", 11, "carol", 33, 1, SourceRouted(path, packet())))
    routed = sealer("carol").open(frame).message
    assert refusal(routed.contents, sealer("carol")) == Drop.WRONG_KEY
    passed_on = sealer("carol").seal(Packet("carol", 33, "bob", 22, 1, routed))
    assert sealer("bob").open(passed_on).message == SourceRouted(path, packet())


def test_a_relay_cannot_put_words_in_a_source_routed_packet():
    forged = SourceRouted(("alice", "carol", "bob"), packet(sender="alice"))
    assert refusal(sealer("carol").seal(packet(forged, sender="carol"))) == Drop.UNAUTHORISED


@pytest.mark.parametrize("message", [None, HELLO])
def test_a_member_on_another_version_is_named_and_a_stranger_is_not(message):
    frame = b"H\x01" + sealer("alice").seal(packet(message))[2:]
    with pytest.raises(OtherVersionError) as caught:
        sealer("bob").open(frame)
    assert (caught.value.sender, caught.value.version) == ("alice", 1)
    with pytest.raises(WireError) as caught:
        sealer("bob").open(frame[:-1])
    assert (caught.value.reason, caught.value.sender) == (Drop.UNKNOWN_VERSION, None)


def test_a_greeting_on_an_older_version_does_not_make_its_sender_look_outdated():
    frames = sealer("alice").greetings_on_older_versions("bob")
    assert [(frame[1], refusal(frame)) for frame in frames] == [(1, Drop.STALE), (2, Drop.STALE)]
