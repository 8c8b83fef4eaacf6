import pytest

from hetopt import EmulatedNetwork, generate_scenario, solve


@pytest.mark.asyncio
async def test_the_route_survives_the_loss_of_a_relay():
    scenario = generate_scenario(nodes=10, seed=1)
    async with EmulatedNetwork(scenario, ideal=True) as network:
        before = await network.settle()
        assert before.route == solve(scenario).route

        await network.kill(before.route[1])
        after = await network.settle()
        assert after.verdict == "optimal"
        assert after.peak_budget <= 1
