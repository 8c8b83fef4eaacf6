"""The promises of `Radios`, against real radio programs."""

import asyncio
import logging

import pytest

from agents.radios.bank import silence
from agents.radios.base import Reading, Survey
from agents.radios.settings import ProgramSettings
from protocol.errors import HetoptError
from tests.agents.radios.scripted import PILOT_WATTS
from tests.agents.radios.support import after, eventually

MISSING = ProgramSettings(kind="program", command=["no-such-radio"])


async def faults(bank):
    return (await bank.survey(sound=False)).faults


async def is_in_routing(bank, mode, expected=True):
    return (mode in (await bank.survey(sound=False)).readings) == expected


async def has_no_fault(bank):
    return not await faults(bank)


async def test_opening_and_closing_silence(air, open_bank):
    air.leave_on("x")
    bank = await open_bank(x=air.radio())
    assert air.power("x") == 0
    await bank.transmit({"x": 0.5, "not ours": 1.0}, after(30), 1)
    await bank.transmit({"x": 0.5}, after(30), 1)
    await bank.close()
    assert air.powers("x") == [1, 0, 0.5, 0]


async def test_modes_are_lowered_before_any_is_raised(air, open_bank):
    bank = await open_bank(x=air.radio(), y=air.radio())
    await bank.transmit({"x": 0.1, "y": 0.9}, after(30), 1)
    air.script("y", transmit="slow")
    await bank.transmit({"x": 0.9, "y": 0.1}, after(30), 1)
    assert (air.power("x"), air.power("y")) == (0.9, 0.1)
    assert air.last_change("y") < air.last_change("x")


async def test_a_lease_ends_in_time_and_a_lapsed_or_endless_one_never_starts(air, open_bank):
    bank = await open_bank(x=air.radio(silence_time=0.3))
    air.script("x", transmit="late")
    for until in (after(-1), after(0.3), float("inf"), float("nan")):
        await bank.transmit({"x": 0.5}, until, 1)
    await bank.transmit({"x": float("nan")}, after(30), 1)
    assert air.powers("x") == []
    await bank.transmit({"x": 0.5}, until := after(0.9), 1)
    await eventually(lambda: air.powers("x") == [0.5, 0])
    assert air.last_change("x") < until


async def test_sounding_is_logged_and_returns_to_the_newest_lease(air, open_bank, caplog):
    bank = await open_bank(x=air.radio(sounding_time=0.5))
    assert await bank.survey(sound=False) == Survey({"x": {}}, {})
    await bank.transmit({"x": 0.5}, after(30), 1)
    sounding = asyncio.create_task(bank.survey(sound=True))
    await eventually(lambda: air.power("x") == PILOT_WATTS)
    await bank.transmit({"x": 0.2}, after(30), 1)
    assert not sounding.done()
    # The script reports a gain of 400 ± 4, so the amplitude is √400, give or take 4 / (2 × 20).
    assert await sounding == Survey({"x": {"B": Reading(20.0, 0.1)}}, {})
    assert await bank.survey(sound=False) == sounding.result()
    await eventually(lambda: air.powers("x") == [0.5, 0, PILOT_WATTS, 0, 0.2])
    assert ("agents.radios", logging.WARNING) in [record[:2] for record in caplog.record_tuples]
    assert "not covert" in caplog.text


async def test_a_release_waits_for_a_power_that_is_on_its_way_after_sounding(air, open_bank):
    bank = await open_bank(x=air.radio())
    await bank.transmit({"x": 0.5}, after(30), 1)
    air.script("x", transmit="slow")
    await bank.survey(sound=True)
    await bank.transmit({}, after(30), 1)
    assert air.powers("x") == [0.5, 0, PILOT_WATTS, 0, 0.5, 0]


@pytest.mark.extended
async def test_each_way_of_failing_silences_a_mode_and_leaves_it_out_until_it_works(air, open_bank):
    ways = {
        "hang": ("hang", "did not answer 'transmit'"),
        "exit": ("exit", "exited"),
        "garbage": ("garbage", "ready!"),
        "excess": ("round up", "0.202 W"),  # 1% over the 0.2 W that is ordered below
        "error": ({"error": "PLL\x1b unlocked"}, "PLL  unlocked"),
        "nan": ({"power": float("nan")}, "finite"),
        "mute": ({}, "without its power"),
        "stale": ({"id": 1, "power": 0}, "the id should be"),
    }
    bank = await open_bank(good=air.radio(), **{mode: air.radio(timeout=0.5) for mode in ways})
    gains = (await bank.survey(sound=True)).readings
    await bank.transmit(dict.fromkeys(ways, 0.5), after(30), 1)
    for mode, (fault, _) in ways.items():
        air.script(mode, transmit=fault)
    await bank.transmit(dict.fromkeys([*ways, "good"], 0.2), after(30), 1)
    survey = await bank.survey(sound=False)
    assert set(survey.readings) == {"good"}
    for mode, (_, message) in ways.items():
        assert message in survey.faults[mode]
        assert air.power(mode) == 0
        assert air.last_change(mode) < air.last_change("good")
    await eventually(lambda: has_no_fault(bank))
    assert (await bank.survey(sound=False)).readings == gains
    assert [air.power(mode) for mode in ways] == [0] * len(ways)


@pytest.mark.extended
async def test_a_radio_that_cannot_be_silenced_keeps_the_others_silent(air, open_bank):
    bank = await open_bank(x=air.radio(), y=air.radio())
    await bank.transmit({"x": 0.5}, until := after(0.8), 1)
    air.script("x", silence="hang", open="ignore")
    change = asyncio.create_task(bank.transmit({"y": 0.5}, after(1), 1))
    await eventually(lambda: faults(bank))
    await change
    assert after(0) >= until
    assert air.powers("y") == []
    assert "'x' may still be on the air" in (await faults(bank))["y"]
    air.script("x")
    await eventually(lambda: is_in_routing(bank, "y"))
    assert air.power("x") == 0
    await bank.transmit({"y": 0.5}, after(30), 1)
    assert air.powers("y") == [0.5]


@pytest.mark.extended
async def test_hardware_that_ends_its_own_lease_holds_the_others_back_only_that_long(
    air, open_bank
):
    bank = await open_bank(x=air.radio(options={"ends_leases": True}), y=air.radio())
    await bank.transmit({"x": 0.5}, until := after(0.7), 1)
    air.script("x", silence="exit", open="exit")
    await bank.transmit({"y": 0.5}, after(30), 1)
    assert air.last_change("y") >= until
    assert set(await faults(bank)) == {"x"}


@pytest.mark.extended
async def test_idle_radios_are_watched_and_do_not_hold_the_others_back(air, open_bank):
    bank = await open_bank(dead=air.radio(), meddled=air.radio(), good=air.radio())
    air.script("dead", status="exit", open="exit")
    air.leave_on("meddled")
    await eventually(lambda: air.powers("meddled") == [1, 0])
    await eventually(lambda: is_in_routing(bank, "good"))
    await eventually(lambda: is_in_routing(bank, "dead", False))
    await bank.transmit({"dead": 0.5, "good": 0.5}, after(30), 1)
    assert (air.power("dead"), air.power("good")) == (0, 0.5)


async def test_a_missing_program_gets_one_line(air, open_bank, capfd, caplog):
    with pytest.raises(HetoptError) as raised:
        await open_bank(x=air.radio(), y=MISSING)
    line = "radio 'y': cannot run the program 'no-such-radio': No such file or directory"
    assert str(raised.value) == line
    assert (capfd.readouterr().err, caplog.text) == ("", "")


async def test_silence_tries_every_radio_and_names_those_that_failed(air, tmp_path):
    air.leave_on("good")
    air.leave_on("stuck")
    air.script("stuck", open="ignore")
    radios = {"missing": MISSING, "stuck": air.radio(), "good": air.radio()}
    with pytest.raises(HetoptError) as raised:
        await silence("A", radios, tmp_path / "good.log" / "not a folder")
    assert [line.split("'")[1] for line in str(raised.value).splitlines()] == ["missing", "stuck"]
    assert air.power("good") == 0


@pytest.mark.extended
async def test_a_running_agent_bars_a_second_and_makes_silence_fail(air, open_bank, tmp_path):
    bank = await open_bank(x=air.radio())
    await bank.transmit({"x": 0.5}, after(30), 1)
    errors = await asyncio.gather(
        open_bank(x=air.radio()),
        silence("A", {"x": air.radio()}, tmp_path / "state"),
        return_exceptions=True,
    )
    assert all("another agent for node 'A' is running" in str(error) for error in errors)
    assert air.power("x") == 0
