"""What a software-defined radio refuses. None of this needs SoapySDR."""

import math
import re
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.radios.driver import RadioError
from agents.radios.settings import ProgramSettings, SoapySettings
from agents.radios.soapy.calibration import Planned, levels, loudest_within
from agents.radios.soapy.clocks import check_length, rate_warning
from agents.radios.soapy.device import load_library
from agents.radios.soapy.receiver import SampleCounter
from agents.radios.soapy.requirements import check_network
from protocol.errors import BadInputError
from protocol.link.rules import ModeLimits, Rules
from protocol.units import from_dbm, to_dbm

RADIO = SoapySettings(
    kind="soapy",
    device="driver=folder",
    frequency_hz=868e6,
    sample_rate=1e6,
    rx_gain=0,
    frequency_error_hz=1,
    attenuation_db=40,
    calibration=[{"gain": 0, "power_dbm": -20, "leakage_dbm": -70}],
)
RULES = Rules(
    source="A",
    destination="B",
    budget=1,
    objective="airtime",
    epsilon=0.01,
    sounding_share=0.25,
    modes=[ModeLimits(name=name, bandwidth_hz=1e6) for name in "mn"],
)


def calibrated(leakage_db):
    """From −80 to −50 dBm at the antenna, and louder at a lower gain."""
    steps = [
        {"gain": -step, "power_dbm": step / 2 - 40, "leakage_dbm": step / 2 - 40 + leakage_db}
        for step in range(61)
    ]
    return RADIO.replace(calibration=steps)


def planned(symbols, dbm=-60.0):
    """With the exposure at which its charge, symbols·B·P²/4, is 0.01."""
    return Planned(from_dbm(dbm), symbols, 0.04 / symbols / from_dbm(dbm) ** 2)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-75, -52), st.floats(-90, -62), st.floats(5, 7.5), st.floats(1, 3))
def test_the_loudest_step_within_the_charge_is_chosen(dbm, leakage_db, digits, stretch):
    radio, plan = calibrated(leakage_db), planned(round(10**digits), dbm)
    samples = math.ceil(stretch * plan.symbols / 2)

    def divergence(gain):
        snr = from_dbm(-gain / 2 - 80 + radio.calibration_error_db) * math.sqrt(plan.exposure)
        carrier_samples = samples + 12.5e6  # the default lead_time and three timeouts: 12.5 s
        return samples * snr**2 / 2 + carrier_samples * snr * 10 ** (leakage_db / 10)

    level = loudest_within(radio, plan, samples, samples)
    assert divergence(level.gain) <= 0.01 * (1 + 1e-9) < divergence(level.gain - 1) * (1 + 1e-8)


def test_leakage_that_would_overspend_is_refused_with_what_would_do():
    sizes = planned(30_000_000), 30_000_000, 30_000_000
    with pytest.raises(RadioError, match="leaking carrier") as raised:
        loudest_within(calibrated(-35), *sizes)
    lower = int(re.search(r"(\d+) dB lower", str(raised.value))[1])
    assert to_dbm(loudest_within(calibrated(-35 - lower), *sizes).power) < -61.5
    with pytest.raises(RadioError):
        loudest_within(calibrated(-35 - lower + 1), *sizes)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (planned(1000, -85), "no step from -88.0 to -85.0 dBm"),
        (planned(1000, -40), "no step from -43.0 to -40.0 dBm"),
        (Planned(1e-9, 1000, math.inf), "not known"),
    ],
)
def test_a_power_that_the_radio_cannot_vouch_for_is_refused(plan, words):
    with pytest.raises(RadioError, match=words):
        loudest_within(calibrated(-90), plan, 500, 500)


@pytest.mark.parametrize(
    ("asked", "reported", "dbm"),
    [
        (20.5, 21, -39),  # rounded up to a row, which is louder than the half decibel explains
        (21, 21.3, -38.7),  # rounded up past every row near it
        (20.5, 20.2, -40.5),  # rounded down, which earns nothing
        (30, 29.9, -31.6),  # rounded down to below where the power falls back
    ],
)
def test_a_level_is_charged_for_the_gain_that_the_device_reports(asked, reported, dbm):
    measured = {20: -41, 20.5: -40.5, 21: -39, 29.5: -32, 30: -34}
    rows = [{"gain": g, "power_dbm": p, "leakage_dbm": p - 50} for g, p in measured.items()]
    radio = RADIO.replace(calibration=rows, attenuation_db=0, calibration_error_db=0)
    (level,) = (one for one in levels(radio, {asked: reported}) if one.gain == asked)
    assert (to_dbm(level.power), to_dbm(level.leakage)) == pytest.approx((dbm, dbm - 50))


def test_a_rounded_sample_rate_gives_a_warning_only_if_it_can_lose_a_burst():
    assert rate_warning(RADIO, 999_999.9969) is None
    assert "bursts longer than 0.25 s are lost" in rate_warning(RADIO, 999_999)


def test_timestamps_show_a_gap_but_a_rounded_rate_makes_none():
    # The driver stamps by 1 MS/s and reports 2 ppm less, which is 40 samples over these 20 s.
    counter, size = SampleCounter(999_998), 20_000
    for first in range(0, 1000 * size, size):
        assert counter.add(size, first * 1000, now=0) == (first, False)
    assert counter.add(size, None, now=0) == (1000 * size, None)
    assert counter.add(size, (1001 * size + 1) * 1000, now=0) == (1001 * size + 1, True)


@pytest.mark.parametrize(
    ("delay", "lost"),
    [
        (lambda seconds: 50e-6 * seconds, False),
        (lambda seconds: max(11 - seconds, 0) if seconds > 10 else 0, False),
        (lambda seconds: 1 / 60 if seconds > 10 else 0, True),
    ],
    ids=["slow crystal", "busy host", "one buffer lost"],
)
def test_without_timestamps_a_loss_shows_as_a_delay_that_is_never_made_up(delay, lost):
    counter, ends = SampleCounter(1e6), (block / 50 for block in range(1, 300 * 50))
    verdicts = [counter.add(20_000, None, end + delay(end))[1] for end in ends]
    assert (verdicts.count(True), verdicts[-1]) == (lost, False)


# The limits are 32 turns of the carrier, and a quarter of a sample, at an error of 1 Hz.
@pytest.mark.parametrize(("frequency", "seconds"), [(868e6, 32), (10e6, 2.5)])
def test_a_burst_too_long_for_the_clock_is_refused_with_what_would_do(frequency, seconds):
    radio = RADIO.replace(frequency_hz=frequency)
    check_length(radio, int(seconds * 1e6))
    with pytest.raises(RadioError, match=f"allows {seconds} s") as raised:
        check_length(radio, 100_000_000)
    better = float(re.search(r"below (\S+) Hz", str(raised.value))[1])
    check_length(radio.replace(frequency_error_hz=better), 100_000_000)


@pytest.mark.parametrize(
    ("radios", "rules", "words"),
    [
        ({"m": RADIO.replace(calibration=[])}, {}, "'calibration' is missing"),
        ({"m": RADIO.replace(stretch=3)}, {}, "B.radios.m.stretch: must be 2.0, as on node 'A'"),
        ({"m": RADIO.replace(sample_rate=2e6)}, {}, "bandwidth_hz = 2000000"),
        ({"m": RADIO}, {"sounding_share": None}, "sounding_share"),
        ({"m": ProgramSettings(kind="program", command=["x"])}, {}, "kind: must be 'soapy'"),
        ({"m": RADIO, "n": ProgramSettings(kind="program", command=["x"])}, {}, "no other kind"),
    ],
)
def test_radios_that_do_not_fit_the_network_are_named(radios, rules, words):
    with pytest.raises(ValueError, match=words):
        check_network({"A": {"m": RADIO}, "B": radios}, RULES.replace(**rules))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"device": "serial=31A"}, "must name a driver"),
        ({"calibration": [RADIO.calibration[0]] * 2}, "listed twice"),
        ({"calibration": [{"gain": 0, "power_dbm": 0}]}, "'leakage_dbm' is missing"),
        ({"time_error": 0.1}, "covers 0.0041 s"),
    ],
)
def test_bad_settings_are_named(changes, words):
    with pytest.raises(BadInputError, match=words):
        RADIO.replace(**changes)


def test_without_soapysdr_a_line_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    with pytest.raises(RadioError, match="apt install --no-install-recommends python3-soapysdr"):
        load_library()
