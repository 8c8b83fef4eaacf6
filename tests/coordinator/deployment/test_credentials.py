"""Each secret is a fixed function of the coordinator's, so that deploying again keeps it."""

import hashlib

from coordinator.deployment.credentials import broker_password, broker_salt, node_keys
from protocol.wire.keys import Authority


def test_each_secret_is_the_name_hashed_under_the_signing_key_for_one_purpose():
    authority = Authority.generate()
    secret = bytes.fromhex(authority.keys.signing_key)
    key, password, salt = (
        hashlib.blake2b(b"n1", key=secret, person=purpose, digest_size=32).hexdigest()
        for purpose in (b"node key", b"broker password", b"broker salt")
    )
    assert node_keys(authority, "n1").private_key == key
    assert broker_password(authority, "n1") == password
    assert broker_salt(authority, "n1").hex() == salt
