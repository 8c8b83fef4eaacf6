"""Run mutmut, and fail on any survivor that is not listed as equivalent."""

import argparse
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tests.mutation.staging import MUTATED, stage
from tests.mutation.verdicts import forget_survivors, listed, read_verdicts
from tests.support import ROOT


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("paths", nargs="*", default=MUTATED, help="files or folders to mutate")
    parser.add_argument("--again", action="store_true", help="keep the last run's kills")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    folder = ROOT / "build" / "mutation" / re.sub(r"\W+", "-", " ".join(options.paths))[-200:]
    if options.again:
        forget_survivors(folder / "mutants")
    else:
        shutil.rmtree(folder, ignore_errors=True)
    stage(folder, [path if path.endswith(".py") else f"{path}*" for path in options.paths])
    run_mutmut(folder, options.jobs)
    return judge(folder / "mutants")


def run_mutmut(folder: Path, jobs: int) -> None:
    command = [Path(sys.executable).with_name("mutmut"), "run", "--max-children", str(jobs)]
    alone = os.environ | {"PYTHONPATH": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    path = folder / "mutmut.log"
    print(f"mutmut writes its progress to {path}", flush=True)
    with path.open("w") as log:
        if subprocess.run(command, cwd=folder, env=alone, stdout=log, stderr=log).returncode:
            sys.exit("mutmut failed. Do the tests pass as they are?")


def judge(mutants: Path) -> int:
    killed, hung, alive = read_verdicts(mutants)
    modules = {meta.name.partition(".")[0] for meta in mutants.rglob("*.py.meta")}
    exact, rounding, survivors = listed("exactly"), listed("but_for_rounding"), Counter(alive)
    left = list((survivors - exact - rounding).elements())
    stale = [name for name in exact + rounding - survivors if name.partition(".")[0] in modules]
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
