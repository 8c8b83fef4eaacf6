"""Time and memory of whole commands, from 35 agents to 2,000 simulated nodes."""

import asyncio
import contextlib
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Any, Literal, NamedTuple

import psutil

from benchmarks.findings import Finding, report
from coordinator.scenario.channels import resolve
from coordinator.simulation.trial import converge
from coordinator.simulation.world import World
from hetopt import EmulatedNetwork, Scenario, generate_scenario, save_scenario

HETOPT = str(Path(sys.executable).with_name("hetopt"))
Transport = Literal["zeromq", "mqtt"]
TRANSPORTS: tuple[Transport, ...] = ("zeromq", "mqtt")


class Run(NamedTuple):
    seconds: float
    megabytes: float
    result: dict[str, Any]


def command(*arguments: str, scenario: Scenario | None = None) -> Run:
    """One whole `hetopt` command, which must succeed."""
    with tempfile.TemporaryDirectory() as folder:
        if scenario:
            save_scenario(scenario, path := Path(folder, "scenario.toml"))
            arguments = (*arguments, str(path))
        start = time.monotonic()
        with subprocess.Popen(
            [HETOPT, *arguments, "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            output = process.stdout.read() if process.stdout else b""
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - start
    if status:
        sys.exit(f"hetopt {' '.join(arguments)} failed: {json.loads(output).get('reason')}")
    return Run(seconds, usage.ru_maxrss / 1000, json.loads(output))


def median_run(count: int, *arguments: str, scenario: Scenario | None = None) -> float:
    runs = (command("run", *arguments, scenario=scenario) for _ in range(count))
    return statistics.median(run.seconds for run in runs)


def sparse(nodes: int) -> Scenario:
    """About 13 neighbours a node."""
    return generate_scenario(nodes, seed=1, link_range=220 / math.sqrt(nodes))


async def at_rest(scenario: Scenario, transport: Transport = "zeromq") -> tuple[float, float]:
    """A settled network with its coordinator: cores in use, and proportional set size in GB."""
    async with EmulatedNetwork(scenario, transport=transport) as network:
        await network.settle()
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        await asyncio.sleep(2)
        before, start = cpu_seconds(family), time.monotonic()
        await asyncio.sleep(10)
        cores = (cpu_seconds(family) - before) / (time.monotonic() - start)
        return cores, sum(process.memory_full_info().pss for process in family) / 1e9


def cpu_seconds(processes: list[psutil.Process]) -> float:
    """From the scheduler, since ticks are too coarse for a process that mostly sleeps."""
    threads = (task for one in processes for task in Path(f"/proc/{one.pid}/task").iterdir())
    return sum(int((task / "schedstat").read_text().split()[0]) for task in threads) / 1e9


def default_command() -> Iterator[Finding]:
    for transport in TRANSPORTS:
        judged = transport == "zeromq"
        seconds = median_run(5, "--transport", transport)
        yield (
            f"35 agents, {transport}: {seconds:.2f} s (at most 3)",
            seconds <= 3 if judged else None,
        )
        cores, _ = asyncio.run(at_rest(generate_scenario(), transport))
        yield f"  idle: {cores:.0%} of a core (at most 25%)", cores <= 0.25 if judged else None


def repair() -> Iterator[Finding]:
    async def powered_after(transport: Transport, seed: int) -> tuple[float, float]:
        async with EmulatedNetwork(generate_scenario(seed=seed), transport=transport) as network:
            route = (await network.settle()).route
            await network.channel(route[0], route[1], "fading", gain=1e-3)
            route = (await network.settle()).route
            await network.kill(route[len(route) // 2])
            result = await network.settle()
        _, faded, killed = (phase.powered_s for phase in result.phases)
        assert result.verdict == "optimal" and faded and killed, result.reason
        return faded, killed

    for transport in TRANSPORTS:
        times = [asyncio.run(powered_after(transport, seed)) for seed in range(5)]
        faded, killed = map(max, zip(*times, strict=True))
        yield (
            f"Powered after a fade, {transport}: {faded:.2f} s at worst (under a lease)",
            faded < 1,
        )
        yield f"  after kill -9: {killed:.2f} s at worst (at most 1.25)", killed <= 1.25


def many_agents() -> Iterator[Finding]:
    few, many = (median_run(3, "--ideal", scenario=sparse(nodes)) for nodes in (30, 300))
    yield f"300 agents: {many:.1f} s (at most 30)", many <= 30
    yield f"  {many / few:.1f} times the {few:.1f} s of 30 (at most 20)", many <= 20 * few
    cores, gigabytes = asyncio.run(at_rest(sparse(300)))
    yield f"  {gigabytes:.2f} GB (at most 4), and idle {cores:.0%} of a core", gigabytes <= 4
    seconds = median_run(1, "--ideal", scenario=generate_scenario(100, seed=1))
    yield f"100 fully linked agents: {seconds:.1f} s", None


def many_agents_over_mqtt() -> Iterator[Finding]:
    for name, scenario in (
        ("300", sparse(300)),
        ("100 fully linked", generate_scenario(100, seed=1)),
    ):
        seconds = median_run(
            1, "--ideal", "--transport", "mqtt", "--timeout", "600", scenario=scenario
        )
        yield f"{name} agents, mqtt: {seconds:.1f} s", None


def lone_agent() -> Iterator[Finding]:
    """The largest of the paper's 35, started as on a testbed and with the route agreed."""
    with tempfile.TemporaryDirectory() as out, contextlib.ExitStack() as stack:
        nodes = command("deploy", "--out", out, scenario=generate_scenario()).result["nodes"]
        agents = []
        for node in nodes:
            arguments = [f"{HETOPT}-agent", Path(out, node["config"])]
            agents.append(stack.enter_context(psutil.Popen(arguments, stderr=subprocess.DEVNULL)))
            stack.callback(agents[-1].terminate)
        assert not command("attach", out, "--wait", "60").result["missing"]
        megabytes = max(agent.memory_info().rss for agent in agents) / 1e6
    yield f"A stand-alone agent: {megabytes:.0f} MB (at most 60)", megabytes <= 60


def simulator() -> Iterator[Finding]:
    seconds = command("simulate", "--seeds", "200", "--nodes", "12").seconds
    yield f"200 seeds of 12 nodes: {seconds:.0f} s (at most 60)", seconds <= 60
    seconds = command("simulate", "--seed", "0", "--no-faults", scenario=sparse(2000)).seconds
    yield f"2,000 simulated nodes converge: {seconds:.0f} s (at most 120)", seconds <= 120


def messages() -> Iterator[Finding]:
    first_idle = None
    for nodes in (30, 100, 300, 1000, 2000):
        scenario = sparse(nodes)
        world = World(resolve(scenario), scenario.lease, Random(0))
        for name in scenario.node_ids:
            world.start(name)
        assert converge(world) is None
        start, elapsed = world.packets, world.time
        world.run(4)
        idle = (world.packets - start) / nodes / 4
        first_idle = first_idle or idle
        text = f"{nodes} nodes: {start / nodes - idle * elapsed:.0f} packets a node to converge"
        yield f"{text}, then {idle:.1f} a second", idle <= 1.02 * first_idle


def central() -> Iterator[Finding]:
    seconds, megabytes, _ = command("solve", scenario=generate_scenario(2000, seed=1))
    yield f"solve, 2,000 fully linked nodes: {seconds:.1f} s (at most 5)", seconds <= 5
    yield f"  {megabytes:.0f} MB (at most 1000)", megabytes <= 1000


if __name__ == "__main__":
    report(
        default_command,
        lone_agent,
        repair,
        many_agents,
        central,
        simulator,
        messages,
        many_agents_over_mqtt,  # last, since a network that does not settle ends the benchmark
    )
