"""What tests share: the reference cases, the commands, and requirements that may be missing."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
CLOSED_FORM_CASES = [
    "paper",
    "paper-35",
    "steep-path-loss",
    "tiny-watts",
    "three-adversaries",
    "uncertain-channel",
    "three-uncertain-adversaries",
    "mixed-radios",
    "least-delay",
]
SEARCH_CASES = ["power-cap", "tight", "tight-power-range"]
#: The ε of a scenario that names none, and its δ: ε over the default block of 500 symbols.
DEFAULT_EPSILON = 0.01
DEFAULT_BUDGET = DEFAULT_EPSILON / 500
#: The most of its budget that a network may use: all of it, but for rounding.
WITHIN_BUDGET = 1 + 1e-9
HETOPT = str(Path(sys.executable).with_name("hetopt"))
HETOPT_AGENT = str(Path(sys.executable).with_name("hetopt-agent"))


def extended(*values):
    """A case of a parametrised test that `make test` leaves to `make test-extended`."""
    return pytest.param(*values, marks=pytest.mark.extended)


def expected(case):
    return json.loads((CASES / f"{case}.expected.json").read_text())


def assert_matches(plan, reference):
    """Every figure and power of a closed-form plan, within 1e-6."""
    assert plan["route"] == reference["route"]
    for key in ("cost", "capacity", "rate", "delay", "divergence"):
        assert plan[key] == pytest.approx(reference[key], rel=1e-6, abs=0), key
    for hop, wanted in zip(plan["hops"], reference["hops"], strict=True):
        for key in ("gamma", "delta", "power"):
            assert hop[key] == pytest.approx(wanted[key], rel=1e-6, abs=0), key


def assert_solves(plan, case):
    """The case's optimum: exactly for a closed form, and within 0.2% for a search."""
    if case in SEARCH_CASES:
        figure = "rate" if case.startswith("tight") else "capacity"
        assert plan[figure] == pytest.approx(expected(case)[figure], rel=2e-3)
    else:
        assert_matches(plan, expected(case))
    assert sum(hop["delta"] for hop in plan["hops"]) <= DEFAULT_BUDGET * WITHIN_BUDGET


def hetopt(*arguments, timeout=120, **options):
    """Run the installed command. No failure may show a traceback."""
    command = [HETOPT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def hetopt_json(*arguments, status=0, **options):
    done = hetopt(*arguments, "--json", **options)
    assert done.returncode == status, done.stderr + done.stdout[-2000:]
    return json.loads(done.stdout)


def require(available, what):
    """Skip for a user who lacks something, but fail under CI, which must have everything."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def require_program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin:/usr/local/sbin")
    require(path, f"the program {name}")
    return path


def require_root():
    require(os.geteuid() == 0, "root")


def shared_data(name):
    """Other people's measurements, which are read in place and are not part of the project."""
    path = Path(os.environ.get("HETOPT_DATA", ROOT.parent / "shared" / "data")) / name
    require(path.exists(), f"the data file {name} in the folder that HETOPT_DATA names")
    return path


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
