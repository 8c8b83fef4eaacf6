"""Each member's secrets, derived from the coordinator's with keyed BLAKE2b.

So deploying again gives the same ones, even after the nodes' folders have left this machine.
"""

import hashlib

from nacl.public import PrivateKey

from protocol.wire.keys import Authority, Keys


def node_keys(authority: Authority, node: str) -> Keys:
    return authority.issue(node, PrivateKey(_derive(authority, b"node key", node)))


def broker_password(authority: Authority, login: str) -> str:
    return _derive(authority, b"broker password", login).hex()


def broker_salt(authority: Authority, login: str) -> bytes:
    return _derive(authority, b"broker salt", login)


def _derive(authority: Authority, purpose: bytes, name: str) -> bytes:
    assert authority.keys.signing_key
    secret = bytes.fromhex(authority.keys.signing_key)
    return hashlib.blake2b(name.encode(), key=secret, person=purpose, digest_size=32).digest()
