"""Messages that cross with the control network off, over 200 of the paper's networks.

Each network sends 32 bytes in virtual time, as `hetopt send --offline` does. The limit is that of
the true gains, with all of ε. A message that is lost counts as taking for ever. NETWORKS in the
environment sets how many networks are tried.
"""

import asyncio
import math
import os
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from benchmarks.findings import Finding, report
from coordinator.control.sending.request import for_messages
from hetopt import Scenario, SendResult, SimulatedNetwork, generate_scenario

MESSAGE = bytes(range(32))
NETWORKS = int(os.environ.get("NETWORKS", "200"))


class _Trial(NamedTuple):
    received: bytes | None
    chance: float
    #: Its whole airtime over Shannon's limit, and its divergence over ε.
    times: float
    spent: float
    violation: bool


def paper() -> Iterator[Finding]:
    with ProcessPoolExecutor(os.cpu_count()) as workers:
        trials = list(workers.map(_trial, range(NETWORKS)))
    arrived = sum(one.received == MESSAGE for one in trials)
    wrong = sum(one.received not in (None, MESSAGE) for one in trials)
    yield (
        f"{arrived} of {NETWORKS} arrive, where their reservations' chances add up to "
        f"{math.fsum(one.chance for one in trials):.1f}; {wrong} are wrong",
        arrived >= 0.97 * NETWORKS and not wrong,
    )
    times = sorted(one.times for one in trials)
    middle, high = statistics.median(times), times[math.ceil(0.9 * NETWORKS) - 1]
    yield (
        f"Airtime with pilots: a median of {middle:.1f} times Shannon's limit, "
        f"nine in ten within {high:.1f}",
        middle <= 30,
    )
    most, violated = max(one.spent for one in trials), any(one.violation for one in trials)
    yield f"The divergence is at most {most:.9f} ε", most <= 1 and not violated


def _trial(seed: int) -> _Trial:
    scenario = for_messages(generate_scenario(seed=seed), ideal=False)
    result = asyncio.run(_send(scenario))
    limit = result.shannon_symbols if result.received == MESSAGE else None
    return _Trial(
        result.received,
        result.chance or 0.0,
        result.total_symbols / limit if limit else math.inf,
        result.divergence / scenario.epsilon,
        result.verdict == "violation",
    )


async def _send(scenario: Scenario) -> SendResult:
    async with SimulatedNetwork(scenario) as network:
        return await network.send(MESSAGE, offline=True)


if __name__ == "__main__":
    report(paper)
