"""The frequency error that a result says its longest burst can bear, tried on the modem."""

import numpy as np
import pytest

from agents.air.channel import noise
from agents.modem.chips import unpack
from agents.modem.despreader import Despreader
from agents.modem.receiver import Demodulator
from agents.modem.transmitter import Modulator
from coordinator.planning.assumptions import Coherence
from tests.bursts import KEY, MESSAGE, burst_of

SYMBOLS, BANDWIDTH_HZ, TRIALS = 60_000, 125e3, 12


def decodes(error_hz, random):
    """A first burst, with no more energy than it is planned to have."""
    burst = burst_of(part=1.0, symbols={"lora": SYMBOLS})
    [(chunk, packed)] = Modulator(burst, MESSAGE).chunks()
    turns = random.random() + error_hz * np.arange(chunk.samples) / BANDWIDTH_HZ
    sent = unpack(packed, chunk.samples, burst.power["lora"]) * np.exp(2j * np.pi * turns)
    despreader = Despreader(burst, "lora")
    despreader.hear((sent + noise(chunk.samples, random)).astype(np.complex64))
    return Demodulator(KEY, len(MESSAGE)).decode([despreader.branch()]) == MESSAGE


@pytest.mark.parametrize(("times", "decoded"), [(1, TRIALS), (5, 0)])
def test_the_stated_error_is_borne_and_five_times_it_loses_every_burst(times, decoded):
    random = np.random.default_rng(1)
    stated = Coherence(SYMBOLS, 2 * BANDWIDTH_HZ).tolerance_hz
    assert sum(decodes(times * stated, random) for _ in range(TRIALS)) == decoded
