"""Software-defined radios under their dead-man processes, with the real SoapySDR and no agent."""

import asyncio
import contextlib
import math
import os
import signal
import time
from dataclasses import replace

import psutil
import pytest

from agents.modem.burst import Burst
from agents.radios.base import RefusedError
from agents.radios.driver import RadioError
from agents.radios.permit import Permit
from agents.radios.soapy.radios import SoapyRadios
from agents.reporting.trace import Trace
from protocol.errors import HetoptError
from protocol.link.charges import charge
from protocol.link.coding import first_energy
from protocol.link.rules import ModeLimits, Rules
from protocol.messages.sounding import PilotAnnouncement
from tests.agents.radios.support import eventually
from tests.agents.sdr.lab import RATE, Lab

pytestmark = pytest.mark.slow

MESSAGE = b"meet at the bridge at dawn"
#: A burst's watts and real symbols, and the adversary's SNR per watt.
POWER, SYMBOLS, HEARD = 1e-10, 40_000, 3e6
CHARGE = charge([POWER], [SYMBOLS], [HEARD**2])
GAIN = first_energy(len(MESSAGE)) / SYMBOLS / POWER
RULES = Rules(
    source="A", destination="B", budget=1, modes=[ModeLimits(name="m", bandwidth_hz=RATE)]
)


def burst(symbols=SYMBOLS, attempt=0):
    names = {"transmitter": "A", "receiver": "B", "key": bytes(32), "nonce": os.urandom(8)}
    sizes = {"power": {"m": POWER}, "symbols": {"m": symbols}}
    return Burst(**names, length=len(MESSAGE), attempt=attempt, **sizes)


@contextlib.asynccontextmanager
async def opened(lab, node, by_mode=None, rules=RULES, **changes):
    place = node, by_mode or {"m": lab.radio(node, **changes)}, rules, lab.folder / node
    radios = SoapyRadios(
        *place, lease=3, exposure=lambda: (HEARD**2,) * len(rules.modes), trace=Trace(None)
    )
    try:
        await radios.open()
        yield radios
    finally:
        await radios.close()


async def transmit(radios, sent, permit=None):
    permit = permit or Permit(math.inf)
    await radios.transceiver.transmit(sent, MESSAGE, model=1, permit=permit, progress=float)


async def fault_of(radios):
    return (await radios.survey(sound=False)).faults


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
    notice = PilotAnnouncement(1, (POWER,), (SYMBOLS,), os.urandom(32))
    async with opened(lab, "A") as a, opened(lab, "B") as b:
        heard, stranger, _ = await asyncio.gather(
            b.sounder.hear_pilots("A", notice),
            b.sounder.hear_pilots("A", notice._replace(key=bytes(32))),
            a.sounder.send_pilots(notice, time.monotonic() + 30, 1),
        )
    amplitude, error = heard["m"]
    as_sent = math.sqrt(4 * GAIN * lab.powers("A").max() / POWER)
    assert 0.93 * as_sent - 4 * error < amplitude < as_sent + 4 * error
    assert stranger["m"].amplitude == 0
    assert lab.divergence("A", HEARD) <= CHARGE


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("ignores-clock", "ignores its ClockSource"),
        ("ignores-gain", "ignores its RX Gain"),
        ("ignores-antenna", "ignores its TX Antenna"),
        ("unlocked", "not locked to its external clock"),
        ("no-pulse", "no external pulse"),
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


async def test_the_transmitter_is_tuned_once_and_its_streams_start_at_the_least_gain(lab):
    for _ in range(2):
        async with opened(lab, "A") as a:
            await transmit(a, burst())
    assert [tone for tone in lab.tones("A") if tone != ("stream", 0)] == [("tuning", 0)]


@pytest.mark.parametrize(
    ("fault", "words"),
    [("ignores-gain", "ignores its TX Gain"), ("unlocked", "locked"), ("unplugged", "plugged in")],
)
async def test_a_radio_that_has_become_unfit_sends_nothing(lab, fault, words):
    async with opened(lab, "A") as a:
        lab.break_down("A", fault)
        with pytest.raises(RadioError, match=words):
            await transmit(a, burst())
        assert await eventually(lambda: fault_of(a))
    assert (lab.carrier("A"), lab.powers("A").any()) == ([], False)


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
async def test_a_burst_ends_at_once_when_anything_goes_wrong(lab, blow, monkeypatch):
    async with opened(lab, "A") as a:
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
            monkeypatch.setitem(globals(), "HEARD", 2 * HEARD)
        elif blow == "unplug":
            lab.break_down("A", "unplugged")
        else:
            host.send_signal(signal.SIGKILL if blow == "kill" else signal.SIGSTOP)
        with pytest.raises((RadioError, asyncio.CancelledError)):
            await sending
        await eventually(lambda: not lab.is_on("A"))
        assert lab.carrier("A")[-1][0] < struck + 7  # of the burst's 10 s
