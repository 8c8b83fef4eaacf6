"""The whole airtime of a message, pilots and repeats included, against Shannon's limit.

Each network sends 32 bytes in virtual time, with the defaults of `hetopt send`. The limit is that
of the true gains, with all of ε. A message that is lost counts as taking for ever. NETWORKS in the
environment sets how many networks of each kind are tried, which is 100 by default.
"""

import asyncio
import itertools
import math
import os
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random

from benchmarks.findings import Finding, report
from coordinator.control.sending.request import for_messages
from coordinator.scenario.draft import Draft
from coordinator.scenario.fading import rayleigh_gains
from hetopt import Scenario, SendResult, SimulatedNetwork, generate_scenario
from protocol.units import from_db

MESSAGE = bytes(range(32))
NETWORKS = int(os.environ.get("NETWORKS", "100"))
OUTDOORS = Path(__file__).parents[1] / "examples" / "outdoors.toml"
VALLEY = Path(__file__).parents[1] / "tests" / "cases" / "valley.toml"
SHADOWING_DB = 6.0


def paper() -> Iterator[Finding]:
    yield from _table_row("The paper's, with 35 nodes", _paper, 15, 60, 0.99)


def outdoors() -> Iterator[Finding]:
    yield from _table_row("Outdoors, with 12 nodes", _outdoors, 15, 60, 0.99)


def paper_shadowed() -> Iterator[Finding]:
    yield from _table_row("The paper's, shadowed", lambda seed: _shadowed(_paper(seed)), 35)


def outdoors_shadowed() -> Iterator[Finding]:
    yield from _table_row("Outdoors, shadowed", lambda seed: _shadowed(_outdoors(seed)), 35)


def computing() -> Iterator[Finding]:
    """The first message, which pays for the imports, is left out."""
    took = []
    for seed in range(11):
        start = time.process_time()
        asyncio.run(_send(Draft.of(VALLEY).checked(for_messages=True).replace(seed=seed)))
        took.append(time.process_time() - start)
    median = statistics.median(took[1:])
    yield f"A virtual message across the valley: {median:.2f} s of one core", median <= 0.55


def _table_row(
    name: str,
    draw: Callable[[int], Scenario],
    median: float,
    nine_in_ten: float = math.inf,
    arriving: float = 0.97,
) -> Iterator[Finding]:
    results = [asyncio.run(_send(draw(seed))) for seed in range(NETWORKS)]
    times = sorted(map(_times_the_limit, results))
    middle, high = statistics.median(times), times[math.ceil(0.9 * len(times)) - 1]
    arrived, spent = sum(map(math.isfinite, times)), max(one.spent for one in results)
    yield (
        f"{name}: a median of {middle:.1f} times, nine in ten within {high:.1f}; "
        f"{arrived} of {len(times)} arrive, on at most {spent:.1%} of ε",
        middle <= median
        and high <= nine_in_ten
        and arrived >= arriving * len(times)
        and spent <= 1,
    )


def _times_the_limit(result: SendResult) -> float:
    arrived = result.verdict == "delivered" and result.received == MESSAGE
    return (
        result.total_symbols / result.shannon_symbols
        if arrived and result.shannon_symbols
        else math.inf
    )


async def _send(scenario: Scenario) -> SendResult:
    async with SimulatedNetwork(for_messages(scenario, ideal=False)) as network:
        return await network.send(MESSAGE)


def _paper(seed: int) -> Scenario:
    return generate_scenario(seed=seed)


def _outdoors(seed: int) -> Scenario:
    """The example's ends, radios and adversary, with its ten relays placed afresh."""
    example, random = Draft.of(OUTDOORS).checked(for_messages=True), Random(f"outdoors {seed}")
    source, *relays, destination = example.nodes
    placed = [one.moved_to((random.uniform(0, 1000), random.uniform(-250, 250))) for one in relays]
    return example.replace(seed=seed, nodes=[source, *placed, destination])


def _shadowed(scenario: Scenario) -> Scenario:
    """Each pair of friends gets one log-normal factor, both ways and on every mode."""
    ids, random = scenario.node_ids, Random(f"shadowing {scenario.seed}")
    pairs = itertools.combinations(range(len(ids)), 2)
    factors = {pair: from_db(random.gauss(0, SHADOWING_DB)) for pair in pairs}
    channels = []
    for mode in scenario.modes:
        fades = rayleigh_gains(scenario.seed, mode.name, ids, ids)
        for u, v in itertools.permutations(range(len(ids)), 2):
            gain = factors[min(u, v), max(u, v)] * (fades[u, v] if mode.fading != "none" else 1)
            channels.append({"from": ids[u], "to": ids[v], "mode": mode.name, "gain": float(gain)})
    return scenario.replace(channels=channels)


if __name__ == "__main__":
    report(paper, outdoors, paper_shadowed, outdoors_shadowed, computing)
