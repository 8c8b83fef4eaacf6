"""Try every mutant, and fail on any survivor that is not listed as equivalent."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.mutation.staging import stage
from tests.mutation.targets import TARGETS
from tests.mutation.verdicts import forget, listed, module_name, read_verdicts
from tests.support import ROOT

STAGE = ROOT / "build" / "mutation"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="only these files or folders")
    parser.add_argument(
        "--again", action="store_true", help="try only changed functions and unlisted survivors"
    )
    options = parser.parse_args()
    stage(STAGE)
    metas = sorted(STAGE.rglob("*.py.meta"))
    chosen = [] if options.paths else metas
    for path in options.paths:
        within = [meta for meta in metas if meta.with_suffix("").is_relative_to(STAGE / path)]
        chosen += within or parser.error(f"tests/mutation/targets.py has nothing in {path}")
    for target in TARGETS:
        own = [meta for meta in chosen if target.holds(meta.relative_to(STAGE))]
        if untried := [meta for meta in own if forget(meta, keep_settled=options.again)]:
            try_mutants(STAGE, untried, target.tests)
    return judge(chosen, passed_over={module_name(meta) for meta in metas if meta not in chosen})


def try_mutants(folder: Path, metas: list[Path], suite: tuple[str, ...]) -> None:
    command = [sys.executable, "-m", "pytest"]
    command += [f"--mutants-of={meta.relative_to(folder)}" for meta in metas]
    alone = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        command += [f"--basetemp={scratch}/tests", *suite]
        if subprocess.run(command, cwd=folder, env=alone).returncode:
            sys.exit("The mutants could not be tried. Do the tests pass as they are?")


def judge(metas: list[Path], passed_over: set[str]) -> int:
    """Entries of `equivalent.toml` for the modules that were `passed_over` are not looked at."""
    killed, hung, alive = read_verdicts(metas)
    exact, rounding, survivors = listed("exactly"), listed("but_for_rounding"), Counter(alive)
    left = list((survivors - exact - rounding).elements())
    stale = [n for n in exact + rounding - survivors if n.partition(".")[0] not in passed_over]
    for name in hung:
        print("killed by a time limit:", name)
    for name in left:
        print("survived:", name)
    for name in stale:
        print("listed as equivalent, but killed or gone:", name)
    print(
        f"{killed + len(hung) + len(alive)} mutants: {killed + len(hung)} killed, "
        f"{len(alive) - len(left)} equivalent ({(survivors & rounding).total()} but for rounding), "
        f"{len(left)} left"
    )
    return 1 if left or stale or not killed else 0


if __name__ == "__main__":
    sys.exit(main())
