"""`hetopt record`, `hetopt emit` and `hetopt detect --silence`, through the real SoapySDR."""

import subprocess

import numpy as np
import pytest
import sigmf

from protocol.units import to_dbm
from tests.agents.radios.support import eventually
from tests.agents.sdr.lab import CALIBRATION, RATE
from tests.support import HETOPT, hetopt, hetopt_json

pytestmark = pytest.mark.slow


async def overhear(lab, out, *flags):
    """Record at W while A emits."""
    command = [HETOPT, "emit", *map(str, lab.flags("A", 50)), "--seconds", "60", *flags]
    with subprocess.Popen(command) as emitting:
        try:
            await eventually(lambda: lab.is_on("A"))
            assert hetopt("record", out, *lab.flags("W"), "--seconds", 1).returncode == 0
        finally:
            emitting.terminate()
    assert not lab.is_on("A")


@pytest.mark.parametrize(
    ("snr_per_watt", "flags", "test"),
    [(1e9, [], "radiometer"), (1e14, ["--carrier-only"], "carrier")],
)
async def test_a_listener_finds_loud_chips_and_a_carrier(lab, tmp_path, snr_per_watt, flags, test):
    lab.connect(("A", "W", snr_per_watt, 0, 5000, 1))
    await overhear(lab, tmp_path / "on", *flags)
    for name in ("off", "off.again"):
        hetopt("record", tmp_path / name, *lab.flags("W"), "--seconds", 1, "--silence")

    stored = sigmf.fromfile(str(tmp_path / "on.sigmf-meta"))
    stored.validate()
    assert (stored.sample_count, stored.get_global_field("hetopt:role")) == (RATE, "overheard")
    found = hetopt_json("detect", tmp_path, "--silence", tmp_path, status=1)
    assert found["verdict"] == "detected"
    assert found["deviations"][test] > 5
    quiet = hetopt_json("detect", tmp_path / "off.again", "--silence", tmp_path / "off")
    assert quiet["verdict"] == "not-detected"


def test_emit_sends_what_a_calibration_is_measured_with(lab):
    assert hetopt("emit", *lab.flags("A", 50), "--seconds", 0.2).returncode == 0
    powers = lab.powers("A")
    step = next(step for step in CALIBRATION if step["gain"] == 50)
    assert np.count_nonzero(powers) == RATE // 5
    assert to_dbm(powers.max()) == pytest.approx(step["power_dbm"], abs=0.01)
    assert not lab.is_on("A")


@pytest.mark.parametrize(
    ("fault", "words"),
    [("overflows", "lost samples"), ("unplugged", "plugged in"), ("ignores-gain", "RX Gain")],
)
def test_a_recording_that_fails_leaves_no_file(lab, tmp_path, fault, words):
    lab.break_down("W", fault)
    done = hetopt("record", tmp_path / "out" / "x", *lab.flags("W"), "--seconds", 60)
    assert (done.returncode, words in done.stderr) == (1, True), done.stderr
    assert not list(tmp_path.glob("out/*"))


def test_a_recording_is_never_overwritten(lab, tmp_path):
    (tmp_path / "x.sigmf-data").write_text("precious")
    done = hetopt("record", tmp_path / "x", *lab.flags("W"), "--seconds", 1)
    assert (done.returncode, (tmp_path / "x.sigmf-data").read_text()) == (2, "precious")
