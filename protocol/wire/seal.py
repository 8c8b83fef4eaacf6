"""Frames: packets encrypted and authenticated for one pair of members, by libsodium's crypto_box.

    "H" | version | 0 | first 8 bytes of the sender's key | box
    "H" | version | 1 | msgpack [sender's id, key, certificate, box]

The box holds a random nonce and the whole packet, with both ids, so a frame cannot be redirected or
reflected. The long form introduces the sender to a receiver that may not know its key. A
source-routed packet carries a frame of its own, which is sealed between the two ends of its path.

Every version of the wire has this framing, so a member on another version can be named.
"""

import hashlib
from collections import Counter
from collections.abc import Mapping
from typing import Annotated

from nacl.exceptions import CryptoError
from nacl.public import Box, PrivateKey, PublicKey
from pydantic import Field, TypeAdapter

from protocol.messages.coordinator import COORDINATOR
from protocol.messages.fields import MAX_PEERS, Name
from protocol.messages.packet import Drop, Greeting, Packet, SourceRouted
from protocol.wire.codec import WireError, decode, encode, pack, unpack
from protocol.wire.keys import Keys

WIRE_VERSION = 3
MAX_FRAME_BYTES = 2**20

_MAGIC = b"H"
_SHORT, _LONG = b"\0", b"\1"
#: A short frame names its sender by this many bytes of the sender's public key.
_HINT_BYTES = 8
#: After this many frames without a reply, the receiver may have restarted and lost our key.
_UNANSWERED = 3

#: To find agents on older versions of the wire, the coordinator greets them in those versions, with
#: this incarnation. A current agent recognises such a greeting by it, and so does not report the
#: coordinator as outdated.
_CALLING = 1

_Bytes = Annotated[bytes, Field(strict=True)]
_INTRODUCTION: TypeAdapter[tuple[str, bytes, bytes, bytes]] = TypeAdapter(
    tuple[Name, Annotated[_Bytes, Field(min_length=32, max_length=32)], _Bytes, _Bytes]
)


class OtherVersionError(WireError):
    """An authentic frame from a member on another version of the wire."""

    def __init__(self, sender: str, version: int) -> None:
        super().__init__(Drop.UNKNOWN_VERSION, sender)
        self.version = version


class Sealer:
    """`peers` gives public keys by id, in hexadecimal. Others are learnt from certificates."""

    def __init__(self, keys: Keys, peers: Mapping[str, str]) -> None:
        self._keys = keys
        self._private_key = PrivateKey(bytes.fromhex(keys.private_key))
        self._public_key = bytes(self._private_key.public_key)
        #: Read only as needed: a member deals with few of a large network.
        self._listed = peers
        self._key_of: dict[str, bytes] = {}
        self._by_hint: dict[bytes, tuple[str, bytes]] = {}
        self._note(COORDINATOR, bytes.fromhex(keys.coordinator))
        self._all_listed_noted = False
        self._boxes: dict[bytes, Box] = {}
        self._unanswered: Counter[str] = Counter()

    def seal(self, packet: Packet) -> bytes | None:
        """None if the receiver's key is not known."""
        message = packet.message
        if type(message) is SourceRouted and type(message.contents) is Packet:
            if (inner := self.seal(message.contents)) is None:
                return None
            packet = packet._replace(message=SourceRouted(message.path, inner))
        self._unanswered[packet.receiver] += 1
        introduce = type(message) is Greeting or self._unanswered[packet.receiver] > _UNANSWERED
        form = _LONG if introduce else _SHORT
        return self._frame(packet.receiver, encode(packet), WIRE_VERSION, form)

    def greetings_on_older_versions(self, receiver: str) -> list[bytes]:
        """A greeting in each older version. An outdated agent answers its own, and so is found."""
        greetings = self._older_greetings(self._keys.id, receiver).items()
        frames = (self._frame(receiver, plain, version, _LONG) for version, plain in greetings)
        return [frame for frame in frames if frame]

    def key_with(self, peer: str, purpose: bytes) -> bytes | None:
        """A key for one purpose, that only this member and the peer can work out."""
        try:
            shared = self._box(self._key(peer)).shared_key()
        except (KeyError, CryptoError):
            return None
        return hashlib.blake2b(purpose, key=shared, digest_size=32, person=b"hetopt key 1").digest()

    def open(self, frame: bytes) -> Packet:
        """Raises `WireError` for anything but a valid packet from the member that it names."""
        packet = self._open(frame)
        routed = packet.message
        if type(routed) is SourceRouted and routed.path[-1:] == (self._keys.id,):
            assert isinstance(routed.contents, bytes)
            return packet._replace(message=SourceRouted(routed.path, self._open(routed.contents)))
        return packet

    def _frame(self, receiver: str, plain: bytes, version: int, form: bytes) -> bytes | None:
        try:
            sealed = bytes(self._box(self._key(receiver)).encrypt(plain))
        except (KeyError, CryptoError):
            return None
        header = _MAGIC + bytes([version]) + form
        if form == _SHORT:
            return header + self._public_key[:_HINT_BYTES] + sealed
        certificate = bytes.fromhex(self._keys.certificate)
        return header + pack((self._keys.id, self._public_key, certificate, sealed))

    def _open(self, frame: bytes) -> Packet:
        if len(frame) > MAX_FRAME_BYTES:
            raise WireError(Drop.OVERSIZED)
        if len(frame) < 2 or not frame.startswith(_MAGIC):
            raise WireError(Drop.MALFORMED)
        if frame[1] != WIRE_VERSION:
            raise self._other_version(frame)
        name, key, plain = self._decrypt(frame)
        packet = decode(plain)
        if packet.sender != name:
            raise WireError(Drop.UNAUTHORISED, name)
        self._key_of[name] = key
        self._unanswered[name] = 0
        return packet

    def _other_version(self, frame: bytes) -> WireError:
        try:
            name, _, plain = self._decrypt(frame)
        except WireError:
            return WireError(Drop.UNKNOWN_VERSION)
        if plain == self._older_greetings(name, self._keys.id).get(frame[1]):
            return WireError(Drop.STALE, name)
        return OtherVersionError(name, frame[1])

    @staticmethod
    def _older_greetings(sender: str, receiver: str) -> dict[int, bytes]:
        """By version: a first packet to any incarnation, which holds the challenge 1."""
        addressing, kind, greeting = (sender, _CALLING, receiver, 0, 1), 0, (1, 0, False)
        no_model, no_terms = 0, (b"", 0.0)
        return {
            1: pack((*addressing, kind, greeting)),
            2: pack((*addressing, no_model, kind, (*greeting, no_terms))),
        }

    def _decrypt(self, frame: bytes) -> tuple[str, bytes, bytes]:
        """The sender's id and key, and what it sealed."""
        form, body = frame[2:3], frame[3:]
        if form == _SHORT:
            sender = self._holder_of(body[:_HINT_BYTES])
            if sender is None:
                raise WireError(Drop.WRONG_KEY)
            (name, key), sealed = sender, body[_HINT_BYTES:]
        elif form == _LONG:
            name, key, certificate, sealed = unpack(body, _INTRODUCTION)
            self._learn(name, key, certificate)
        else:
            raise WireError(Drop.MALFORMED)
        try:
            return name, key, self._box(key).decrypt(sealed)
        except (CryptoError, ValueError):
            raise WireError(Drop.WRONG_KEY, name) from None

    def _learn(self, name: str, key: bytes, certificate: bytes) -> None:
        if name in self._listed:
            self._key(name)
        if self._by_hint.get(key[:_HINT_BYTES]) == (name, key):
            return
        if not self._keys.certifies(name, key, certificate):
            raise WireError(Drop.WRONG_KEY, name)
        if len(self._by_hint) > 2 * MAX_PEERS:
            raise WireError(Drop.TABLE_FULL, name)
        self._by_hint[key[:_HINT_BYTES]] = name, key

    def _key(self, name: str) -> bytes:
        """Raises `KeyError` for a stranger."""
        if name not in self._key_of:
            self._note(name, bytes.fromhex(self._listed[name]))
        return self._key_of[name]

    def _holder_of(self, hint: bytes) -> tuple[str, bytes] | None:
        if hint not in self._by_hint and not self._all_listed_noted:
            # The sender may have met an earlier incarnation, and so not introduce itself.
            self._all_listed_noted = True
            for name in self._listed:
                self._key(name)
        return self._by_hint.get(hint)

    def _note(self, name: str, key: bytes) -> None:
        self._key_of[name], self._by_hint[key[:_HINT_BYTES]] = key, (name, key)

    def _box(self, key: bytes) -> Box:
        box = self._boxes.get(key)
        if box is None:
            box = self._boxes[key] = Box(self._private_key, PublicKey(key))
        return box
