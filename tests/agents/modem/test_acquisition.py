"""Finding a burst's time, frequency and phase from its pilots."""

import math

import numpy as np
import pytest

from agents.air.channel import noise
from agents.modem.acquisition import Bounds, despread, search
from agents.modem.burst import Burst
from agents.modem.chips import Chips, unpack
from agents.modem.layout import MAX_TURNS, RUNS, PilotLayout
from agents.modem.receiver import Demodulator
from agents.modem.transmitter import data_chips, lay_out
from protocol.link.coding import first_energy

MESSAGE = b"meet at the bridge at dawn"
#: Samples of noise before and after the burst.
MARGIN = 500


def burst(key=bytes(32), length=26):
    sizes = {"power": {"m": 1.0}, "symbols": {"m": 40_000}}
    return Burst(transmitter="a", receiver="b", key=key, nonce=b"1", length=length, **sizes)


def through_the_air(sent, message, layout, *, energy, delay, turns):
    """A reader of what arrives, in arbitrary units and with a constant offset."""
    packed = b"".join(lay_out(Chips(sent, "m"), layout, data_chips(sent, message, "m", layout)))
    samples = np.pad(unpack(packed, layout.samples, energy / 2 / RUNS / layout.data), MARGIN)
    late = np.exp(-1j * math.tau * delay * np.fft.fftfreq(len(samples)))
    turned = np.exp(2j + 1j * math.tau * turns / layout.samples * np.arange(len(samples)))
    heard = np.fft.ifft(np.fft.fft(samples) * late) * turned
    heard = (0.03 * (heard + noise(len(heard), np.random.default_rng(1))) + 0.1).astype("c8")
    return lambda start, count: heard[start : start + count]


@pytest.mark.parametrize(
    ("message", "delay", "turns"),
    [(MESSAGE, 0, 0), (MESSAGE, 39.5, MAX_TURNS), (MESSAGE, -40, -7.3), (b"x", 3.25, 0.5)],
)
def test_a_burst_is_found_and_decoded_anywhere_within_the_bounds(message, delay, turns):
    sent = burst(length=len(message))
    layout = PilotLayout.of_burst(sent, "m", 2)
    energy = 1.2 * first_energy(len(message))
    read = through_the_air(sent, message, layout, energy=energy, delay=delay, turns=turns)
    lock = search(read, Chips(sent, "m"), layout, MARGIN, Bounds(40, MAX_TURNS / layout.samples))

    assert lock.clear
    assert abs(lock.start + 0.5 - MARGIN - delay) < 1
    assert lock.turns_a_sample * layout.samples == pytest.approx(turns, abs=0.2)
    assert lock.noise == pytest.approx(0.03**2, rel=0.05)
    branches = despread(read, sent, "m", layout, lock)
    assert Demodulator(sent.key, sent.length).decode(branches) == message


def test_the_pilots_give_their_energy_and_only_under_their_key():
    sent = burst()
    layout, bounds = PilotLayout.of_burst(sent, "m", 2), Bounds(40, 1e-4)
    read = through_the_air(sent, MESSAGE, layout, energy=8000, delay=2, turns=1)
    lock = search(read, Chips(sent, "m"), layout, MARGIN, bounds)
    # The data's energy of 8000 counts real symbols, and a lock's counts complex samples.
    assert lock.energy == pytest.approx(4000 * layout.pilots / layout.data, rel=0.2)
    assert not search(read, Chips(burst(key=b"1" * 32), "m"), layout, MARGIN, bounds).clear


def test_a_dead_receiver_finds_nothing():
    def read(start, count):
        return np.zeros(count, np.complex64)

    layout = PilotLayout.of_burst(burst(), "m", 2)
    lock = search(read, Chips(burst(), "m"), layout, 0, Bounds(3, 0))
    assert not lock.clear
    assert despread(read, burst(), "m", layout, lock) == []
