"""The modem on samples, and on the despread sums that stand for them."""

import hashlib
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from agents.air.channel import NoisyChannel, draw_burst, noise
from agents.modem import blocks
from agents.modem.blocks import BlockCode
from agents.modem.chips import unpack
from agents.modem.despreader import Despreader
from agents.modem.receiver import Demodulator, estimate_channels
from agents.modem.transmitter import Modulator
from protocol.link import coding
from tests.bursts import KEY, MESSAGE, SYMBOLS, burst_of

UNIT_GAINS = dict.fromkeys(SYMBOLS, 1.0)


@pytest.fixture
def random():
    return np.random.default_rng(1)


def despread(burst, message, random, heard_as=None):
    channels = {mode: NoisyChannel(power, random) for mode, power in burst.power.items()}
    despreaders = {mode: Despreader(heard_as or burst, mode) for mode in burst.samples}
    for chunk, packed in Modulator(burst, message).chunks():
        despreaders[chunk.mode].hear(channels[chunk.mode].carry(packed, chunk.samples))
    return [despreader.branch() for despreader in despreaders.values()]


def sent(burst, message=MESSAGE, mode="wifi"):
    chunks = [pair for pair in Modulator(burst, message).chunks() if pair[0].mode == mode]
    return np.concatenate([unpack(data, one.samples, burst.power[mode]) for one, data in chunks])


@pytest.mark.parametrize("length", [1, 2, 32, 128, 129, 2001])
def test_a_message_of_any_length_crosses_on_the_fewest_symbols(length, random):
    message = random.bytes(length - 1) + b"\0"
    burst = burst_of(message, 1.3, dict.fromkeys(SYMBOLS, coding.least_symbols(length)))
    assert Demodulator(KEY, length).decode(despread(burst, message, random)) == message


@pytest.mark.parametrize(("part", "outcome"), [(0.1, None), (1.3, MESSAGE), (1e30, MESSAGE)])
def test_energy_decides_whether_a_long_burst_is_decoded(part, outcome, random):
    branches = despread(burst_of(part=part), MESSAGE, random)
    assert Demodulator(KEY, len(MESSAGE)).decode(branches) == outcome


@pytest.mark.parametrize("wrong", [{"key": bytes(32)}, {"nonce": b"other"}, {"attempt": 1}])
def test_a_receiver_with_the_wrong_secret_gets_only_noise(wrong, random):
    burst = burst_of(part=30)
    guess = replace(burst, **wrong)
    branches = despread(burst, MESSAGE, random, heard_as=guess)
    assert Demodulator(guess.key, len(MESSAGE)).decode(branches) is None
    signs = 1 - 2.0 * BlockCode(KEY, len(MESSAGE)).encode(MESSAGE)
    assert all(abs(one.sums @ signs) < 6 * math.sqrt(one.counts.sum()) for one in branches)


def test_repeats_add_to_a_burst_that_was_too_weak(random):
    receiver, outcomes = Demodulator(KEY, len(MESSAGE)), []
    for attempt, part in enumerate([0.5] + [coding.REPEAT_PART] * 4):
        burst = burst_of(part=part, attempt=attempt)
        outcomes.append(receiver.decode(draw_burst(burst, MESSAGE, UNIT_GAINS, random)))
    assert (outcomes[0], outcomes[-1]) == (None, MESSAGE)


def test_a_first_burst_seldom_needs_a_repeat_and_is_near_the_limit(random):
    message = bytes(32)
    burst = burst_of(message, 1.0)
    bursts = (draw_burst(burst, message, UNIT_GAINS, random) for _ in range(60))
    assert sum(Demodulator(KEY, 32).decode(one) != message for one in bursts) <= 2
    # Airtime over Shannon's: 256 bits need an energy of 2·256·ln 2, airtime goes with the square of
    # the energy, and first bursts get 88% of ε.
    assert (coding.first_energy(32) / (2 * 256 * math.log(2))) ** 2 / 0.88 < 4.5


def test_a_dead_mode_does_not_drown_a_live_one(random):
    branches = draw_burst(burst_of(part=2.6), MESSAGE, {"lora": 1.0}, random)
    assert Demodulator(KEY, len(MESSAGE)).decode(branches) == MESSAGE


def test_drawn_sums_have_the_distribution_of_despread_samples(random):
    burst = burst_of(part=8, symbols={"wifi": 300_002, "lora": 6000})
    signs = 1 - 2.0 * BlockCode(KEY, len(MESSAGE)).encode(MESSAGE)
    pools = [], []
    for _ in range(5):
        sampled = despread(burst, MESSAGE, random)
        drawn = draw_burst(burst, MESSAGE, UNIT_GAINS, random)
        assert all((a.counts == b.counts).all() for a, b in zip(sampled, drawn, strict=True))
        for pool, branches in zip(pools, (sampled, drawn), strict=True):
            for sums, counts in branches:
                turned = sums * signs * np.exp(-1j * np.angle(sums @ signs))
                pool.append(turned / np.sqrt(counts))
    sampled, drawn = map(np.concatenate, pools)
    assert stats.ks_2samp(sampled.real, drawn.real).pvalue > 0.001
    assert stats.ks_2samp(sampled.imag, drawn.imag).pvalue > 0.001
    assert sampled.imag.var() == pytest.approx(1, abs=0.04)


def test_the_receiver_finds_each_gain_for_itself(random):
    burst = burst_of(part=20)
    found = estimate_channels(despread(burst, MESSAGE, random))
    assert [abs(h) ** 2 / 2 for h in found] == pytest.approx(list(burst.power.values()), rel=0.1)


def test_samples_may_come_in_pieces_of_any_size(random):
    burst = burst_of()
    samples = noise(burst.samples["wifi"], random)
    whole, pieces = Despreader(burst, "wifi"), Despreader(burst, "wifi")
    whole.hear(samples)
    for piece in np.split(samples, [1, 8, 3001, 65535, 65538, 140_000]):
        pieces.hear(piece)
    assert pieces.branch().sums == pytest.approx(whole.branch().sums, abs=1e-3)


def test_a_burst_is_white_at_its_power_and_never_longer_than_its_charge():
    burst = burst_of(bytes(26), symbols={"wifi": 300_003})
    samples = sent(burst, bytes(26))
    # A complex sample holds two real symbols, and the odd one is dropped.
    assert len(samples) == 150_001
    assert abs(samples) ** 2 == pytest.approx(burst.power["wifi"], rel=1e-6)
    # The tallest of 150,001 bins of white noise is about ln 150,001 = 12 times their mean.
    for signal in (samples, samples**2):  # a line in either would give the burst away
        spectrum = abs(np.fft.fft(signal)) ** 2
        assert spectrum.max() < 25 * spectrum.mean()
    lags = abs(np.fft.ifft(abs(np.fft.fft(samples)) ** 2))
    assert lags[1:].max() < 0.02 * lags[0]


def test_modes_share_no_chips():
    burst = burst_of(symbols={"wifi": 40_000, "lora": 40_000})
    wifi, lora = sent(burst), sent(burst, mode="lora")
    assert abs(np.vdot(wifi, lora)) < 0.03 * abs(np.vdot(wifi, wifi))


def test_the_waveform_is_the_same_on_every_machine_and_release():
    packed = b"".join(data for _, data in Modulator(burst_of(), MESSAGE).chunks())
    assert hashlib.sha256(packed).hexdigest()[:16] == "a3ca0cf38596f925"


def test_noise_is_white_and_gaussian_with_power_one(random):
    samples = noise(200_000, random)
    assert stats.kstest(samples.view(np.float32) * math.sqrt(2), "norm").pvalue > 0.001
    assert max(abs(np.mean(samples**2)), abs(np.mean(samples[1:] * samples[:-1].conj()))) < 0.01


@pytest.mark.parametrize("length", [1, 32, 129, 4096, 5000, coding.MAX_LENGTH])
def test_a_wrong_message_is_rarer_than_one_in_a_million(length):
    assert coding.wrong_message_bound(length) < 1e-6


def test_wrong_blocks_pass_a_short_tag_as_often_as_the_bound_says(monkeypatch, random):
    monkeypatch.setattr(coding, "_TAG_BITS", 8)
    code, trials = blocks.BlockCode(KEY, 4), 200
    beliefs = random.normal(size=(trials, code.frame.slots)).astype(np.float32)
    passed = sum(code.decode(one, {}) is not None for one in beliefs)
    expected = trials * coding.wrong_message_bound(4, bursts=1)
    assert expected / 3 < passed < expected + 3 * math.sqrt(expected)


@pytest.mark.parametrize(
    "nonsense",
    [
        {"length": 0},
        {"length": coding.MAX_LENGTH + 1},
        {"key": b"short"},
        {"nonce": b""},
        {"power": {"wifi": 1.0}},
        {"power": {"wifi": math.nan, "lora": 1.0}},
        {"power": {"wifi": -1.0, "lora": 1.0}},
    ],
)
def test_a_burst_that_makes_no_sense_is_refused(nonsense):
    with pytest.raises(ValueError, match=r"a (burst|message)"):
        burst_of(**nonsense)


def test_an_idle_agent_does_without_numpy():
    modules = "agents.agent, agents.air.transceiver, protocol.link.coding"
    check = f"import sys, {modules}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
