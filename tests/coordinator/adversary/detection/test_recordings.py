"""The detector on SigMF recordings, against ones of silence."""

import json

import numpy as np
import pytest
from scipy.stats import norm

from agents.air.channel import noise
from coordinator.adversary.detection.measured import load_recordings, measure
from coordinator.adversary.eavesdropping.recording import Pair
from protocol.errors import BadInputError
from tests.commands import hetopt_here

SAMPLES = 400_000
#: A receiver's own constant, far above its noise of 1. The tests must leave it out.
DC_OFFSET = 3


def store(stem, seed, *, snr=0.0, tone=0.0, role="overheard", samples=SAMPLES, rate=1e6):
    heard = np.sqrt(1 + snr) * noise(samples, np.random.default_rng(seed)) + DC_OFFSET
    heard += np.sqrt(tone) * np.exp(0.3j * np.arange(samples))
    pair = Pair(stem, {"hetopt:role": role})
    heard.astype("<c8").tofile(pair.data)
    pair.describe(rate, 868e6)
    return pair.meta


def measured(folder, block=None, **signal):
    store(folder / "on", 1, **signal)
    store(folder / "off", 2, role="silence")
    return measure(*load_recordings(folder, folder), block, 0.01)


def test_a_radiometer_errs_as_theory_says(tmp_path):
    found = measured(tmp_path, block=400, snr=0.05)
    low, high = found.detection.interval
    # A block of n complex samples lifts the radiometer by snr·√n standard deviations, and the
    # best threshold lies half-way.
    assert low < norm.sf(0.05 * np.sqrt(400) / 2) < high
    assert found.rise == pytest.approx(0.05, abs=3 * found.rise_error)
    assert (found.test, found.caught) == ("radiometer", True)


def test_a_carrier_is_found_where_its_power_is_not(tmp_path):
    found = measured(tmp_path, block=40_000, tone=1e-3)
    assert (found.test, found.caught) == ("carrier", True)
    assert found.deviations["radiometer"] < 3


def test_a_covert_power_is_not_called_covert(tmp_path):
    # This SNR spends ε = 0.01 over the whole recording, at snr²/2 for each sample.
    store(tmp_path / "on", 1, snr=np.sqrt(2 * 0.01 / SAMPLES))
    store(tmp_path / "off", 2, role="silence")
    done = hetopt_here("detect", tmp_path, "--silence", tmp_path, "--roc", tmp_path / "roc.svg")
    assert done.returncode == 0
    assert "verdict: not detected, though a divergence of" in done.stdout
    assert (tmp_path / "roc.svg").exists()


def rewrite(meta, **fields):
    document = json.loads(meta.read_text())
    document["global"] |= {key.replace("_", ":", 1): value for key, value in fields.items()}
    meta.write_text(json.dumps(document))


def fill(meta, data):
    meta.with_suffix(".sigmf-data").write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda meta: meta.write_text("{"), "JSON"),
        (lambda meta: meta.write_text("{}"), "'global' is missing"),
        (lambda meta: meta.with_suffix(".sigmf-data").unlink(), "samples are missing"),
        (lambda meta: rewrite(meta, core_sample_rate=2e6), "one receiver at one setting"),
        (lambda meta: rewrite(meta, core_datatype="float32"), "core:datatype"),
        (lambda meta: rewrite(meta, core_sha512="0" * 128), "hash"),
        (lambda meta: fill(meta, bytes(8003)), "integer number of samples"),
        (lambda meta: fill(meta, bytes(8000)), "no noise"),
        (lambda meta: fill(meta, b"\xff" * 8000), "not a number"),
        (lambda meta: fill(meta, bytes(80)), "record more"),
    ],
)
def test_a_bad_recording_is_named(tmp_path, damage, words):
    on, off = (store(tmp_path / name, 1, samples=1000) for name in ("on", "off"))
    damage(off)
    with pytest.raises(BadInputError, match=f"off.sigmf-.*{words}"):
        measure(*load_recordings(on, off), None, 0.01)


def test_a_recording_is_not_its_own_silence(tmp_path):
    on = store(tmp_path / "on", 1, samples=1000)
    with pytest.raises(BadInputError, match="its own silence"):
        load_recordings(on, tmp_path / "on")
