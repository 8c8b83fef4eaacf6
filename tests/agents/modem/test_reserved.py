"""The margin of a burst that cannot be repeated, and the check that its padding adds."""

import math
from random import Random

import numpy as np
import pytest

from agents.air.channel import draw_burst
from agents.modem.burst import Burst
from agents.modem.padding import pad, unpad
from agents.modem.receiver import Demodulator
from protocol.link import coding
from protocol.link.coding import PADDING_BYTES, first_energy, least_symbols
from protocol.link.margins import loss
from protocol.messages.fields import MAX_HOPS


@pytest.mark.extended
@pytest.mark.parametrize(("margin", "spread"), [(0.65, 0.0), (1.0, 0.5)])
def test_the_stated_loss_is_near_the_decoders_and_no_lower(margin, spread):
    random, trials, length = np.random.default_rng(1), 200, 4
    symbols, lost = {"m": least_symbols(length)}, 0
    for _ in range(trials):
        key, message = random.bytes(32), random.bytes(length)
        ends = {"transmitter": "a", "receiver": "b"}
        burst = Burst(**ends, key=key, nonce=b"1", length=length, power={"m": 1}, symbols=symbols)
        gain = margin * first_energy(length) / symbols["m"] * random.normal(1, spread / 2) ** 2
        lost += (
            Demodulator(key, length).decode(draw_burst(burst, message, {"m": gain}, random))
            != message
        )
    stated = loss(margin, spread, length)
    assert stated / 2 < lost / trials < stated + 2 * math.sqrt(stated * (1 - stated) / trials)


@pytest.mark.parametrize("message", [b"\0", b"\x80", b"a\x80\0\0", bytes(9)], ids=range(4))
def test_padding_hides_the_length_and_fits_one_reservation(message):
    padded = pad(message, 9 + PADDING_BYTES, 5)
    assert (len(padded), unpad(padded, 5), unpad(padded, 6)) == (9 + PADDING_BYTES, message, None)


def test_the_check_makes_up_for_all_the_empty_windows_that_a_route_can_try():
    assert coding.MAX_RECEPTIONS * MAX_HOPS / 256**coding.CHECK_BYTES <= coding.MAX_BURSTS
    random = Random(1)
    assert not any(
        unpad(random.randbytes(5) + b"\x80" + random.randbytes(2), 5) for _ in range(2000)
    )
