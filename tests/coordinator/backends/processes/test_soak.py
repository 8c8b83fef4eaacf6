"""Ten minutes of random events on the paper's 35 processes. SOAK_SECONDS sets another length."""

import asyncio
import os
import time
from random import Random

import psutil
import pytest

from hetopt import EmulatedNetwork, generate_scenario
from tests.coordinator.backends.processes.audit import peak_spending
from tests.support import WITHIN_BUDGET

SECONDS = float(os.environ.get("SOAK_SECONDS", 600))


async def random_event(network, random, names, targets):
    route = [name for name in network.progress().route if name in targets]
    victim = random.choice(route if route and random.random() < 0.6 else targets)
    down = sorted(set(names) - network.pids.keys())
    place = (random.uniform(0, 100), random.uniform(0, 100))
    actions = [
        lambda: network.kill(victim),
        lambda: network.freeze(victim),
        lambda: network.restart(victim),
        *[lambda: network.restart(random.choice(down or targets))] * 2,
        lambda: network.resume(random.choice(down or targets)),
        lambda: network.partition(random.sample(names, random.randint(1, 10))),
        *[network.heal] * 2,
        lambda: network.move(random.choice([*names, "W1", "W1", "W1"]), place),
        lambda: network.channel(*random.sample(names, 2), "fading", gain=random.expovariate(1)),
        lambda: network.loss(random.choice([0, 0, 0.05, 0.2])),
    ]
    await random.choice(actions)()


async def clear_faults(network, names):
    await network.heal()
    await network.loss(0)
    for name in set(names) - network.pids.keys():
        await network.restart(name)
    return await network.settle()


def footprint(pids):
    """The most that any of the processes uses: megabytes resident, and descriptors."""
    processes = [psutil.Process(pid) for pid in pids]
    return max(p.memory_info().rss for p in processes) / 1e6, max(p.num_fds() for p in processes)


@pytest.mark.slow
async def test_soak(tmp_path):
    scenario, random = generate_scenario(35, seed=1), Random(1)
    names = list(scenario.node_ids)
    # Some live throughout, since a restart would hide a leak.
    never_restarted, targets = names[1:11], [names[0], *names[11:]]
    samples = []
    async with EmulatedNetwork(scenario, out=tmp_path) as network:
        for _ in range(5):
            end = time.monotonic() + SECONDS / 5
            while time.monotonic() < end:
                await random_event(network, random, names, targets)
                await asyncio.sleep(random.expovariate(1))  # the gap between two events
            result = await clear_faults(network, names)
            assert result.verdict == "optimal", result.reason
            samples.append(
                (*footprint(network.pids[n] for n in never_restarted), *footprint([os.getpid()]))
            )
    print(f"\n{len(result.phases)} events; peak budget {result.peak_budget!r}")
    print(
        "agent MB, agent descriptors, coordinator MB, coordinator descriptors:", *samples, sep="\n"
    )
    assert max(result.peak_budget, peak_spending(tmp_path)) <= WITHIN_BUDGET
    agent_mb, agent_files, own_mb, own_files = (
        last - first for first, last in zip(samples[1], samples[-1], strict=True)
    )
    # Growth since the second sample, by when caches have filled.
    assert agent_mb < 2
    assert own_mb < 10
    assert max(agent_files, own_files) <= 10
