"""The memory and the start of agents that are started as on a testbed, 35 at once."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.commands import HETOPT, command
from benchmarks.findings import Finding
from hetopt import generate_scenario

Command = list[str | Path]

_IMPORTS = "import gc; gc.disable(); import argparse, asyncio, json, msgpack, nacl.signing, zmq"
_VALIDATOR = "import pydantic; pydantic.create_model('Table', key=(int, 0))"
_WAIT = "import signal; print('started', flush=True); signal.pause()"
#: Programs that do nothing, and so show what no change to hetopt's own code could save.
_FLOORS = {
    "only importing the libraries": f"{_IMPORTS}; {_VALIDATOR}; {_WAIT}",
    "the same without pydantic": f"{_IMPORTS}; {_WAIT}",
}


def lone_agent() -> Iterator[Finding]:
    """The memory of the largest agent, once the route is agreed."""
    with tempfile.TemporaryDirectory() as out, _started(_deploy(out)) as agents:
        assert not command("attach", out, "--wait", "60").result["missing"]
        megabytes = max(agent.memory_info().rss for agent in agents) / 1e6
    yield f"A stand-alone agent: {megabytes:.0f} MB (at most 45)", megabytes <= 45


def starting() -> Iterator[Finding]:
    """The programs take turns, so that a change in the machine's speed falls on all alike."""
    with tempfile.TemporaryDirectory() as out:
        agents = _deploy(out)
        idlers: list[Command] = [[sys.executable, "-c", code] for code in _FLOORS.values()]
        floors = [[idler] * len(agents) for idler in idlers]
        rounds = [[_time_to_start(one) for one in (agents, *floors)] for _ in range(5)]
    ours, *others = map(statistics.median, zip(*rounds, strict=True))
    yield f"Starting {len(agents)} agents: {ours:.1f} s (at most 2.8)", ours <= 2.8
    for name, seconds in zip(_FLOORS, others, strict=True):
        yield f"  {name}: {seconds:.1f} s", None


def _deploy(out: str) -> list[Command]:
    nodes = command("deploy", "--out", out, scenario=generate_scenario()).result["nodes"]
    return [[f"{HETOPT}-agent", Path(out, node["config"])] for node in nodes]


def _time_to_start(commands: list[Command]) -> float:
    began = time.monotonic()
    with _started(commands):
        return time.monotonic() - began


@contextlib.contextmanager
def _started(commands: list[Command]) -> Iterator[list[psutil.Popen]]:
    """The agents' processes, once each has said that it has started."""
    with contextlib.ExitStack() as stack:
        processes = []
        for arguments in commands:
            process = psutil.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            processes.append(stack.enter_context(process))
            stack.callback(process.terminate)
        for process in processes:
            assert any(b"started" in line for line in process.stdout), "a process has ended"
        yield processes
