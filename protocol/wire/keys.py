"""Who may speak, and who may inject an adversary model.

The coordinator holds a network's one signing key (Ed25519). It certifies each member's encryption
key (X25519) under that member's id, so a new node can join without any change to the others.
"""

import hashlib
import json
import stat
from pathlib import Path
from typing import Annotated, Literal, Self

from nacl.exceptions import CryptoError
from nacl.public import PrivateKey
from nacl.signing import SigningKey, VerifyKey
from pydantic import Field, TypeAdapter

from protocol.errors import BadInputError
from protocol.files.atomic import write_file
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Rules
from protocol.messages.coordinator import COORDINATOR, Briefing
from protocol.messages.packet import Drop
from protocol.wire.codec import WireError, pack, unpack

HexKey = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]

# Different prefixes keep a signature made for one purpose from serving the other.
_CERTIFICATE = b"hetopt certificate 1\0"
_BRIEFING = b"hetopt briefing 1\0"
_BRIEFING_SHAPE = TypeAdapter(Briefing)


class Keys(Table):
    """One member's key file."""

    version: Literal[1] = 1
    id: str
    private_key: HexKey = Field(repr=False)
    certificate: Annotated[str, Field(pattern="^[0-9a-f]{128}$")]
    #: The public halves of the coordinator's signing key and of its encryption key.
    authority: HexKey
    coordinator: HexKey
    #: In the coordinator's file only.
    signing_key: HexKey | None = Field(None, repr=False)

    @property
    def public_key(self) -> str:
        return bytes(PrivateKey(bytes.fromhex(self.private_key)).public_key).hex()

    def certifies(self, name: str, public_key: bytes, certificate: bytes) -> bool:
        """Whether this network's coordinator has bound that key to that id."""
        try:
            self._verifier().verify(_CERTIFICATE + public_key + name.encode(), certificate)
        except (CryptoError, ValueError):
            return False
        return True

    def open_briefing(self, signed: bytes) -> Briefing:
        """Raises `WireError` unless the coordinator signed it."""
        try:
            message = self._verifier().verify(signed)
        except (CryptoError, ValueError):
            raise WireError(Drop.UNAUTHORISED) from None
        if not message.startswith(_BRIEFING):
            raise WireError(Drop.UNAUTHORISED)
        return unpack(message.removeprefix(_BRIEFING), _BRIEFING_SHAPE)

    def save(self, path: Path) -> None:
        text = json.dumps(self.model_dump(exclude_none=True), indent=1) + "\n"
        write_file(path, text, private=True, durable=True)

    @classmethod
    def load(cls, path: Path) -> Self:
        data = read_document(path)
        if path.stat().st_mode & (stat.S_IRWXO | stat.S_IWGRP):
            raise BadInputError(f"{path}: other users can use this key; run chmod 600 on it")
        try:
            keys = validate(cls, data, path)
        except BadInputError:  # its message would quote the values
            raise BadInputError(f"{path}: not a hetopt key file of version 1") from None
        public_key, certificate = bytes.fromhex(keys.public_key), bytes.fromhex(keys.certificate)
        if not keys.certifies(keys.id, public_key, certificate):
            raise BadInputError(f"{path}: the key is damaged: its certificate does not match it")
        return keys

    def _verifier(self) -> VerifyKey:
        return VerifyKey(bytes.fromhex(self.authority))


class Authority:
    """The coordinator's power to admit members and to sign adversary models."""

    def __init__(self, signer: SigningKey, private_key: PrivateKey) -> None:
        self._signer = signer
        self._public_key = bytes(private_key.public_key).hex()
        own = self.issue(COORDINATOR, private_key)
        self.keys = own.model_copy(update={"signing_key": bytes(signer).hex()})

    @classmethod
    def generate(cls) -> Self:
        return cls(SigningKey.generate(), PrivateKey.generate())

    @classmethod
    def load(cls, path: Path) -> Self:
        keys = Keys.load(path)
        if keys.signing_key is None:
            raise BadInputError(f"{path}: this is the key of {keys.id!r}, not the coordinator's")
        signer = SigningKey(bytes.fromhex(keys.signing_key))
        return cls(signer, PrivateKey(bytes.fromhex(keys.private_key)))

    @classmethod
    def keyless(cls) -> Self:
        """For agents that have no keys. Anyone can compute it, so it is for loopback alone."""
        return cls(SigningKey(bytes(32)), _well_known_key(COORDINATOR))

    def issue(self, name: str, private_key: PrivateKey | None = None) -> Keys:
        private_key = private_key or PrivateKey.generate()
        signed = self._signer.sign(_CERTIFICATE + bytes(private_key.public_key) + name.encode())
        return Keys(
            id=name,
            private_key=bytes(private_key).hex(),
            certificate=signed.signature.hex(),
            authority=bytes(self._signer.verify_key).hex(),
            coordinator=self._public_key,
        )

    def sign(self, briefing: Briefing) -> bytes:
        return bytes(self._signer.sign(_BRIEFING + pack(briefing)))


def keyless_keys(name: str) -> Keys:
    """What a member of a keyless network uses in place of a key file. It protects nothing."""
    return Authority.keyless().issue(name, _well_known_key(name))


def rules_digest(rules: Rules) -> bytes:
    """Names a set of rules, so that a model issued under other rules is not applied."""
    terms = rules.source, rules.destination, rules.budget, rules.model, rules.objective
    modes = [
        (m.name, m.symbol_rate, m.min_power, m.max_power, m.power_step_db) for m in rules.modes
    ]
    optional = (
        rules.duration,
        rules.required_bits_per_second,
        rules.epsilon,
        rules.sounding_share,
        *(mode.bandwidth_hz for mode in rules.modes),
        *([rules.messages] if rules.messages else []),
    )
    # Stored adversary models hold this digest, so rules with no optional key must keep theirs.
    named = (terms, modes, optional) if any(optional) else (terms, modes)
    return hashlib.sha256(pack(named)).digest()


def _well_known_key(name: str) -> PrivateKey:
    return PrivateKey(hashlib.sha256(name.encode()).digest())
