"""What the coordinator's signature covers, and how its keys are stored."""

import hashlib
import json

import pytest
from nacl.signing import SigningKey

from protocol.errors import BadInputError
from protocol.messages.coordinator import Briefing
from protocol.messages.packet import Drop
from protocol.wire import keys as key_files
from protocol.wire.codec import WireError, pack
from protocol.wire.keys import Authority, Keys, keyless_keys, rules_digest
from tests.protocol.core.units.kit import METERED

AUTHORITY = Authority.generate()
KEYS = AUTHORITY.issue("a")
BRIEFING = Briefing("a", 1, b"digest", (1.0,))


def test_a_certificate_binds_one_key_to_one_id():
    key, certificate = bytes.fromhex(KEYS.public_key), bytes.fromhex(KEYS.certificate)
    assert KEYS.certifies("a", key, certificate)
    assert not KEYS.certifies("b", key, certificate)
    assert not KEYS.certifies("a", key[::-1], certificate)
    assert not KEYS.certifies("a", key, certificate[:-1])


def test_only_what_was_signed_as_a_briefing_opens_as_one():
    assert KEYS.open_briefing(AUTHORITY.sign(BRIEFING)) == BRIEFING
    signer = SigningKey(bytes.fromhex(AUTHORITY.keys.signing_key))
    for forgery in Authority.generate().sign(BRIEFING), bytes(signer.sign(pack(BRIEFING))):
        with pytest.raises(WireError) as caught:
            KEYS.open_briefing(forgery)
        assert caught.value.reason == Drop.UNAUTHORISED


def test_an_authority_that_is_read_back_has_the_same_keys(tmp_path):
    AUTHORITY.keys.save(tmp_path / "key")
    assert Authority.load(tmp_path / "key").keys == AUTHORITY.keys


def test_a_nodes_key_file_is_written_durably_and_has_no_place_for_the_signing_key(monkeypatch):
    writes = []
    monkeypatch.setattr(key_files, "write_file", lambda *what, **how: writes.append((*what, how)))
    KEYS.save("a.key")
    ((_, text, how),) = writes
    assert how == {"private": True, "durable": True}
    assert "signing_key" not in json.loads(text)
    assert text.startswith('{\n "version": 1,\n "id": "a",\n')


@pytest.mark.parametrize(
    ("mode", "usable"), [(0o640, True), (0o620, False), (0o602, False)], ids=["640", "620", "602"]
)
def test_a_key_files_group_may_read_it_and_nobody_else_may_write_it(tmp_path, mode, usable):
    KEYS.save(path := tmp_path / "key")
    path.chmod(mode)
    if usable:
        assert Keys.load(path) == KEYS
    else:
        with pytest.raises(BadInputError, match="chmod 600"):
            Keys.load(path)


def test_keyless_members_of_any_release_work_out_the_same_keys():
    keys = keyless_keys("a")
    assert keys.private_key == hashlib.sha256(b"a").hexdigest()
    assert keys.authority == bytes(SigningKey(bytes(32)).verify_key).hex()


def test_rules_that_name_no_number_of_messages_keep_the_digest_that_stored_models_hold():
    terms, modes = ("S", "D", 4.0, "paper", "capacity"), [("m", 1.0, 0.0, None, None)]
    named = terms, modes, (1000.0, None, 4000.0, None, 0.5)
    assert rules_digest(METERED) == hashlib.sha256(pack(named)).digest()
