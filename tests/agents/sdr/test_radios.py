"""Software-defined radios under their dead-man processes, with the real SoapySDR and no agent."""

import asyncio
import math
import os
import signal
import time
from dataclasses import replace

import psutil
import pytest

from agents.radios.base import RefusedError
from agents.radios.driver import RadioError
from agents.radios.permit import Permit
from protocol.errors import HetoptError
from protocol.link.rules import ModeLimits
from protocol.messages.sounding import PilotAnnouncement
from tests.agents.radios.support import eventually
from tests.agents.sdr.lab import RATE, Lab
from tests.agents.sdr.support import (
    CHARGE,
    GAIN,
    HEARD,
    MESSAGE,
    POWER,
    RULES,
    SYMBOLS,
    burst,
    fault_of,
    opened,
    transmit,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("time_source", ["external", "host"])
async def test_a_burst_crosses_within_its_charge(lab, time_source):
    lab.connect(("A", "B", 1.5 * GAIN, -9.5, 1.7, 2.2))
    async with opened(lab, "A", time_source=time_source) as a, opened(lab, "B") as b:
        sent = burst()
        reception = b.transceiver.listen(sent)
        await transmit(a, sent)
        assert not lab.is_on("A")
        assert await reception.decoded(0) == MESSAGE
    assert 0.5 * CHARGE < lab.divergence("A", HEARD) <= CHARGE
    assert not list((lab.folder / "B" / "samples").iterdir())


async def test_two_modes_that_are_each_too_weak_add_up(lab):
    labs = {"m": lab, "n": Lab(lab.module, lab.folder / "n")}
    for delay, one in enumerate(labs.values()):
        one.connect(("A", "B", 0.8 * GAIN, 4.3 * delay, 1.5 - 2 * delay, delay))
    rules = RULES.replace(modes=[ModeLimits(name=mode, bandwidth_hz=RATE) for mode in labs])
    sent = replace(burst(), power=dict.fromkeys(labs, POWER), symbols=dict.fromkeys(labs, SYMBOLS))
    async with (
        opened(lab, "A", {mode: one.radio("A") for mode, one in labs.items()}, rules) as a,
        opened(lab, "B", {mode: one.radio("B") for mode, one in labs.items()}, rules) as b,
    ):
        reception = b.transceiver.listen(sent)
        await transmit(a, sent)
        assert await reception.decoded(0) == MESSAGE
    assert all(0 < one.divergence("A", HEARD) <= CHARGE for one in labs.values())


async def test_a_repeat_is_added_to_a_burst_that_was_too_weak_and_overflows_are_borne(lab):
    lab.connect(("A", "B", 0.3 * GAIN, 3.2, -0.4, 0))
    lab.break_down("B", "overflows")
    async with opened(lab, "A") as a, opened(lab, "B") as b:
        reception, heard = None, []
        while MESSAGE not in heard and len(heard) < 7:
            sent = burst(attempt=1 + len(heard))
            reception = b.transceiver.listen(sent, after=reception)
            await transmit(a, sent)
            heard.append(await reception.decoded(0))
    assert (heard[0], heard[-1]) == (None, MESSAGE)


async def test_pilots_measure_a_gain_against_the_noise_and_only_under_their_key(lab):
    lab.connect(("A", "B", 4 * GAIN, 2.5, 1.1, 1))
    announcement = PilotAnnouncement(1, (POWER,), (SYMBOLS,), os.urandom(32))
    async with opened(lab, "A") as a, opened(lab, "B") as b:
        heard, stranger, _ = await asyncio.gather(
            b.sounder.hear_pilots("A", announcement),
            b.sounder.hear_pilots("A", announcement._replace(key=bytes(32))),
            a.sounder.send_pilots(announcement, Permit(time.monotonic() + 30), 1),
        )
    amplitude, error = heard["m"]
    as_sent = math.sqrt(4 * GAIN * 2 * lab.powers("A").sum() / (POWER * SYMBOLS))
    assert 0.8 * math.sqrt(4 * GAIN) < as_sent <= math.sqrt(4 * GAIN)
    # The fingers gather at least 90% of a chip's energy, and so over 93% of its amplitude.
    assert 0.93 * as_sent - 4 * error < amplitude < as_sent + 4 * error
    assert stranger["m"].amplitude == stranger["m"].error < amplitude / 2  # which is no link
    assert lab.divergence("A", HEARD) <= CHARGE


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("ignores-clock", "ignores its ClockSource"),
        ("ignores-gain", "ignores its RX Gain"),
        ("ignores-antenna", "ignores its TX Antenna"),
        ("unlocked", "not locked to its external clock"),
        ("no-pulse", "no external pulse"),
        ("clock-stops", "clock of the device .* does not run"),
        ("no-time", "cannot send timed bursts"),
    ],
)
async def test_a_radio_that_is_unfit_does_not_open(lab, fault, words):
    lab.break_down("A", fault)
    with pytest.raises(HetoptError, match=words):
        async with opened(lab, "A", tx_antenna="TX", idle_antenna="NONE"):
            pass
    assert lab.carrier("A") == []
    assert ("tuning", 0) not in lab.tones("A")


async def test_the_transmitter_is_tuned_once_and_its_streams_start_at_the_least_gain(
    lab,
):
    async with opened(lab, "A") as a:
        for _ in range(2):
            await transmit(a, burst())
    assert [tone for tone in lab.tones("A") if tone != ("stream", 0)] == [("tuning", 0)]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("ignores-gain", "ignores its TX Gain"),
        ("unlocked", "locked"),
        ("clock-stops", "does not run"),
        ("unplugged", "plugged in"),
    ],
)
async def test_a_radio_that_has_become_unfit_sends_nothing(lab, fault, words):
    async with opened(lab, "A") as a:
        lab.break_down("A", fault)
        with pytest.raises(RadioError, match=words):
            await transmit(a, burst())
        assert await eventually(lambda: fault_of(a))
    assert (lab.carrier("A"), lab.powers("A").any()) == ([], False)


async def test_a_burst_is_not_sent_by_a_clock_that_restarts_with_the_stream(lab):
    async with opened(lab, "A") as a:
        lab.break_down("A", "clock-restarts")
        with pytest.raises(RadioError, match="jumped as its stream started"):
            await transmit(a, burst())
    assert (lab.is_on("A"), lab.powers("A").any()) == (False, False)


async def test_a_late_burst_and_an_underrun_are_reported_and_count_as_sent(lab):
    async with opened(lab, "A") as a:
        for count, (fault, words) in enumerate([("late", "late"), ("underruns", "underrun")], 1):
            lab.break_down("A", fault)
            with pytest.raises(RadioError, match=words) as raised:
                await transmit(a, burst())
            assert not isinstance(raised.value, RefusedError)
            assert not lab.is_on("A")
            assert 0 < lab.divergence("A", HEARD) < count * CHARGE


@pytest.mark.parametrize("blow", ["withdraw", "cancel", "expose", "unplug", "kill", "freeze"])
async def test_a_burst_ends_at_once_when_anything_goes_wrong(lab, blow):
    heard = HEARD
    async with opened(lab, "A", heard=lambda: heard) as a:
        permit = Permit(math.inf)
        sending = asyncio.create_task(transmit(a, burst(10 * SYMBOLS), permit))
        await eventually(lambda: lab.powers("A").any())
        (host,) = (p for p in psutil.Process().children(True) if p.cmdline()[-1:] == ["soapy"])
        struck = lab.now()
        if blow == "withdraw":
            await permit.withdraw()
            assert not lab.is_on("A")
        elif blow == "cancel":
            sending.cancel()
        elif blow == "expose":
            heard *= 2
        elif blow == "unplug":
            lab.break_down("A", "unplugged")
        else:
            host.send_signal(signal.SIGKILL if blow == "kill" else signal.SIGSTOP)
        with pytest.raises((RadioError, asyncio.CancelledError)):
            await sending
        await eventually(lambda: not lab.is_on("A"))
        assert lab.carrier("A")[-1][0] < struck + 7  # timeout and start_timeout; the burst has 10 s
