"""Real agents route on the example radio, and fall silent when killed or frozen."""

import json
import signal
import sys
import time

import pytest

from agents.radios.bank import silence
from agents.radios.settings import ProgramSettings
from protocol.link.rules import ModeLimits, Rules
from protocol.units import from_dbm, to_dbm
from tests.agents.radios.network import running_agents, sound_together
from tests.agents.radios.support import eventually
from tests.support import ROOT

LEASE = 1.0
LOSS_DB = {"S": {"R": 80, "D": 110}, "R": {"S": 80, "D": 80}, "D": {"R": 80, "S": 110}}


@pytest.mark.extended
async def test_killed_and_frozen_agents_fall_silent(tmp_path):
    def radio_file(node):
        return tmp_path / "air" / f"{node}.json"

    def watts(node):
        return json.loads(radio_file(node).read_text())["watts"]

    command = [sys.executable, str(ROOT / "examples" / "radios" / "folder_program.py")]
    radios = {
        node: {
            "lora": ProgramSettings(
                kind="program",
                command=command,
                options={"air": str(tmp_path / "air"), "loss_db": loss},
                sounding_time=0.5,
            )
        }
        for node, loss in LOSS_DB.items()
    }
    rules = Rules(source="S", destination="D", budget=2e-5, modes=[ModeLimits(name="lora")])
    # Each of the two hops spends B P² = δ / 2, and the hardware rounds P down to whole dBm.
    exposure = dict.fromkeys(radios, rules.budget / 2 / from_dbm(-19.5) ** 2)
    with running_agents(tmp_path, rules, radios, exposure, LEASE) as agents:
        await sound_together(tmp_path, agents)
        for stop, node in [(signal.SIGSTOP, "R"), (signal.SIGKILL, "S")]:
            await eventually(
                lambda: [to_dbm(watts(hop)) for hop in "SR"] == pytest.approx([-20, -20])
            )
            agents[node].send_signal(stop)
            stopped_at = time.time()
            await eventually(lambda node=node: watts(node) == 0)
            assert radio_file(node).stat().st_mtime < stopped_at + LEASE
            agents["R"].resume()

        radio_file("S").write_text('{"watts": 1, "pilots": false}')
        await silence("S", radios["S"], tmp_path / "S")
        assert watts("S") == 0
    assert watts("R") == 0
