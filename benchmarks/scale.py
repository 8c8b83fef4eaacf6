"""Time and memory of whole commands, from 35 agents to 5,000 simulated nodes."""

import asyncio
import contextlib
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Literal

import psutil

from benchmarks.commands import command
from benchmarks.findings import Finding, report
from benchmarks.stand_alone import lone_agent, starting
from coordinator.simulation.trial import converge, start_world
from hetopt import EmulatedNetwork, Scenario, generate_scenario

Transport = Literal["zeromq", "mqtt"]
TRANSPORTS: tuple[Transport, ...] = ("zeromq", "mqtt")


def median_run(count: int, *arguments: str, scenario: Scenario | None = None) -> float:
    runs = (command("run", *arguments, scenario=scenario) for _ in range(count))
    return statistics.median(run.seconds for run in runs)


def sparse(nodes: int) -> Scenario:
    """About 13 neighbours a node."""
    return generate_scenario(nodes, seed=1, link_range=220 / math.sqrt(nodes))


async def idle_cores(scenario: Scenario, transport: Transport) -> float:
    """The cores that a converged network and its coordinator keep busy."""
    async with EmulatedNetwork(scenario, transport=transport) as network:
        await network.settle()
        processes = family()
        await asyncio.sleep(2)
        before, start = cpu_seconds(processes), time.monotonic()
        await asyncio.sleep(5)
        return (cpu_seconds(processes) - before) / (time.monotonic() - start)


def family() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def gigabytes(processes: list[psutil.Process]) -> float:
    """The processes' proportional set size, since forked agents share most of their pages."""
    return sum(process.memory_full_info().pss for process in processes) / 1e9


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
        cores = asyncio.run(idle_cores(generate_scenario(), transport))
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


def _networks() -> dict[str, Scenario]:
    return {
        "60 fully linked": generate_scenario(60, seed=1),
        "100 with range 22": sparse(100),
        "100 fully linked": generate_scenario(100, seed=1),
        "300 with range 12.7": sparse(300),
    }


@contextlib.contextmanager
def busy_machine() -> Iterator[None]:
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def transports() -> Iterator[Finding]:
    def seconds(scenario: Scenario) -> list[float]:
        flags = "--ideal", "--timeout", "300", "--transport"
        return [median_run(1, *flags, transport, scenario=scenario) for transport in TRANSPORTS]

    for name, scenario in _networks().items():
        zeromq, mqtt = quiet = seconds(scenario)
        text = f"{name}: ZeroMQ {zeromq:.1f} s, MQTT {mqtt:.1f} s (at most twice as long)"
        yield text, mqtt <= 2 * zeromq
        with busy_machine():
            busy = seconds(scenario)
        for transport, before, after in zip(TRANSPORTS, quiet, busy, strict=True):
            text = (
                f"  {transport} beside two busy processes: {after:.1f} s (at most 3 times as long)"
            )
            yield text, after <= 3 * before


def thousand_agents() -> Iterator[Finding]:
    async def settle() -> tuple[float, float]:
        start = time.monotonic()
        async with EmulatedNetwork(sparse(1000).replace(lease=10.0), ideal=True) as network:
            result = await network.settle(timeout=300)
            seconds = time.monotonic() - start
            assert result.verdict == "optimal", result.reason
            return seconds, gigabytes(family())

    seconds, memory = asyncio.run(settle())
    yield f"1,000 agents, with a lease of 10 s: {seconds:.0f} s (at most 120)", seconds <= 120
    yield f"  {memory:.1f} GB (at most 10)", memory <= 10


def simulator() -> Iterator[Finding]:
    seconds = command("simulate", "--seeds", "200", "--nodes", "12").seconds
    yield f"200 seeds of 12 nodes: {seconds:.0f} s (at most 60)", seconds <= 60


def simulated_scale() -> Iterator[Finding]:
    first_idle = None
    for nodes in (30, 300, 5000):
        began = time.monotonic()
        world = start_world(sparse(nodes), Random(0))
        assert converge(world) is None
        seconds, start, elapsed = time.monotonic() - began, world.packets, world.time
        world.run(4)
        idle = (world.packets - start) / nodes / 4
        first_idle = first_idle or idle
        yield f"{nodes} simulated nodes converge in {seconds:.1f} s (at most 120)", seconds <= 120
        text = f"  {start / nodes - idle * elapsed:.0f} packets a node, then {idle:.1f} a second"
        yield text, idle <= 1.02 * first_idle


def central() -> Iterator[Finding]:
    seconds, megabytes, _ = command("solve", scenario=generate_scenario(2000, seed=1))
    yield f"solve, 2,000 fully linked nodes: {seconds:.1f} s (at most 5)", seconds <= 5
    yield f"  {megabytes:.0f} MB (at most 1000)", megabytes <= 1000


if __name__ == "__main__":
    report(
        default_command,
        lone_agent,
        starting,
        repair,
        transports,
        thousand_agents,
        central,
        simulator,
        simulated_scale,
    )
