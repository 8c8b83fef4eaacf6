"""`hetopt record`, `hetopt emit` and `hetopt detect --silence`, through the real SoapySDR."""

import contextlib
import os
import pty
import signal
import subprocess

import numpy as np
import pytest
import sigmf

from protocol.units import from_dbm, to_dbm
from tests.agents.radios.support import eventually
from tests.agents.sdr.lab import CALIBRATION, FREQUENCY, RATE, RECEIVERS, TRANSMITTERS, Lab
from tests.support import HETOPT, hetopt, hetopt_json

pytestmark = pytest.mark.slow


@contextlib.asynccontextmanager
async def emitting(lab, *flags, profile=None, wrapper=(), **options):
    """A emits, for longer than any test waits."""
    command = [*wrapper, HETOPT, "emit", *lab.flags("A", 50, profile), "--seconds", 170, *flags]
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            await eventually(lambda: lab.is_on("A") and len(lab.powers("A")))
            yield process
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)
    assert not lab.is_on("A")


async def overhear(lab, out, *flags):
    """Record at W while A emits."""
    async with emitting(lab, *flags, profile="plain"):
        record(lab, out, "--seconds", 1)


def record(lab, out, *flags, gain=40):
    done = hetopt("record", out, *lab.flags("W", gain), *flags)
    assert done.returncode == 0, done.stderr
    return sigmf.fromfile(f"{out}.sigmf-meta")


def dbm_at(gain):
    return next(row["power_dbm"] for row in CALIBRATION if row["gain"] == gain)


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


@pytest.mark.parametrize("profile", RECEIVERS)
async def test_each_receiver_hears_a_signal_as_strong_as_its_noise_double_the_power(lab, tmp_path):
    lab.connect(("A", "W", 1 / from_dbm(dbm_at(50)), 0, 0, 1))
    await overhear(lab, tmp_path / "on")
    off = record(lab, tmp_path / "off", "--seconds", 1, "--silence")
    on = sigmf.fromfile(str(tmp_path / "on.sigmf-meta"))
    assert (on.sample_count, off.sample_count) == (RATE, RATE)
    # The ratio's standard error is 0.013. An RTL-SDR's eight bits add 2.5% to its noise.
    assert np.var(on.read_samples()) / np.var(off.read_samples()) == pytest.approx(2, abs=0.1)
    assert hetopt_json("detect", tmp_path, "--silence", tmp_path, status=1)["verdict"] == "detected"


@pytest.mark.parametrize("profile", ["lime"])
def test_a_recording_states_the_settings_that_the_device_reports(lab, tmp_path):
    stored = record(lab, tmp_path / "x", "--seconds", 0.1, gain=39.7)
    assert stored.get_global_field("hetopt:gain") == 40
    assert stored.get_captures()[0]["core:frequency"] == pytest.approx(FREQUENCY - 2.44, abs=0.01)
    assert RATE - 1e-3 < stored.get_global_field("core:sample_rate") < RATE


def test_an_rtl_sdr_is_given_the_rate_that_it_claims_to_have(module, tmp_path):
    lab = Lab(module, tmp_path / "air", "rtlsdr", rate=2_048_000)
    assert record(lab, tmp_path / "x", "--seconds", 0.125).sample_count == 256_000


@pytest.mark.parametrize(
    ("profile", "asked", "used"),
    [("plain", 50, 50), ("b200", 49.9, 50), ("lime", 50, 50), ("bladerf2", 50.5, 51)],
)
def test_emit_sends_what_a_calibration_is_measured_with(lab, asked, used):
    done = hetopt("emit", *lab.flags("A", asked), "--seconds", 0.2)
    assert done.returncode == 0, done.stderr
    assert (f"rounded the gain to {used}." in done.stderr) == (asked != used)
    powers = lab.powers("A")
    assert np.count_nonzero(powers) == RATE // 5
    assert to_dbm(powers.max()) == pytest.approx(dbm_at(used), abs=0.01)
    assert not lab.is_on("A")


@pytest.mark.parametrize("profile", TRANSMITTERS)
async def test_emit_turns_its_carrier_off_when_its_terminal_closes(lab):
    terminal, ours = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), ours)
    async with emitting(lab, wrapper=("setsid", "--ctty"), **streams) as process:
        os.close(ours)
        os.close(terminal)
        process.wait(20)
        assert not lab.is_on("A")


@pytest.mark.parametrize("name", ["SIGINT", "SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGSEGV", "SIGRTMIN"])
async def test_no_signal_that_can_be_caught_leaves_emits_carrier_on(lab, name):
    async with emitting(lab, cwd=lab.folder) as process:  # where a core may be dumped

        def off_after_another_signal():
            """A later signal must not cut short what the first has begun."""
            process.send_signal(getattr(signal, name))
            return not lab.is_on("A")

        await eventually(off_after_another_signal)


@pytest.mark.parametrize(
    ("profile", "fault", "words"),
    [
        *((profile, "overflows", "lost samples") for profile in RECEIVERS),
        ("plain", "unplugged", "plugged in"),
        ("plain", "ignores-gain", "RX Gain"),
    ],
)
def test_a_recording_that_fails_leaves_no_file(lab, tmp_path, fault, words):
    lab.break_down("W", fault)
    done = hetopt("record", tmp_path / "out" / "x", *lab.flags("W"), "--seconds", 1)
    assert (done.returncode, words in done.stderr) == (1, True), done.stderr
    assert not list(tmp_path.glob("out/*"))


async def test_a_recording_that_is_stopped_leaves_no_file(lab, tmp_path):
    command = [HETOPT, "record", tmp_path / "out" / "x", *lab.flags("W"), "--seconds", 170]
    with subprocess.Popen(list(map(str, command))) as process:
        await eventually(lambda: list(tmp_path.glob("out/*")))
        process.send_signal(signal.SIGHUP)
    assert (process.returncode, list(tmp_path.glob("out/*"))) == (128 + signal.SIGINT, [])


def test_a_recording_is_never_overwritten(lab, tmp_path):
    (tmp_path / "x.sigmf-data").write_text("precious")
    done = hetopt("record", tmp_path / "x", *lab.flags("W"), "--seconds", 1)
    assert (done.returncode, (tmp_path / "x.sigmf-data").read_text()) == (2, "precious")
