"""The examples pass the conformance test, and radios that break a rule do not."""

import asyncio
import json
import os
import subprocess
import sys
import tomllib

import psutil
import pytest

from agents.radios.conformance import Bench
from agents.radios.settings import PluginSettings, ProgramSettings
from protocol.errors import HetoptError
from tests.agents.radios.support import after, eventually
from tests.support import ROOT, hetopt, hetopt_json

EXAMPLES = ROOT / "examples" / "radios"
RULES_CHECKED = 10


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """The example plugin's entry point, as pip would install it."""
    project = tomllib.loads((EXAMPLES / "pyproject.toml").read_text())["project"]
    [(group, entries)] = project["entry-points"].items()
    metadata = tmp_path / "site" / "example-0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: example\n")
    (metadata / "entry_points.txt").write_text(f"[{group}]\nfolder = {entries['folder']}\n")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(metadata.parent), str(EXAMPLES)]))
    options = {"air": str(tmp_path / "air"), "loss_db": {"B": 80}}
    return PluginSettings(kind="plugin", name="folder", options=options, sounding_time=0.6)


def conformance(*arguments, cwd):
    command = [sys.executable, "-m", "agents.radios.conformance", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=60)


@pytest.mark.extended
def test_the_example_program_conforms(tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES.parent)
    done = conformance(EXAMPLES / "radios.toml", "lora", "--power-dbm=0", "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["passed"]) == (0, True), done.stdout


@pytest.mark.extended
def test_the_command_gives_the_same_findings(tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES.parent)
    arguments = EXAMPLES / "radios.toml", "lora", "--power-dbm=0"
    assert hetopt_json("conformance", *arguments, cwd=tmp_path)["passed"]
    assert hetopt("conformance", arguments[0], "LoRa", arguments[2]).returncode == 2


def test_an_unknown_mode_is_bad_input(tmp_path):
    done = conformance(EXAMPLES / "radios.toml", "LoRa", "--power-dbm=0", cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.endswith("no radio 'LoRa'; did you mean 'lora'?\n")


async def test_the_example_plugin_conforms(plugin):
    results = await Bench("A", "x", plugin.replace(sounding_time=0.01), 1e-3).run()
    assert list(results.values()) == [None] * RULES_CHECKED


@pytest.mark.extended
async def test_each_broken_rule_is_found(air):
    ways = {
        "never rounds a power up": {"transmit": "round up"},
        "falls silent within silence_time": {"silence": "ignore"},
        "ignores a lease that has ended": {"transmit": "late"},
        "sounds, measures and falls silent": {"measure": {"gains": {"B": {"gain": -1}}}},
        "opens silent": {"open": "twice"},
        "ends leases, if it says that it does": {},
    }
    runs = []
    for number, faults in enumerate(ways.values()):
        air.script(f"m{number}", **faults)
        radio = air.radio(options={"ends_leases": not faults})
        runs.append(Bench("A", f"m{number}", radio, 1e-3).run())
    for number, (rule, results) in enumerate(zip(ways, await asyncio.gather(*runs), strict=True)):
        assert results[rule], results
        assert air.power(f"m{number}") == 0


@pytest.mark.extended
async def test_the_two_examples_hear_each_other(plugin, open_bank):
    program = ProgramSettings(
        kind="program",
        command=[sys.executable, str(EXAMPLES / "folder_program.py")],
        options=plugin.options | {"loss_db": {"A": 90}},
        sounding_time=plugin.sounding_time,
    )
    banks = await asyncio.gather(open_bank("A", x=plugin), open_bank("B", x=program))
    at_a, at_b = await asyncio.gather(*(bank.survey(sound=True) for bank in banks))
    # Losses of 80 and 90 dB, over the example radio's noise of 10⁻¹³ W.
    assert at_a.readings["x"]["B"].amplitude ** 2 == pytest.approx(1e5)
    assert at_b.readings["x"]["A"].amplitude ** 2 == pytest.approx(1e4)


@pytest.mark.extended
async def test_a_plugin_ends_its_lease_even_if_the_dead_man_is_frozen(plugin, open_bank, tmp_path):
    def watts():
        return json.loads((tmp_path / "air" / "A.json").read_text())["watts"]

    bank = await open_bank(x=plugin)
    await bank.transmit({"x": 1e-3}, after(0.8), 1)
    [dead_man] = [p for p in psutil.Process().children() if "agents.radios.deadman" in p.cmdline()]
    dead_man.suspend()
    try:
        assert watts() == pytest.approx(1e-3)
        await eventually(lambda: watts() == 0)
    finally:
        dead_man.resume()


async def test_a_missing_plugin_is_named_beside_those_installed(plugin, open_bank):
    with pytest.raises(HetoptError, match=r"^radio 'x': no plugin 'sdr' .*found: .*folder"):
        await open_bank(x=plugin.replace(name="sdr"))
