"""Messages between any two nodes: their routes, the change of destination, and idle traffic."""

import asyncio
import statistics
from collections.abc import Iterator
from random import Random

from benchmarks.findings import Finding, report
from coordinator.control.sending.request import for_messages
from coordinator.planning.search import optimal_route
from coordinator.simulation.trial import converge, start_world
from coordinator.simulation.world import World
from hetopt import Scenario, SimulatedNetwork, generate_scenario, solve

NETWORKS, PAIRS_ON_EACH = 10, 5
_TICK, _IDLE_SECONDS = 0.001, 50


def routes() -> Iterator[Finding]:
    """Whole agents in virtual time, as `hetopt send --virtual --ideal` runs them."""

    async def optimal_on(seed: int) -> int:
        scenario = for_messages(generate_scenario(seed=seed), ideal=True)
        scenario, random, count = scenario.replace(messages=PAIRS_ON_EACH), Random(seed), 0
        async with SimulatedNetwork(scenario, ideal=True) as network:
            for _ in range(PAIRS_ON_EACH):
                one, other = random.sample(scenario.node_ids, 2)
                result = await network.send("at dawn", source=one, destination=other)
                best = solve(scenario.replace(source=one, destination=other)).route
                count += (result.verdict, result.route) == ("delivered", best)
        return count

    optimal, pairs = sum(asyncio.run(optimal_on(n)) for n in range(NETWORKS)), 50
    yield f"{optimal} of {pairs} random pairs take the central optimum's route", optimal == pairs


def change() -> Iterator[Finding]:
    """Simulated seconds and packets until the leader has pinned the pair's optimal route."""
    for label, scenarios in _families().items():
        starts, changes = [], []
        for seed, scenario in enumerate(scenarios):
            world, random = start_world(scenario, Random(seed)), Random(seed)
            starts.append(_until_pinned(world, scenario.source, scenario.destination))
            for _ in range(PAIRS_ON_EACH):
                assert converge(world) is None
                one, other = random.sample(scenario.node_ids, 2)
                message = world.send(world.devices[one][0], 0.1, other)
                changes.append(_until_pinned(world, one, other))
                world.cancel(message)
        for place, unit in enumerate(("s", "packets")):
            cold, warm = (statistics.median(n[place] for n in each) for each in (starts, changes))
            worst = max(one[place] for one in changes)
            yield (
                f"{label}: a change of destination takes {warm:.4g} {unit} (at most {worst:.4g}), "
                f"and a cold start {cold:.4g}",
                warm <= cold,
            )


def idle() -> Iterator[Finding]:
    """Packets a second, against a network that has never routed for another pair."""
    for label, scenarios in _families().items():
        before = after = 0.0
        for seed, scenario in enumerate(scenarios[:3]):
            world = start_world(scenario, Random(seed))
            before += _idle_packets(world) / 3
            one, other = Random(seed).sample(scenario.node_ids, 2)
            world.send(world.devices[one][0], 0.1, other)
            after += _idle_packets(world) / 3
        text = f"{label}: {after:.1f} idle packets a second after a message, {before:.1f} before"
        yield text, after <= 1.25 * before


def _families() -> dict[str, list[Scenario]]:
    def drawn(control: str, link_range: float | None) -> list[Scenario]:
        networks = (generate_scenario(seed=n, link_range=link_range) for n in range(NETWORKS))
        return [one.replace(objective="airtime", control=control) for one in networks]

    return {"35 nodes": drawn("all", None), "Between neighbours": drawn("neighbours", 45)}


def _until_pinned(world: World, origin: str, destination: str) -> tuple[float, int]:
    best = tuple(optimal_route(world.channels.between(origin, destination)) or ())
    time, packets = world.time, world.packets
    while world.route != best:
        assert world.time < time + 10, f"{origin} to {destination} is never pinned"
        world.run(_TICK)
    return world.time - time, world.packets - packets


def _idle_packets(world: World) -> float:
    assert converge(world) is None
    before = world.packets
    world.run(_IDLE_SECONDS)
    return (world.packets - before) / _IDLE_SECONDS


if __name__ == "__main__":
    report(routes, change, idle)
