"""hetopt in a user's project: beside their packages, and under their pytest."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, extended, hetopt_json

BESIDE_AGENTS = """
import asyncio, sys
{before}
import hetopt
from hetopt.radios import RadioError

async def main():
    scenario = hetopt.generate_scenario(3, seed=1)
    for kind in {kinds}:
        async with getattr(hetopt, kind)(scenario, ideal=True) as network:
            assert (await network.settle()).route == hetopt.solve(scenario).route
    async with hetopt.SimulatedNetwork(scenario.replace(objective="airtime")) as network:
        assert (await network.send("!")).received == b"!"

asyncio.run(main())
import agents, agents.agent
assert agents.MINE and agents.agent.MINE and issubclass(RadioError, hetopt.HetoptError)
assert {{name for name in sys.modules if name.startswith("agents")}} == {{"agents", "agents.agent"}}
"""
USERS_TESTS = """
import sys

def test_nothing_is_loaded_before_the_fixture_is_used():
    assert not {"hetopt", "coordinator", "numpy"} & sys.modules.keys()

async def test_that_fails(hetopt_network):
    from hetopt import generate_scenario

    async with hetopt_network(generate_scenario(4, seed=3), ideal=True) as network:
        await network.kill("n1")
        await network.settle()
        assert type(network).__name__ == "neither"
"""


def python(project, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)


def add_package(project, name):
    (project / name).mkdir()
    for file in "__init__.py", "agent.py":
        (project / name / file).write_text("MINE = True\n")


@pytest.mark.parametrize(
    ("before", "kinds"),
    [
        extended("import agents.agent", ["SimulatedNetwork", "EmulatedNetwork"]),
        ("", ["SimulatedNetwork"]),
    ],
)
def test_the_api_works_beside_a_package_called_agents(tmp_path, before, kinds):
    add_package(tmp_path, "agents")
    done = python(tmp_path, "-c", BESIDE_AGENTS.format(before=before, kinds=kinds))
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.extended
def test_the_command_works_with_such_a_package_on_the_path(tmp_path):
    add_package(tmp_path, "agents")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
    scenario = ROOT / "examples" / "relay.toml"
    assert hetopt_json("run", scenario, "--virtual", env=environment)["verdict"] == "optimal"


@pytest.mark.parametrize("name", ["protocol", "coordinator"])
def test_a_clash_names_what_is_in_the_way(tmp_path, name):
    add_package(tmp_path, name)
    error = python(tmp_path, "-c", "import hetopt").stderr.splitlines()[-1]
    assert error.startswith(f"ImportError: hetopt needs the import name {name!r}")
    assert str(tmp_path / name) in error


def test_a_radio_s_names_are_light_and_are_the_old_ones(tmp_path):
    check = (
        "import sys, hetopt.radios as new, agents.radios.driver as old; "
        "assert all(getattr(new, name) is getattr(old, name) for name in new.__all__); "
        "assert 'numpy' not in sys.modules"
    )
    assert python(tmp_path, "-c", check).returncode == 0


@pytest.mark.parametrize(
    ("way", "kind"), [("virtual", "Simulated"), extended("zeromq", "Emulated")]
)
def test_a_failure_shows_the_seed_the_transcript_and_a_report(tmp_path, way, kind):
    add_package(tmp_path, "agents")
    (tmp_path / "test_mine.py").write_text(USERS_TESTS)
    flags = "-p", "pytest_hetopt", f"--hetopt={way}", "--hetopt-seed=7", "--basetemp=temp"
    shown = python(tmp_path, "-m", "pytest", *flags).stdout
    assert "1 failed, 1 passed" in shown and f"'{kind}Network' == 'neither'" in shown
    assert f"seed 7, on the scenario of seed 3: --hetopt={way} --hetopt-seed=7" in shown
    assert "kill node=n1" in shown and "after kill: optimal" in shown
    assert "<html" in Path(re.search(r"^report: (.*)", shown, re.MULTILINE)[1]).read_text()
