"""The study's targets: speed against networkx, time and memory, medians, and the tight model."""

import csv
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import networkx
import numpy as np
import psutil

from benchmarks.commands import HETOPT
from benchmarks.findings import Finding, report
from coordinator.planning.solver import optimal_plan
from coordinator.planning.study.batched import capacities
from coordinator.planning.study.networks import BUDGET, NetworkBatch, Setup, draw_networks
from coordinator.planning.study.sampling import BATCH
from coordinator.scenario.channels import Array, resolve
from coordinator.scenario.generate import generate_scenario

REFERENCE = Path(__file__).parent.parent / "tests" / "cases" / "study-medians.csv"
POINT = ("nodes", "alpha", "adversaries")


def with_networkx(networks: NetworkBatch) -> Array:
    """The obvious loop: Γ by numpy, then a graph and a shortest path for each network."""
    found = []
    for gamma in (networks.gains**2 / networks.exposure[..., None]).sum(axis=0).tolist():
        graph = networkx.DiGraph()
        graph.add_weighted_edges_from(
            (u, v, 1 / link) for u, row in enumerate(gamma) for v, link in enumerate(row) if link
        )
        found.append(math.sqrt(BUDGET / networkx.dijkstra_path_length(graph, 0, len(gamma) - 1)))
    return np.array(found)


def against_networkx() -> Iterator[Finding]:
    batches = [draw_networks(Setup(), BATCH, seed=0, batch=number) for number in range(8)]

    def timed(solve: Callable[[NetworkBatch], Array]) -> tuple[float, Array]:
        start = time.process_time()
        found = np.concatenate([solve(batch) for batch in batches])
        return 1e6 * (time.process_time() - start) / len(found), found

    ours, found = timed(lambda batch: capacities(batch, ["het-opt"])[0])
    theirs, expected = timed(with_networkx)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    yield (
        f"Het-Opt on 35 nodes: {ours:.1f} µs a network batched, {theirs:.0f} µs with networkx, "
        f"{theirs / ours:.0f} times as fast (at least 20)",
        theirs / ours >= 20,
    )


def whole_study() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as out:
        command = [HETOPT, "study", "--out", out]
        start, peak = time.monotonic(), 0
        study = psutil.Popen([*command, "--jobs", "2"], stdout=subprocess.DEVNULL)
        while study.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [study, *study.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.1)
        seconds = time.monotonic() - start
        if study.returncode:
            sys.exit(f"hetopt study failed with status {study.returncode}")
        # Far less than twice the elapsed time means that other work had the cores.
        used = os.times().children_user + os.times().children_system
        yield f"The whole study: {seconds:.0f} s (at most 180), {used:.0f} s of CPU", seconds <= 180
        yield f"Its processes together: {peak / 1e6:.0f} MB (at most 1000)", peak <= 1e9
        worst = max(median_errors(Path(out) / "nodes.csv"))
        yield f"Its worst median: {worst:.1%} from the reference (at most 5%)", worst <= 0.05


def median_errors(table: Path) -> Iterator[float]:
    medians = {
        (*(row[key] for key in POINT), row["algorithm"]): float(row["median"])
        for row in csv.DictReader(table.read_text().splitlines())
    }
    for row in csv.DictReader(REFERENCE.read_text().splitlines()):
        point = [row.pop(key) for key in POINT]
        for algorithm, median in row.items():
            yield abs(medians[*point, algorithm] / float(median) - 1)


def tight_model() -> Iterator[Finding]:
    scenarios = [generate_scenario(25, seed=seed) for seed in range(200)]
    paper, tight = (
        [optimal_plan(resolve(scenario.replace(model=model))) for scenario in scenarios]
        for model in ("paper", "tight")
    )
    gain = statistics.median(p.rate for p in tight) / statistics.median(p.rate for p in paper)
    yield f"The tight model's median rate: {gain:.3f} times (at least 1.95)", gain >= 1.95
    divergence = max(plan.divergence for plan in tight)
    yield f"Its largest divergence: {divergence:.6f} (at most 0.01)", divergence <= 0.01


def mode_use(near: float = 40) -> Iterator[Finding]:
    """The paper says that hops near the adversary favour the fading mode. This has no target."""
    favours: dict[bool, list[bool]] = {True: [], False: []}
    for seed in range(1000):
        scenario = generate_scenario(25, seed=seed)
        places = {node.id: node.position or () for node in scenario.nodes}
        for hop in optimal_plan(resolve(scenario)).hops:
            distance = math.dist(places[hop.transmitter], scenario.adversaries[0].position or ())
            favours[distance < near].append(hop.power["fading"] > hop.power["awgn"])
    yield (
        f"Hops with most power on fading: {statistics.mean(favours[True]):.0%} within {near} "
        f"of the adversary, {statistics.mean(favours[False]):.0%} beyond",
        None,
    )


if __name__ == "__main__":
    report(against_networkx, tight_model, whole_study, mode_use)
