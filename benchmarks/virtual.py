"""The speed of virtual time, and a campaign of messages in it."""

import asyncio
import math
import statistics
import time
from collections import Counter
from collections.abc import Iterator
from random import Random

from benchmarks.findings import Finding, report
from coordinator.control.sending.request import for_messages
from hetopt import Result, Scenario, SendResult, SimulatedNetwork, generate_scenario, solve

MESSAGE = b"meet at the bridge at dawn"
NETWORKS = 200
#: The speed of every node and adversary, in a square of side 100.
SPEED = 1.0


def repair() -> Iterator[Finding]:
    """The README's test. The first run, which pays for the imports, is left out."""

    async def once(seed: int) -> float:
        start = time.perf_counter()
        scenario = generate_scenario(nodes=10, seed=seed)
        async with SimulatedNetwork(scenario, ideal=True) as network:
            before = await network.settle()
            assert before.route == solve(scenario).route
            await network.kill(before.route[1])
            assert (await network.settle()).verdict == "optimal"
        return time.perf_counter() - start

    took = statistics.median([asyncio.run(once(1)) for _ in range(10)][1:])
    yield f"Kill and repair on 10 nodes: {took:.3f} s", took <= 0.2


def idle() -> Iterator[Finding]:
    async def pace(seconds: float) -> float:
        async with SimulatedNetwork(generate_scenario()) as network:
            assert (await network.settle()).verdict == "optimal"
            start = time.perf_counter()
            await network.wait(seconds)
            return seconds / (time.perf_counter() - start)

    times = asyncio.run(pace(120))
    yield f"35 idle nodes: {times:.0f} times as fast as real time", times >= 50


def moving(seconds: int = 600) -> Iterator[Finding]:
    """All 35 nodes and the adversary, whose radius is what it and a node can close in a step."""

    async def play(scenario: Scenario) -> Result:
        async with SimulatedNetwork(scenario) as network:
            return await network.play()

    scenario = wandering(generate_scenario(), seconds)
    start = time.perf_counter()
    result = asyncio.run(play(scenario))
    took, movement = time.perf_counter() - start, result.movement
    assert movement and movement.optimum_held
    yield f"{seconds} s of 35 moving nodes: {took:.1f} s", took <= seconds / 5
    yield (
        f"Verdict {result.verdict}, powered for {movement.powered:.2%} of the time, "
        f"at {movement.optimum_held:.2%} of the optimum",
        None,
    )
    peak = movement.peak_budget_true
    yield f"The most spent on the true channels: {peak:.4f} of the budget", peak <= 1


def wandering(scenario: Scenario, seconds: int) -> Scenario:
    """Random waypoints, with a step each second."""
    random, events = Random(0), []
    for mover in *scenario.nodes, *scenario.adversaries:
        assert mover.position is not None
        place = goal = complex(*mover.position[:2])
        for second in range(1, seconds + 1):
            while abs(goal - place) < SPEED:
                goal = complex(random.uniform(0, 100), random.uniform(0, 100))
            place += SPEED * (goal - place) / abs(goal - place)
            position = place.real, place.imag
            events.append({"at": second, "action": "move", "node": mover.id, "position": position})
    adversaries = [one.replace(radius=2 * SPEED) for one in scenario.adversaries]
    return scenario.replace(events=events, adversaries=adversaries)


def campaign() -> Iterator[Finding]:
    """One message on each of the paper's networks, as `hetopt send --virtual` sends it."""

    async def send(seed: int) -> tuple[SendResult, float]:
        scenario = for_messages(generate_scenario(seed=seed), ideal=False)
        async with SimulatedNetwork(scenario) as network:
            result = await network.send(MESSAGE)
        return result, result.divergence / scenario.epsilon

    verdicts: Counter[str] = Counter()
    wrong = bursts = repeats = 0
    most = -math.inf
    for seed in range(NETWORKS):
        result, part = asyncio.run(send(seed))
        verdicts[result.verdict] += 1
        wrong += result.received not in (None, MESSAGE)
        bursts += len(result.bursts)
        repeats += sum(not burst.arrived for burst in result.bursts)
        most = max(most, part)
        if result.reason:
            yield f"Network {seed}: {result.verdict}: {result.reason}", None
    arrived = verdicts["delivered"]
    yield f"{arrived} of {NETWORKS} messages arrive", arrived >= 0.97 * NETWORKS
    yield f"{repeats} of {bursts} bursts were not decoded", None
    yield f"{wrong} messages are wrong", not wrong
    yield f"The greatest divergence is {most:.4f} of ε", most <= 1 and not verdicts["violation"]


if __name__ == "__main__":
    report(repair, idle, moving, campaign)
