"""The adversaries hear the samples that were sent."""

import asyncio
import math
from dataclasses import replace

import numpy as np
import pytest
import sigmf
from scipy import stats

from agents.air.stream import StreamHeader
from agents.modem.despreader import Despreader
from agents.modem.receiver import Demodulator
from agents.modem.transmitter import Modulator
from coordinator.adversary.eavesdropping import estimate
from coordinator.adversary.eavesdropping.eavesdropper import Eavesdropper
from coordinator.adversary.eavesdropping.picture import MAX_BINS, POINTS, Picture
from coordinator.adversary.eavesdropping.taps import tapping
from coordinator.runlog.records import PowerRecord, SentRecord
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import parse_scenario
from tests.bursts import KEY, MESSAGE, burst_of

#: Each adversary is 2 from S, with a noise of 0.25 W, so its SNR is 1 for each watt.
NOISE = 0.25


def scenario_of(adversaries=1, **keys):
    places = [[0, 2], [0, -2]][:adversaries]
    data = {
        "source": "S",
        "destination": "D",
        "epsilon": 0.01,
        "block_length": 500,
        "path_loss_exponent": 2,
        "modes": [{"name": "wifi"}, {"name": "lora"}],
        "nodes": [{"id": "S", "position": [0, 0]}, {"id": "D", "position": [1, 0]}],
        "adversaries": [
            {"id": f"../W{n}", "position": place, "noise": NOISE} for n, place in enumerate(places)
        ],
    }
    return parse_scenario({k: v for k, v in (data | keys).items() if v is not None}, "test")


def eavesdropper_on(scenario=None, **options):
    scenario = scenario or scenario_of()
    return Eavesdropper(scenario, resolve(scenario), **{"seed": 1} | options)


def at_divergence(divergence, symbols=20_000, scale=1):
    power = scale * math.sqrt(4 * divergence / symbols)
    return replace(burst_of(symbols={"wifi": symbols}), power={"wifi": power})


def record_of(burst, event="burst"):
    return SentRecord(t=0, event=event, node="S", power=burst.power, symbols=burst.symbols)


def play(eavesdropper, burst, chunks=None):
    with eavesdropper.burst(StreamHeader.of(burst)) as hear:
        for chunk, packed in chunks or Modulator(burst, MESSAGE).chunks():
            hear(chunk, packed)


def trials(burst, count, *, samples, adversaries=1):
    scenario = scenario_of(adversaries)
    channels, chunks = resolve(scenario), list(Modulator(burst, MESSAGE).chunks())
    for seed in range(count):
        eavesdropper = Eavesdropper(scenario, channels, seed=seed)
        eavesdropper.note(record_of(burst))
        if samples:
            play(eavesdropper, burst, chunks)
        yield eavesdropper.conclude().evidence


def error_of(evidence):
    wrong = sum((one.log_ratio <= 0) + (one.silent_log_ratio > 0) for one in evidence)
    return stats.binomtest(wrong, 2 * len(evidence)).proportion_ci(0.999)


def test_the_test_errs_as_theory_says_on_samples_at_epsilon():
    evidence = list(trials(at_divergence(0.01), 1000, samples=True))
    low, high = error_of(evidence)
    # At a divergence D, the log-likelihood ratio is normal with mean D and variance 2D, so the best
    # test errs Φ(−√(D/2)).
    assert low < stats.norm.cdf(-math.sqrt(0.01 / 2)) == pytest.approx(0.472, abs=1e-3)
    assert high > 0.472
    ratios = [one.log_ratio for one in evidence]
    assert stats.kstest(ratios, "norm", (0.01, math.sqrt(0.02))).pvalue > 0.001
    assert evidence[0].divergence == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize("samples", [True, False])
def test_thirty_times_the_power_is_caught_on_samples_and_on_drawn_energy(samples):
    evidence = list(trials(at_divergence(0.01, scale=30), 300, samples=samples))
    low, high = error_of(evidence)
    assert low < stats.norm.cdf(-math.sqrt(evidence[0].divergence / 2)) < high < 0.06
    mean = np.mean([one.log_ratio for one in evidence])
    snr = 30 * math.sqrt(4 * 0.01 / 20_000)
    assert mean == pytest.approx(10_000 * (snr - math.log1p(snr)), abs=0.8)


@pytest.mark.parametrize("record", [True, False])
@pytest.mark.parametrize(("collude", "snr"), [(True, 0.2), (False, 0.1)])
def test_adversaries_add_their_snrs_only_if_they_collude(collude, snr, record, tmp_path):
    eavesdropper = eavesdropper_on(
        scenario_of(2, collude=collude), recordings=tmp_path if record else None
    )
    play(eavesdropper, replace(at_divergence(1, 200_000), power={"wifi": 0.1}))
    evidence = eavesdropper.conclude().evidence
    assert evidence.divergence == pytest.approx(100_000 * (math.log1p(snr) - snr / (1 + snr)))
    assert evidence.log_ratio == pytest.approx(100_000 * (snr - math.log1p(snr)), rel=0.2)
    assert abs(evidence.to_dict()["silent_deviations"]) < 4 < evidence.to_dict()["deviations"]


def test_pilots_and_whatever_no_tap_heard_are_drawn():
    eavesdropper, burst = eavesdropper_on(), at_divergence(0.004, 400_000)
    play(eavesdropper, burst, [next(Modulator(burst, MESSAGE).chunks())])
    eavesdropper.note(record_of(burst))
    eavesdropper.note(record_of(at_divergence(0.002, 10**8), "sounding"))
    eavesdropper.note(SentRecord(t=0, event="sounding", node="S"))
    eavesdropper.note(PowerRecord(t=0, event="power", node="S", power={"wifi": 0.0}))
    heard = eavesdropper.conclude()
    # Only the burst's first chunk, of 2¹⁷ real symbols, was tapped.
    assert (heard.heard_symbols, heard.drawn_symbols) == (2**17, 10**8 + 400_000 - 2**17)
    assert heard.evidence.divergence == pytest.approx(0.006, rel=1e-3)
    assert heard.uncounted == 1
    assert eavesdropper.conclude().evidence == heard.evidence


def test_a_radio_on_top_of_an_adversary_is_caught_with_finite_figures():
    eavesdropper = eavesdropper_on(
        scenario_of().replace(adversaries=[{"id": "W", "position": [0, 0]}])
    )
    play(eavesdropper, burst_of())
    eavesdropper.note(record_of(burst_of(), "sounding"))
    assert 1e9 < eavesdropper.conclude().to_dict()["deviations"] < math.inf


def test_the_picture_stays_small_and_loses_no_energy():
    picture = Picture(np.random.default_rng(1))
    for _ in range(1000):
        picture.add(np.ones(50, np.complex64), 200.0, 100.0)
    drawn = picture.to_dict()
    assert MAX_BINS / 2 <= len(drawn["symbols"]) <= MAX_BINS and sum(drawn["symbols"]) == 100_000
    assert (set(drawn["overheard"]["power"]), set(drawn["silence"]["power"])) == ({2}, {1})
    assert len(drawn["overheard"]["samples"]) == len(drawn["silence"]["samples"]) == POINTS


async def test_recordings_hold_the_very_samples_in_watts(pair, tmp_path):
    modes = [{"name": name, "bandwidth_hz": 125e3} for name in ("wifi", "lora")]
    scenario = scenario_of(modes=modes, block_length=None, duration=1)
    folder, burst = tmp_path / "recordings", burst_of(part=100, symbols={"lora": 300_002})
    eavesdropper = eavesdropper_on(scenario, recordings=folder)
    async with tapping(eavesdropper, pair.book, pair.authority.keys, pair.peers):
        await pair.source.transmit(burst, MESSAGE, model=1)
    found = {}
    for path in folder.glob("*.sigmf-meta"):
        recording = sigmf.fromfile(path)
        recording.validate()
        fields = recording.get_global_info()
        assert (fields["hetopt:node"], fields["hetopt:mode"]) == ("S", "lora")
        assert (fields["core:datatype"], fields["core:sample_rate"]) == ("cf32_le", 125e3)
        found[fields["hetopt:role"]] = recording.read_samples()
    power = burst.power["lora"]
    assert {role: np.mean(abs(samples) ** 2) for role, samples in found.items()} == pytest.approx(
        {"sent": power, "overheard": NOISE * (1 + power), "silence": NOISE}, rel=0.015
    )
    written = sum(path.stat().st_size for path in folder.glob("*-data"))
    assert written == estimate.recording_bytes(scenario, 300_002)
    energy = 2 * np.sum(abs(found["overheard"].astype(complex)) ** 2) / NOISE
    ratio = (energy * power / (1 + power) - 300_002 * math.log1p(power)) / 2
    assert eavesdropper.conclude().evidence.log_ratio == pytest.approx(ratio, rel=1e-4)
    with_the_key = Despreader(burst, "lora")
    with_the_key.hear(found["overheard"] / math.sqrt(NOISE))
    assert Demodulator(KEY, len(MESSAGE)).decode([with_the_key.branch()]) == MESSAGE


def test_a_recording_that_fails_is_reported_and_the_listening_goes_on(tmp_path):
    (tmp_path / "burst001-mode2-sent.sigmf-data").mkdir()
    eavesdropper = eavesdropper_on(recordings=tmp_path)
    play(eavesdropper, burst_of())
    heard = eavesdropper.conclude()
    assert "cannot record burst 1: Is a directory" in heard.recording_fault
    assert heard.heard_symbols == sum(burst_of().symbols.values())
    assert not any(path.is_file() for path in tmp_path.iterdir())


async def test_a_restarted_radio_is_tapped_again(closed_pair):
    eavesdropper, pair = eavesdropper_on(), closed_pair
    async with tapping(eavesdropper, pair.book, pair.authority.keys, pair.peers, patience=0):
        for _ in range(2):
            before = eavesdropper.conclude().heard_symbols
            async with pair.open("S") as source, pair.open("D"), asyncio.timeout(30):
                while eavesdropper.conclude().heard_symbols == before:
                    await source.transmit(burst_of(), MESSAGE, model=1)
    assert eavesdropper.conclude().heard_symbols == 2 * sum(burst_of().symbols.values())


async def test_only_the_coordinator_can_tap(pair):
    eavesdropper = eavesdropper_on()
    async with tapping(eavesdropper, pair.book, pair.keys["D"], pair.peers):
        await pair.source.transmit(burst_of(), MESSAGE, model=1)
    assert eavesdropper.conclude().heard_symbols == 0
