"""SigMF as other tools write it, from the files to the verdict of `hetopt detect`."""

import hashlib
import json
import shutil
import tarfile

import numpy as np
import pytest
import sigmf

from coordinator.adversary.detection.measured import load_recordings
from hetopt import SimulatedNetwork, parse_scenario
from tests.commands import assert_refused, hetopt_here

SAMPLES = 8000
#: Of each component, in steps of the converter, at a power of 1.
DEVIATION = 283
HEADER = b"recorder header ".ljust(254, b"x")


def noise(power=1.0, samples=SAMPLES, seed=8):
    """Whole numbers, indexed [sample, component]."""
    return np.random.default_rng(seed).normal(0, DEVIATION * power**0.5, (samples, 2)).round()


def packed(numbers, dtype="<i2"):
    return numbers.astype(dtype).tobytes()


def capture(start=0, **fields):
    return {"core:sample_start": start, "core:frequency": 868e6} | core(**fields)


def core(**fields):
    return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}


def write(stem, data, captures=None, annotations=(), **fields):
    whole = core(datatype="ci16_le", sample_rate=1e6, version="1.2.0") | core(**fields)
    captures = [capture()] if captures is None else captures
    metadata = {"global": whole, "captures": captures, "annotations": list(annotations)}
    stem.parent.mkdir(exist_ok=True)
    stem.with_name(f"{stem.name}.sigmf-meta").write_text(json.dumps(metadata))
    stem.with_name(fields.get("dataset", f"{stem.name}.sigmf-data")).write_bytes(data)


@pytest.fixture
def on(tmp_path):
    return tmp_path / "on"


@pytest.fixture
def off(tmp_path):
    return tmp_path / "off"


def detect(on, off, *flags):
    return hetopt_here("detect", on, "--silence", off, "--json", *flags)


def assert_rise(on, off, *flags, rise=0.2):
    done = detect(on, off, *flags)
    assert done.returncode == 1, done.stderr
    result = json.loads(done.stdout)
    assert result["verdict"] == "detected"
    assert result["rise"] == pytest.approx(rise, abs=3 * result["rise_error"])
    assert result["rise_error"] < rise / 5
    return result


DATA = packed(noise())
FIRST, SECOND = DATA[:12_000], DATA[12_000:]  # 3,000 samples of 4 bytes, and the rest
LAYOUTS = {
    "plain": {"data": DATA},
    "no captures": {"data": DATA, "captures": []},
    "dataset": {"data": DATA, "dataset": "raw.cs16"},
    "hash in capitals": {"data": DATA, "sha512": hashlib.sha512(DATA).hexdigest().upper()},
    "header and trailer": {
        "data": HEADER + DATA + b"end",
        "captures": [capture(header_bytes=254)],
        "trailing_bytes": 3,
        "sha512": hashlib.sha512(HEADER + DATA + b"end").hexdigest(),
    },
    "a header for each capture": {
        "data": HEADER + FIRST + b"odd" + SECOND,
        "captures": [capture(header_bytes=254), capture(3000, header_bytes=3)],
    },
    "offset": {
        "data": FIRST + b"odd" + SECOND,
        "offset": 10**9,
        "captures": [capture(10**9), capture(10**9 + 3000, header_bytes=3)],
        "annotations": [core(sample_start=10**9, sample_count=SAMPLES)],
    },
    "offset, with indices from the start of the file": {
        "data": FIRST + b"odd" + SECOND,
        "offset": 1000,
        "captures": [capture(), capture(3000, header_bytes=3)],
    },
    "samples before the first capture": {"data": b"junk" * 50 + DATA, "captures": [capture(50)]},
    "captures with no samples": {
        "data": DATA,
        "captures": [capture(frequency=1e6), capture(), capture(SAMPLES, frequency=2e6)],
    },
    "a capture after lost samples": {
        "data": DATA,
        "captures": [capture(), core(sample_start=3000, global_index=4000)],
    },
    "big-endian": {"data": packed(noise(), ">i2"), "datatype": "ci16_be"},
    "unsigned": {"data": packed(noise() + 2**15, "<u2"), "datatype": "cu16_le"},
    "doubles": {"data": packed(noise(), ">f8"), "datatype": "cf64_be"},
    "integers with no byte order": {"data": DATA, "datatype": "ci16"},
    "floats with no byte order": {"data": packed(noise(), "<f4"), "datatype": "cf32"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_samples(on, off, layout):
    write(on, **LAYOUTS[layout])
    write(off, **LAYOUTS[layout] | ({"dataset": "other.cs16"} if layout == "dataset" else {}))
    (heard,), _ = load_recordings(on, off)
    assert (np.concatenate([*heard.dataset.pieces(1000)]) == noise() @ [1, 1j]).all()


def test_a_header_does_not_drown_a_faint_signal(on, off):
    for stem, power, seed in (on, 1.03, 1), (off, 1, 2):
        write(stem, HEADER + packed(noise(power, 100_000, seed)), [capture(header_bytes=254)])
    assert_rise(on, off, rise=0.03)


def test_a_dataset_with_no_byte_order_is_read_and_the_result_says_how(on, off):
    write(on, packed(noise(1.2, seed=1)), dataset="on.cs16", datatype="ci16")
    write(off, DATA, dataset="off.cs16", datatype="ci16")
    (note,) = assert_rise(on, off)["notes"]
    assert "read as little-endian" in note


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_the_sigmf_library_s_archives_are_read(tmp_path, on, off, ending):
    for stem, data in (on, packed(noise(1.2, seed=1))), (off, DATA):
        write(loose := tmp_path / "loose" / stem.name, data)
        sigmf.fromfile(f"{loose}.sigmf-meta").archive(f"{stem}{ending}")
    assert assert_rise(on, off) == assert_rise(f"{on}{ending}", f"{off}{ending}")


def test_an_archive_of_several_recordings_is_sorted_by_role_and_counts_once(tmp_path):
    folder, archive = tmp_path / "heard", tmp_path / "heard.sigmf"
    write(folder / "on", packed(noise(1.2, seed=1)), **{"hetopt:role": "overheard"})
    write(folder / "off", DATA, **{"hetopt:role": "silence"})
    (folder / "._on.sigmf-meta").write_bytes(b"\0\5\26\7")  # as macOS adds to a tar file
    with tarfile.open(archive, "w") as tar:
        tar.add(folder, "heard")
    shutil.copy(archive, folder / "on.sigmf")
    assert assert_rise(archive, archive) == assert_rise(folder, folder)


@pytest.mark.parametrize(("kept", "cause"), [(100, "is a tar file"), (9000, "cannot read it")])
def test_an_archive_that_was_cut_short_is_refused(tmp_path, on, off, kept, cause):
    write(on, DATA)
    write(tmp_path / "loose" / "off", DATA)
    with tarfile.open(archive := off.with_suffix(".sigmf"), "w") as tar:
        tar.add(tmp_path / "loose", "off")
    archive.write_bytes(archive.read_bytes()[:kept])
    assert_refused(detect(on, off), "off.sigmf: ", cause)


def test_one_channel_of_several_is_chosen(on, off):
    for stem, second in (on, noise(1.2, seed=1)), (off, noise(seed=2)):
        write(stem, packed(np.hstack([noise(), second])), num_channels=2)
    assert_rise(on, off, "--channel", 1)
    assert json.loads(detect(on, off, "--channel", 0).stdout)["rise"] == 0
    assert_refused(detect(on, off), "it has 2 channels; choose one with --channel")
    assert_refused(detect(on, off, "--channel", 2), "its last channel is 1")


def test_real_samples_count_as_one_symbol_each(on, off):
    write(on, packed(noise(1.2, seed=1)), datatype="ri16_le")
    write(off, DATA, datatype="ri16_le")
    result = assert_rise(on, off)
    assert result["samples"] == 2 * SAMPLES
    # A rise of 4 standard errors, at x²/4 for each real symbol.
    visible = 2 * SAMPLES * (4 * result["rise_error"]) ** 2 / 4
    assert result["least_visible_divergence"] == pytest.approx(visible)


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("core:frequency", (868e6, 915e6)),
        ("capture_details:gain", (30, 40)),
        ("capture_details:attenuation", (0, 10)),
        ("capture_details:acq_scale_factor", (1, 0.5)),
        ("capture_details:acquisition_bandwidth", (2e5, 1e6)),
        ("uhd:rx_gain", (30, None)),
        ("camras:usrp:rx_gain", (30, 40)),
        ("hackrf:lnaGain", (16, 24)),
        ("ntia-sensor:sigan_settings", ({"reference_level": -25}, {"reference_level": -30})),
        ("hetopt:unit", ("watts", "full scale")),
    ],
)
def test_a_setting_that_differs_anywhere_is_named(on, off, field, values):
    usual, other = ({field: value} for value in values)
    write(on, DATA, [capture(**usual)])
    write(off, DATA, [capture(**other)])
    assert_refused(detect(on, off), field, "one receiver at one setting")
    write(off, DATA, [capture(**other), capture(4000, **usual)])
    assert_refused(detect(on, off), "captures[1]", field)
    write(off, DATA, [], **other)
    write(on, DATA, [], **usual)
    assert_refused(detect(on, off), field)


def test_rounding_and_the_transmitter_s_own_settings_are_no_difference(on, off):
    sent = [core(sample_start=0, freq_lower_edge=867e6, freq_upper_edge=869e6)]
    write(on, packed(noise(1.2, seed=1)), annotations=sent, **{"lab:tx_gain": 10})
    write(off, packed(noise(), ">i2"), [capture(frequency=867999997.56)], datatype="ci16_be")
    assert_rise(on, off)


GAIN_CHANGES = [{"core:sample_start": at, "uhd:rx_gain": db} for at, db in ((0, 30), (99, 40))]
FAULTS = {
    "core:datatype is 'complex floats'": {"data": packed(noise(), "<f4"), "datatype": "cf32_le"},
    "core:datatype is 'complex 8-bit": {"datatype": "ci8"},
    "annotations[1]: uhd:rx_gain is 40": {"annotations": GAIN_CHANGES},
    "'cs16' is no SigMF type": {"datatype": "cs16"},
    "do not look little-endian": {"data": packed(noise(), ">i2"), "datatype": "ci16"},
    "end it with _be or _le": {"data": packed(noise(), ">f4"), "datatype": "cf32"},
    "a file in the same folder": {"core:dataset": "../on.sigmf-data"},
    "'gone.cs16' is not beside it": {"core:dataset": "gone.cs16"},
    "marked core:metadata_only": {"core:dataset": "gone.cs16", "metadata_only": True},
    "its own silence": {"core:dataset": "on.sigmf-data"},
    "leave no samples": {"trailing_bytes": len(DATA)},
    "captures[0].core:header_bytes": {"captures": [capture(header_bytes=-4)]},
    "not in the order": {"captures": [capture(9), capture(3)]},
    "need 9,000 samples, and it has 8,000": {"captures": [capture(), capture(9000)]},
    "needs the extension 'zstd'": {"extensions": [{"name": "zstd", "optional": False}]},
}


@pytest.mark.parametrize("cause", FAULTS)
def test_what_cannot_be_compared_is_refused_with_its_cause(on, off, cause):
    write(on, DATA)
    write(off, **{"data": DATA} | FAULTS[cause])
    assert_refused(detect(on, off), "off.sigmf-meta", cause)


def test_power_clearly_below_silence_is_never_called_undetected(on, off):
    write(on, packed(noise(0.8, seed=1)))
    write(off, DATA)
    assert_refused(detect(on, off), "below that of the silence", "swapped")


async def test_light_is_recorded_though_sigmf_cannot_hold_its_frequency(tmp_path):
    light = {"name": "light", "frequency_hz": 3.5e14, "bandwidth_hz": 2e12}
    losses = {"D": 60, "W": 90}
    scenario = {
        "source": "S",
        "destination": "D",
        "objective": "airtime",
        "modes": [light],
        "nodes": [{"id": "S"}, {"id": "D"}],
        "adversaries": [{"id": "W"}],
        "channels": [
            {"from": "S", "to": to, "mode": "light", "loss_db": db} for to, db in losses.items()
        ]
        + [{"from": "D", "to": "W", "mode": "light", "loss_db": 90}],
    }
    async with SimulatedNetwork(parse_scenario(scenario), ideal=True, out=tmp_path) as network:
        assert (await network.send("!", record=True)).received == b"!"
    files = list(tmp_path.glob("recordings/*.sigmf-meta"))
    assert files
    for file in files:
        (recording := sigmf.fromfile(file)).validate()
        assert recording.get_captures()[0]["hetopt:frequency"] == light["frequency_hz"]
        assert recording.get_global_field("hetopt:sample_rate") == light["bandwidth_hz"]
