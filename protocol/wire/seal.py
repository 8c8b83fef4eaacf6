"""Frames: packets encrypted and authenticated for one pair of members, by libsodium's crypto_box.

    "H" | version | 0 | first 8 bytes of the sender's key | box
    "H" | version | 1 | msgpack [sender's id, key, certificate, box]

The box holds a random nonce and the whole packet, with both ids, so a frame cannot be redirected
or reflected. The long form introduces the sender to a receiver that may not know its key.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated

from nacl.exceptions import CryptoError
from nacl.public import Box, PrivateKey, PublicKey
from pydantic import Field, TypeAdapter

from protocol.messages.fields import MAX_PEERS, Name
from protocol.messages.oversight import COORDINATOR
from protocol.messages.packet import Drop, Greeting, Packet
from protocol.wire.codec import WireError, decode, encode, pack, unpack
from protocol.wire.keys import Keys

WIRE_VERSION = 1
MAX_FRAME_BYTES = 2**20

_MAGIC = b"H"
_SHORT, _LONG = (_MAGIC + bytes([WIRE_VERSION, form]) for form in (0, 1))
_HINT_BYTES = 8
#: After this many frames without a reply, the receiver may have restarted and lost our key.
_UNANSWERED = 3

_Bytes = Annotated[bytes, Field(strict=True)]
_INTRODUCTION: TypeAdapter[tuple[str, bytes, bytes, bytes]] = TypeAdapter(
    tuple[Name, Annotated[_Bytes, Field(min_length=32, max_length=32)], _Bytes, _Bytes]
)


class Sealer:
    """`peers` gives public keys by id, in hexadecimal. Others are learnt from certificates."""

    def __init__(self, keys: Keys, peers: Mapping[str, str]) -> None:
        self._keys = keys
        self._private_key = PrivateKey(bytes.fromhex(keys.private_key))
        self._public_key = bytes(self._private_key.public_key)
        known = {**peers, COORDINATOR: keys.coordinator}
        self._key_of = {name: bytes.fromhex(key) for name, key in known.items()}
        self._by_hint = {key[:_HINT_BYTES]: (name, key) for name, key in self._key_of.items()}
        self._boxes: dict[bytes, Box] = {}
        self._unanswered: Counter[str] = Counter()

    def seal(self, packet: Packet) -> bytes | None:
        """None if the receiver's key is not known."""
        try:
            box = self._box(self._key_of[packet.receiver])
        except (KeyError, CryptoError):
            return None
        sealed = bytes(box.encrypt(encode(packet)))
        self._unanswered[packet.receiver] += 1
        if type(packet.message) is Greeting or self._unanswered[packet.receiver] > _UNANSWERED:
            certificate = bytes.fromhex(self._keys.certificate)
            return _LONG + pack((self._keys.id, self._public_key, certificate, sealed))
        return _SHORT + self._public_key[:_HINT_BYTES] + sealed

    def open(self, frame: bytes) -> Packet:
        """Raises `WireError` for anything but a valid packet from the member that it names."""
        name, key, sealed = self._sender_of(frame)
        try:
            plain = self._box(key).decrypt(sealed)
        except (CryptoError, ValueError):
            raise WireError(Drop.WRONG_KEY, name) from None
        packet = decode(plain)
        if packet.sender != name:
            raise WireError(Drop.UNAUTHORISED, name)
        self._key_of[name] = key
        self._unanswered[name] = 0
        return packet

    def _sender_of(self, frame: bytes) -> tuple[str, bytes, bytes]:
        if len(frame) > MAX_FRAME_BYTES:
            raise WireError(Drop.OVERSIZED)
        header, body = frame[: len(_SHORT)], frame[len(_SHORT) :]
        if header == _SHORT:
            sender = self._by_hint.get(body[:_HINT_BYTES])
            if sender is None:
                raise WireError(Drop.WRONG_KEY)
            return *sender, body[_HINT_BYTES:]
        if header == _LONG:
            name, key, certificate, sealed = unpack(body, _INTRODUCTION)
            self._learn(name, key, certificate)
            return name, key, sealed
        versioned = len(frame) > 1 and frame.startswith(_MAGIC) and frame[1] != WIRE_VERSION
        raise WireError(Drop.UNKNOWN_VERSION if versioned else Drop.MALFORMED)

    def _learn(self, name: str, key: bytes, certificate: bytes) -> None:
        if self._by_hint.get(key[:_HINT_BYTES]) == (name, key):
            return
        if not self._keys.certifies(name, key, certificate):
            raise WireError(Drop.WRONG_KEY, name)
        if len(self._by_hint) > 2 * MAX_PEERS:
            raise WireError(Drop.TABLE_FULL, name)
        self._by_hint[key[:_HINT_BYTES]] = name, key

    def _box(self, key: bytes) -> Box:
        box = self._boxes.get(key)
        if box is None:
            box = self._boxes[key] = Box(self._private_key, PublicKey(key))
        return box
