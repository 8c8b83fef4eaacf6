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

NODES, TRIALS = 8, 1000
#: A third of the 23 s that a plain loop once took on two cores.
MOST_SECONDS = 23 / 3


def thousand_comparisons() -> Iterator[Finding]:
    scenario = hetopt.generate_scenario(NODES)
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
    median = statistics.median(plan.capacity if plan else 0.0 for plan in plans)
    yield "Its median is the loop's", json.loads(done.stdout)["rows"][0]["median"] == median


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system


if __name__ == "__main__":
    report(thousand_comparisons)
