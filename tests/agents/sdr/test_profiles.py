"""What each real driver does to an agent's radio, on the profiles of `device.cpp`."""

import asyncio
import json
import math

import numpy as np
import pytest

from agents.radios.driver import RadioError
from agents.radios.permit import Permit
from protocol.errors import HetoptError
from tests.agents.radios.support import eventually
from tests.agents.sdr.lab import CALIBRATION, HOST_TIME, RATE, TRANSMITTERS
from tests.agents.sdr.support import CHARGE, GAIN, HEARD, MESSAGE, SYMBOLS, burst, opened, transmit

pytestmark = pytest.mark.slow

#: A link with twice the gain that a burst needs, a delay in samples, an offset in Hz and a phase.
LINK = "A", "B", 2 * GAIN, 3.4, 0.3, 1.0


async def crosses(sender, receiver):
    sent = burst()
    reception = receiver.transceiver.listen(sent)
    await transmit(sender, sent)
    return await reception.decoded(0) == MESSAGE


@pytest.mark.parametrize(("sender", "receiver"), [("lime", "b200"), ("bladerf2", "lime")])
async def test_radios_that_round_the_frequency_differently_hear_each_other(lab, sender, receiver):
    lab.connect(LINK)
    settings = HOST_TIME | {"frequency_error_hz": 0.5}  # a Lime tunes 2.44 Hz low
    async with (
        opened(lab, "A", profile=sender, **settings) as a,
        opened(lab, "B", profile=receiver, **settings) as b,
    ):
        assert await crosses(a, b)
    assert 0.5 * CHARGE < lab.divergence("A", HEARD) <= CHARGE


@pytest.mark.parametrize("profile", ["bladerf2"])
async def test_a_gain_that_is_rounded_up_stays_within_the_charge(lab):
    # Every row is for a gain that the device rounds up by half a decibel, to 23% more divergence.
    rows = [row for row in CALIBRATION if row["gain"] % 1]
    async with opened(lab, "A", calibration=rows, calibration_error_db=0) as a:
        await transmit(a, burst())
    record = json.loads((lab.folder / "A.trace").read_text())
    assert 0.98 * record["power"]["m"] < lab.powers("A").max() <= record["power"]["m"]
    assert lab.divergence("A", HEARD) <= record["divergence"] <= CHARGE


@pytest.mark.parametrize("profile", ["lime"])
async def test_a_lime_starts_bursts_on_time_and_leaks_nothing_between_them(lab, caplog):
    async with opened(lab, "A") as a:
        assert "cannot select a reference" in caplog.text
        assert lab.carrier("A") == []
        for _ in range(2):
            before = len(lab.powers("A"))
            await transmit(a, burst())  # its underflows before and after a burst are no fault
            start = (before + np.flatnonzero(lab.powers("A")[before:])[0]) / RATE
            assert abs(math.remainder(start, 0.5)) < HOST_TIME["time_error"]
            assert not lab.is_on("A")
    assert "calibration" not in dict(lab.tones("A"))


@pytest.mark.parametrize("profile", ["lime"])
async def test_samples_that_a_lime_loses_in_silence_are_noticed_and_shift_nothing(lab, caplog):
    lab.connect(LINK)
    lab.break_down("B", "overflows")
    async with opened(lab, "A") as a, opened(lab, "B") as b:
        assert await crosses(a, b)
    assert "lost samples" in caplog.text


@pytest.mark.parametrize("profile", ["b200", "lime"])
async def test_one_late_burst_does_not_cost_the_next(lab):
    async with opened(lab, "A") as a:
        lab.break_down("A", "late")
        with pytest.raises(RadioError, match="late"):
            await transmit(a, burst())
        assert (lab.is_on("A"), lab.powers("A").any()) == (False, False)
        lab.break_down("A")
        await transmit(a, burst())
    assert 0.5 * CHARGE < lab.divergence("A", HEARD) <= CHARGE


@pytest.mark.parametrize("profile", ["bladerf2"])
@pytest.mark.parametrize(
    ("fault", "words"), [("stalls", "stopped taking samples"), ("host-pauses", "underrun")]
)
async def test_a_bladerf_burst_that_has_lost_its_place_is_stopped(lab, fault, words):
    async with opened(lab, "A") as a:
        lab.break_down("A", fault)
        with pytest.raises(RadioError, match=words):
            await transmit(a, burst())
        assert not lab.is_on("A")
    assert 0 < lab.divergence("A", HEARD) < CHARGE


@pytest.mark.parametrize("profile", TRANSMITTERS)
async def test_what_is_queued_when_a_burst_is_withdrawn_does_not_leave_at_its_power(lab):
    async with opened(lab, "A") as a:
        permit = Permit(math.inf)
        sending = asyncio.create_task(transmit(a, burst(10 * SYMBOLS), permit))
        await eventually(lambda: lab.powers("A")[: round(lab.now() * RATE)].any())
        await permit.withdraw()
        off = round(lab.now() * RATE)
        assert not lab.is_on("A")
        with pytest.raises(RadioError, match="lease ended"):
            await sending
    powers = lab.powers("A")
    assert powers[off:].max(initial=0) < 1e-3 * powers.max()  # the least gain is over 30 dB down


@pytest.mark.parametrize(
    ("profile", "settings", "words"),
    [
        ("pluto", {}, "keeps no time"),
        ("rtlsdr", {}, "no TX channel 0"),
        ("b200mini", {}, 'clock_source = "internal" for a pulse or time_source = "host"'),
        ("lime", {"time_source": "external"}, "set time_source = 'host'"),
        ("bladerf2", {"time_source": "external"}, "set time_source = 'host'"),
        ("bladerf2", {"clock_source": "gpsdo"}, "only internal, ref_in"),
        ("b200", {"rx_gain": 90}, "its range is 0 to 76"),
    ],
)
async def test_a_radio_that_cannot_work_is_refused_with_the_reason(lab, settings, words):
    with pytest.raises(HetoptError, match=words):
        async with opened(lab, "A", **settings):
            pass
    assert not (lab.is_on("A") or lab.powers("A").any())


@pytest.mark.parametrize("profile", ["b200mini"])
async def test_a_b200mini_works_from_a_pulse_or_from_a_reference(lab):
    lab.connect(LINK)
    async with opened(lab, "A", clock_source="internal") as a, opened(lab, "B", **HOST_TIME) as b:
        assert await crosses(a, b)
