"""Chips are the documented functions of the key, so that any two releases agree."""

import cmath
import hashlib

import msgpack
import numpy as np
import pytest
from nacl.utils import randombytes_deterministic

from agents.modem.burst import CHUNK
from agents.modem.chips import Chips, pieces, unpack
from tests.bursts import KEY, burst_of

CHIPS = Chips(burst_of(nonce=b"nonce", attempt=2), "wifi")


def stream(part, size):
    name = msgpack.packb((b"nonce", 2, "wifi", part))
    seed = hashlib.blake2b(name, digest_size=32, key=KEY, person=b"hetopt chips 1")
    return randombytes_deterministic(size, seed.digest())


def test_each_chunk_and_each_run_of_pilots_has_a_stream_of_its_own():
    assert CHIPS.chunk(3) == stream(3, CHUNK // 4)
    assert CHIPS.pilots(3, 40) == stream("pilots 3", 10)


def test_the_order_of_slots_sorts_one_secret_number_for_each():
    numbers = np.frombuffer(stream("order", 8 * 50), "<u8").tolist()
    assert CHIPS.order(50).tolist() == sorted(range(50), key=numbers.__getitem__)


def test_a_set_bit_is_minus_one_and_each_sample_has_the_whole_power():
    packed, samples = bytes([0b00_01_10_11]), np.array([3 + 3j, 3 - 3j, -3 + 3j])
    assert unpack(packed, 3, 18.0) == pytest.approx(samples)
    assert unpack(packed, 3, 18.0, phase=0.5) == pytest.approx(samples * cmath.exp(0.5j))


def test_pieces_hold_every_sample_once():
    samples = np.arange(CHUNK + 1)
    assert np.array_equal(np.concatenate(list(pieces(samples))), samples)
