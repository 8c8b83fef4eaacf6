"""A sweep's target: 1,000 comparisons of an 8-node network in a third of 23 s."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import hetopt
from benchmarks.findings import Finding, report

TRIALS = 1000
OUTDOORS = Path(__file__).parent.parent / "examples" / "outdoors.toml"
#: A third of the 23 s that a plain loop once took on two cores.
MOST_SECONDS = 23 / 3


def outdoors() -> Iterator[Finding]:
    """Three modes in the tight model, whose powers are searched for. This is the slower case."""
    scenario = hetopt.load_scenario(OUTDOORS)
    kept = ("S", "n1", "n2", "n3", "n5", "n7", "n9", "D")
    yield "Eight nodes of the outdoor example", None
    yield from _timed(scenario.replace(nodes=[one for one in scenario.nodes if one.id in kept]))


def paper() -> Iterator[Finding]:
    yield "Eight nodes in the paper's set-up", None
    yield from _timed(hetopt.generate_scenario(8))


def _timed(scenario: hetopt.Scenario) -> Iterator[Finding]:
    start = time.monotonic()
    plans = [hetopt.compare(scenario.replace(seed=seed))["het-opt"] for seed in range(TRIALS)]
    yield f"A plain loop over hetopt.compare: {time.monotonic() - start:.1f} s", None

    start = time.monotonic()
    hetopt.sweep(scenario, trials=TRIALS, progress=False)
    seconds = time.monotonic() - start
    yield f"hetopt.sweep: {seconds:.1f} s (at most {MOST_SECONDS:.1f})", seconds <= MOST_SECONDS

    with tempfile.TemporaryDirectory() as folder:
        hetopt.save_scenario(scenario, file := Path(folder, "network.toml"))
        program = str(Path(sys.executable).with_name("hetopt"))
        command = [program, "sweep", str(file), "--out", folder]
        start, before = time.monotonic(), _children_cpu()
        done = subprocess.run(
            [*command, "--trials", str(TRIALS), "--json"], capture_output=True, check=True
        )
        seconds = time.monotonic() - start
    yield (
        f"hetopt sweep, from its start to its figure: {seconds:.1f} s "
        f"(at most {MOST_SECONDS:.1f}), {_children_cpu() - before:.1f} s of CPU",
        seconds <= MOST_SECONDS,
    )
    printed = json.loads(done.stdout)
    median = statistics.median(getattr(plan, printed["figure"], 0.0) for plan in plans)
    yield "Its median is the loop's", printed["rows"][0]["median"] == median


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system


if __name__ == "__main__":
    report(outdoors, paper)
