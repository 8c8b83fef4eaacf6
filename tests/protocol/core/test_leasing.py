"""How soon a new route is on the air."""

import pytest

from tests.networks import DIAMOND, assert_recovers, graph, simulated


@pytest.mark.parametrize("lease", [0.2, 1.0, 5.0])
@pytest.mark.parametrize("seed", range(4))
def test_after_a_kill_the_new_optimum_is_on_the_air_within_a_lease(lease, seed):
    world = simulated(graph(DIAMOND, lease=lease), seed)
    world.crash(world.devices["a"][0], noticed=True)
    # One lease with the 2% margin for drift at each end, and 20 ms for the new grants.
    world.run(1.04 * lease + 0.02)
    held = world.invariants.on_air(world.time)
    assert_recovers(world)
    assert held == world.invariants.on_air(world.time)


def test_with_all_nodes_alive_a_new_route_waits_for_no_lease():
    world = simulated(graph(DIAMOND, lease=20.0))
    world.change(simulated(graph(DIAMOND | {"a D": 50})).channels)
    world.run(0.1)
    held = world.invariants.on_air(world.time)
    assert_recovers(world)
    assert held == world.invariants.on_air(world.time)
    assert held.keys() == {"S", "b"}
