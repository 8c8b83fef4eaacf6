"""The keys that a sealer derives and learns, and the form that it gives each frame."""

import hashlib

import msgpack
import pytest
from nacl.public import Box, PrivateKey, PublicKey

from protocol.messages.coordinator import COORDINATOR
from protocol.messages.packet import Drop, Packet, SourceRouted
from protocol.wire import seal
from protocol.wire.codec import WireError, pack
from protocol.wire.keys import Keys
from protocol.wire.seal import MAX_FRAME_BYTES, Sealer
from tests.protocol.wire.test_frames import AUTHORITY, HELLO, KEYS, PUBLIC, packet, refusal, sealer

#: The third byte of a frame.
SHORT, LONG = 0, 1


def box(name, peer):
    own = PrivateKey(bytes.fromhex(KEYS[name].private_key))
    return Box(own, PublicKey(bytes.fromhex(PUBLIC[peer])))


def test_a_pairwise_key_is_the_purpose_hashed_under_the_shared_secret():
    """Nodes of different releases must agree on it."""
    secret = box("alice", "bob").shared_key()
    key = hashlib.blake2b(b"hop", key=secret, digest_size=32, person=b"hetopt key 1").digest()
    assert sealer("alice").key_with("bob", b"hop") == sealer("bob").key_with("alice", b"hop") == key
    assert sealer("carol").key_with("bob", b"hop") != key


@pytest.mark.parametrize("peers", [{}, {"bob": "00" * 32}], ids=["unknown", "no secret"])
def test_nothing_is_derived_or_sealed_for_a_peer_with_no_usable_key(peers):
    alice = sealer("alice", peers | {"carol": PUBLIC["carol"]})
    routed = Packet("alice", 11, "carol", 33, 1, SourceRouted(("alice", "carol", "bob"), packet()))
    assert [alice.key_with("bob", b"hop"), alice.seal(packet()), alice.seal(routed)] == [None] * 3
    assert alice.greetings_on_older_versions("bob") == []


def test_every_member_knows_the_coordinators_key():
    report = Packet("alice", 1, COORDINATOR, 0, 1, HELLO)
    assert Sealer(AUTHORITY.keys, {}).open(sealer("alice", {}).seal(report)) == report


def test_a_sender_introduces_itself_after_three_frames_with_no_reply():
    alice = sealer("alice")
    for _ in range(2):
        assert [alice.seal(packet())[2] for _ in range(5)] == [SHORT] * 3 + [LONG] * 2
        alice.open(sealer("bob").seal(Packet("bob", 1, "alice", 0, 1, HELLO)))


def test_a_newcomer_can_be_answered_once_a_frame_of_its_own_has_opened():
    bob, frame = sealer("bob", {}), sealer("alice").seal(packet(HELLO))
    reply = Packet("bob", 1, "alice", 0, 1, HELLO)
    assert refusal(frame[:-1] + bytes([frame[-1] ^ 1]), bob) == Drop.WRONG_KEY
    assert bob.seal(reply) is None  # anyone can replay a certificate
    bob.open(frame)
    assert sealer("alice").open(bob.seal(reply)) == reply


def test_a_key_that_is_listed_or_learnt_needs_no_signature_checked(monkeypatch):
    listing, learning = sealer("bob"), sealer("bob", {})
    frame = sealer("alice").seal(packet(HELLO))
    learning.open(frame)
    monkeypatch.setattr(Keys, "certifies", lambda *_: False)
    assert listing.open(frame) == learning.open(frame) == packet(HELLO)


def test_the_shared_secret_with_a_peer_is_worked_out_once(monkeypatch):
    alice = sealer("alice")
    key = alice.key_with("bob", b"hop")
    monkeypatch.setattr(seal, "Box", None)
    assert alice.key_with("bob", b"hop") == key


def test_strangers_frames_make_a_member_read_its_list_of_keys_only_once():
    class Listed(dict):
        readings = 0

        def __iter__(self):
            self.readings += 1
            return super().__iter__()

    bob = sealer("bob", listed := Listed(carol=PUBLIC["carol"]))
    for _ in range(2):
        assert refusal(sealer("alice").seal(packet()), bob) == Drop.WRONG_KEY
    assert listed.readings == 1


def test_a_member_learns_twice_as_many_keys_as_it_may_have_peers(monkeypatch):
    monkeypatch.setattr(seal, "MAX_PEERS", 3)
    names = [f"n{number}" for number in range(7)]
    *fitting, extra = (Sealer(AUTHORITY.issue(n), PUBLIC).seal(packet(HELLO, n)) for n in names)
    bob = sealer("bob", {})
    assert [bob.open(frame).sender for frame in fitting] == names[:6]
    assert refusal(extra, bob) == Drop.TABLE_FULL


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (b"H", Drop.MALFORMED),
        (b"H\x09", Drop.UNKNOWN_VERSION),
        (b"H\x03\x02", Drop.MALFORMED),
        (bytes(MAX_FRAME_BYTES), Drop.MALFORMED),
    ],
    ids=["no version", "only a version", "a third form", "the largest size"],
)
def test_a_frame_is_refused_for_the_first_thing_wrong_with_it(frame, reason):
    assert refusal(frame) == reason


def test_a_refusal_names_the_sender_that_the_frame_claims():
    with pytest.raises(WireError) as caught:
        sealer("bob").open(b"H\x09" + sealer("alice").seal(packet())[2:])
    assert (caught.value.reason, caught.value.sender) == (Drop.UNKNOWN_VERSION, "alice")


def test_a_path_of_any_length_ends_at_its_last_node():
    path = ("alice", "x", "y", "carol", "bob")
    frame = sealer("alice").seal(packet(SourceRouted(path, packet())))
    assert sealer("bob").open(frame).message.contents == packet()


def test_greetings_on_older_versions_are_as_those_versions_wrote_them():
    frames = sealer("alice").greetings_on_older_versions("bob")
    opened = [box("bob", "alice").decrypt(msgpack.unpackb(frame[3:])[-1]) for frame in frames]
    assert opened == [
        pack(("alice", 1, "bob", 0, 1, 0, (1, 0, False))),
        pack(("alice", 1, "bob", 0, 1, 0, 0, (1, 0, False, (b"", 0.0)))),
    ]
