"""Preloaded into agents: one that would put the tests' message in a control packet stops."""

from protocol.wire import seal

honest = seal.encode


def encode(packet):
    data = honest(packet)
    assert b"the bridge" not in data and b"the bridge".hex().encode() not in data
    return data


seal.encode = encode
