from hetopt import generate_scenario, solve


async def test_the_route_survives_the_loss_of_a_relay(hetopt_network):
    scenario = generate_scenario(nodes=10, seed=1)
    async with hetopt_network(scenario, ideal=True) as network:
        before = await network.settle()
        assert before.route == solve(scenario).route

        await network.kill(before.route[1])
        after = await network.settle()
        assert after.verdict == "optimal"
        assert after.peak_budget <= 1
