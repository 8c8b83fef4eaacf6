"""The project, installed as users install it, runs outside the checkout."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest

from tests.plugin.cases import CASES, check
from tests.support import ROOT, require, require_program


def run(*command, folder):
    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    words = list(map(str, command))
    done = subprocess.run(words, cwd=folder, env=alone, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs(origin, tmp_path):
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, folder=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    else:
        require_program("git")
        require((ROOT / ".git").exists(), "a git checkout")
        package = f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "venv", "env", folder=tmp_path)
    tools = tmp_path / "env" / "bin"
    run(tools / "pip", "install", "-c", ROOT / "constraints.txt", package, folder=tmp_path)
    # A user's own folder named like one of our packages must not shadow it.
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents" / "__init__.py").write_text("raise SystemExit('the wrong package')")

    result = json.loads(run(tools / "hetopt", "run", "--json", "--out", "run", folder=tmp_path))
    assert (result["verdict"], len(result["agents"])) == ("optimal", 35)
    run(tools / "hetopt", "report", "run", folder=tmp_path)
    assert "<script" in (tmp_path / "run" / "report.html").read_text()
    run(tools / "hetopt", "examples", "examples", folder=tmp_path)
    assert "bit/s" in run(tools / "hetopt", "solve", "examples/outdoors.toml", folder=tmp_path)
    assert "CONFIG" in run(tools / "hetopt-agent", "--help", folder=tmp_path)


#: The oldest pytest that hetopt supports, one of each later major version, and the newest, each
#: with plug-ins of its time.
PYTESTS = {
    "6.2": "pytest==6.2.5 pluggy==0.13.1 pytest-asyncio==0.20.3 anyio==3.7.1",
    "7": "pytest==7.4.4 pluggy pytest-asyncio==0.23.8 anyio==4.4.0",
    "8": "pytest==8.3.5 pluggy pytest-asyncio==0.26.0 anyio==4.9.0",
    "newest": "pytest pluggy pytest-asyncio anyio",
}


@pytest.fixture(scope="module")
def installed_python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "venv", "env", folder=folder)
    run(folder / "env/bin/pip", "install", "-c", ROOT / "constraints.txt", ROOT, folder=folder)
    return folder / "env/bin/python"


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("version", PYTESTS)
def test_the_plug_in_works_under_other_pytests(installed_python, version, tmp_path):
    require(version != "6.2" or sys.version_info < (3, 14), "Python 3.13 or older, for pytest 6.2")
    packages = PYTESTS[version].split()
    run(installed_python, "-m", "pip", "install", "--upgrade", *packages, "trio", folder=tmp_path)
    for number, case in enumerate(CASES):
        check(case, installed_python, tmp_path / str(number))


def lowest_versions():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    floors = [re.match(r"([\w-]+)>=([\d.]+)", requirement) for requirement in declared]
    assert all(floors), "every dependency needs a lowest version"
    return [f"{floor[1]}=={floor[2]}" for floor in floors]


@pytest.mark.slow
def test_the_lowest_declared_versions_run(tmp_path):
    require(sys.version_info < (3, 13), "Python 3.11 or 3.12, for the lowest versions' wheels")
    require_program("mosquitto")
    run(sys.executable, "-m", "venv", "env", folder=tmp_path)
    tools = tmp_path / "env" / "bin"
    run(tools / "pip", "install", "--prefer-binary", *lowest_versions(), ROOT, folder=tmp_path)

    def hetopt(*arguments):
        return run(tools / "hetopt", *arguments, folder=tmp_path)

    commands = re.findall(r"^│ ([a-z]+)  ", hetopt("--help"), re.MULTILINE)
    assert {"run", "attach"} <= set(commands)
    for command in commands:
        assert f"hetopt {command}" in hetopt(command, "--help")
    assert "properties" in json.loads(hetopt("schema"))
    for example in (ROOT / "examples").glob("*.toml"):
        assert json.loads(hetopt("solve", example, "--json"))["route"]
    hetopt("generate", "--nodes", 6, "--out", "net.toml")
    hetopt("solve", "net.toml", "--plot", "plan.png", "--csv", "hops.csv", "--netjson", "net.json")
    hetopt("compare", "net.toml")
    hetopt("study", "--experiment", "nodes", "--networks", 10, "--jobs", 1, "--out", "study")
    hetopt("simulate", "--seeds", 2)
    for transport in ("zeromq", "mqtt"):
        result = hetopt("run", "net.toml", "--transport", transport, "--out", transport, "--json")
        assert json.loads(result)["verdict"] == "optimal"
    hetopt("report", "mqtt")
    hetopt("detect", "mqtt", "--trials", 2000, "--roc", "roc.png")
    example = ROOT / "deploy" / "example"
    for target in ("compose", "systemd", "kubernetes"):
        hosts = "--hosts", example / "hosts.toml"
        hetopt("deploy", example / "scenario.toml", *hosts, "--target", target, "--out", target)

    # These read files, and start hetopt-agent and attach.
    tests = "pytest", "pytest-asyncio", "pytest-timeout", "hypothesis", "psutil"
    run(tools / "pip", "install", "-c", ROOT / "constraints.txt", *tests, folder=tmp_path)
    folders = "tests/released", "tests/protocol/transport", "tests/coordinator/scenario/importers"
    run(tools / "pytest", "-q", "-p", "no:cacheprovider", *folders, folder=ROOT)
