"""Importing takes time and memory in proportion to the rows, and limits refuse quickly."""

import gzip
import itertools
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.commands import HETOPT
from benchmarks.findings import Finding, report

#: The most that time or memory may grow for ten times the rows, with room for noise.
MAX_GROWTH = 13
MAX_REFUSAL_SECONDS = 3
REPEATS = 3
NODES = 50
MOVERS = 35


class Cost(NamedTuple):
    cpu_seconds: float
    megabytes: float


def _pairs(nodes: int) -> Iterator[tuple[int, int]]:
    return itertools.cycle(itertools.permutations(range(nodes), 2))


def long_trace(rows: int) -> Iterator[str]:
    """The same links, measured again and again."""
    yield '{"location": "made up"}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'
    for u, v in itertools.islice(_pairs(NODES), rows):
        yield f"2020-01-01T00:00:00,{u},{v},11,{random.uniform(-90, -30):.2f},1.0,100\n"


def wide_table(rows: int) -> Iterator[str]:
    """Every row is a new link, so the scenario grows with the file."""
    yield "from,to,loss\n"
    for u, v in itertools.islice(_pairs(int(rows**0.5) + 2), rows):
        yield f"{u},{v},{random.uniform(40, 120):.2f}\n"


def moving_log(rows: int) -> Iterator[str]:
    """Every line is a change, so the events grow with the file."""
    for number, (u, v) in enumerate(itertools.islice(_pairs(NODES), rows)):
        yield f"{number // NODES} nem:{u} pathloss nem:{v},{random.uniform(40, 120):.2f}\n"


def _waypoints(count: int) -> Iterator[tuple[int, float, float]]:
    """One every ten seconds."""
    return ((10 * n, random.uniform(0, 1000), random.uniform(0, 1000)) for n in range(count))


def ns2_movement(legs: int) -> Iterator[str]:
    """The nodes never rest, so a step each second makes ten events of every leg."""
    for node in range(MOVERS):
        yield f"$node_({node}) set X_ {node}\n$node_({node}) set Y_ 0\n"
        for time, x, y in _waypoints(legs // MOVERS):
            # The last leg is quick, so that the movement ends when the file does.
            speed = 1e3 if time + 10 == 10 * (legs // MOVERS) else 5
            yield f'$ns_ at {time} "$node_({node}) setdest {x:.2f} {y:.2f} {speed}"\n'


def bonnmotion_movement(legs: int) -> Iterator[str]:
    for _ in range(MOVERS):
        waypoints = _waypoints(legs // MOVERS + 1)
        yield " ".join(f"{time} {x:.2f} {y:.2f}" for time, x, y in waypoints) + "\n"


SHAPES: dict[str, tuple[list[str], Callable[[int], Iterator[str]], int]] = {
    "k7, repeated links": (["k7"], long_trace, 100_000),
    "csv, distinct links": (["csv"], wide_table, 15_000),
    "eel, with --events": (["eel", "--events"], moving_log, 8_000),
    # Ten minutes, and then a hundred.
    "ns2, 35 nodes": (["ns2", "--every", "1"], ns2_movement, 60 * MOVERS),
    "bonnmotion, 35 nodes": (["bonnmotion", "--every", "1"], bonnmotion_movement, 60 * MOVERS),
}


def measure(arguments: list[str], status: int = 0) -> Cost:
    """The least of several runs of the whole command."""
    costs = []
    for _ in range(REPEATS):
        quiet = subprocess.DEVNULL
        with subprocess.Popen([HETOPT, *arguments], stdout=quiet, stderr=quiet) as process:
            _, ending, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(ending) != status:
            sys.exit(f"hetopt {' '.join(arguments)} did not exit {status}")
        costs.append(Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return min(costs)


def importing(kind: list[str], path: Path) -> list[str]:
    parts = ["--source", "0", "--destination", "1", "--adversary", "2"]
    return ["import", *kind, str(path), *parts, "--out", str(path.with_name("out.toml"))]


def _growth(name: str, path: Path) -> Finding:
    kind, lines, rows = SHAPES[name]
    costs = []
    for count in (10, rows, 10 * rows):
        with path.open("w") as file:
            file.writelines(lines(count))
        costs.append(measure(importing(kind, path)))
    # Starting Python costs the same for any file, and would hide a growth that is too steep.
    growth: list[float] = [
        (large - idle) / (small - idle) for idle, small, large in zip(*costs, strict=True)
    ]
    sizes = zip((rows, 10 * rows), costs[1:], strict=True)
    figures = "; ".join(f"{n:,} rows {time:.1f} s, {size:.0f} MB" for n, (time, size) in sizes)
    text = f"{name}: {figures}; time x{growth[0]:.1f}, memory x{growth[1]:.1f}"
    return text, max(growth) <= MAX_GROWTH


def _refusals(path: Path) -> Iterator[Finding]:
    solving = ["solve", str(path)]
    too_much = {
        "gzip of 16 GiB": (solving, gzip.compress(b" " * 2**24) * 1024),
        "a key nested a million deep": (solving, b"a." * 10**6 + b"a = 1"),
        "a table of a million ids": (
            importing(["csv"], path),
            b"id,x,y\n" + b"".join(b"%d,0,%d\n" % (n, n) for n in range(10**6)),
        ),
    }
    for name, (arguments, content) in too_much.items():
        path.write_bytes(content)
        seconds = measure(arguments, status=2).cpu_seconds
        yield f"{name}: refused in {seconds:.1f} s", seconds <= MAX_REFUSAL_SECONDS


def files() -> Iterator[Finding]:
    random.seed(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        yield from (_growth(name, path) for name in SHAPES)
        yield from _refusals(path)


if __name__ == "__main__":
    report(files)
