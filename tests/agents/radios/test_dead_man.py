"""Killing and freezing each process between the agent and the hardware."""

import asyncio
import json
import signal
import subprocess
import sys

import psutil
import pytest

from tests.agents.radios.support import after, eventually
from tests.support import has_ended

HOLDER = """
import asyncio, json, pathlib, sys, time
from agents.radios.bank import RadioBank
from agents.radios.settings import ProgramSettings

async def main():
    bank = RadioBank("A", {"x": ProgramSettings(**json.loads(sys.argv[1]))}, pathlib.Path.cwd())
    await bank.open()
    if sys.argv[2] == "sound":
        await bank.survey(sound=True)
    while True:
        until = time.monotonic() + 1
        await bank.transmit({"x": 0.5}, until, 1)
        print(until, flush=True)
        await asyncio.sleep(0.2)

asyncio.run(main())
"""


@pytest.fixture
def start_holder(air):
    """A process that renews a lease as an agent does, and prints the end of each."""
    started = []

    def start(activity, **settings):
        radio = json.dumps(air.radio(**settings).model_dump())
        command = [sys.executable, "-c", HOLDER, radio, activity]
        started.append(psutil.Popen(command, cwd=air.folder, stdout=subprocess.PIPE))
        return started[-1]

    yield start
    for holder in started:
        if holder.poll() is None:
            holder.kill()
        holder.communicate()


def dead_man():
    return next(p for p in psutil.Process().children() if "agents.radios.deadman" in p.cmdline())


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGSTOP])
async def test_a_killed_or_frozen_agent_is_silent_when_its_lease_ends(air, start_holder, stop):
    holder = start_holder("transmit", silence_time=0.3)
    until = float(holder.stdout.readline())
    helpers = holder.children(recursive=True)
    holder.send_signal(stop)
    await eventually(lambda: air.powers("x") == [0.5, 0])
    holder.kill()
    assert air.last_change("x") < max([until, *map(float, holder.stdout)])
    await eventually(lambda: all(map(has_ended, helpers)))


@pytest.mark.parametrize(("stop", "length"), [(signal.SIGKILL, 600), (signal.SIGSTOP, 0.3)])
async def test_sounding_ends_without_the_agent(air, start_holder, stop, length):
    holder = start_holder("sound", sounding_time=length)
    await eventually(lambda: air.power("x") > 0)
    holder.send_signal(stop)
    await eventually(lambda: air.power("x") == 0)


@pytest.mark.extended
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGSTOP])
async def test_a_lost_dead_man_process_is_replaced_and_the_gains_are_kept(
    air, open_bank, stop, monkeypatch
):
    monkeypatch.setattr("agents.radios.bank.PATIENCE", 0.75)
    bank = await open_bank(x=air.radio())
    survey = await bank.survey(sound=True)
    await bank.transmit({"x": 0.5}, after(30), 1)
    dead_man().send_signal(stop)
    lowering = asyncio.create_task(bank.transmit({"x": 0.1}, after(30), 1))
    assert "dead-man" in (await bank.survey(sound=False)).faults["x"]
    await lowering
    assert air.power("x") == 0
    assert await bank.survey(sound=False) == survey
    await bank.transmit({"x": 0.2}, after(30), 1)
    assert air.power("x") == 0.2


@pytest.mark.extended
async def test_a_frozen_radio_program_is_replaced_before_the_lease_ends(air, open_bank):
    bank = await open_bank(x=air.radio(silence_time=0.4))
    await bank.transmit({"x": 0.5}, until := after(1.1), 1)
    dead_man().children()[0].suspend()
    await bank.transmit({}, after(30), 1)
    assert air.powers("x") == [0.5, 0]
    assert air.last_change("x") < until
