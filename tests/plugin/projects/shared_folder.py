"""A project that uses hetopt, and also its own `protocol` folder with no `__init__.py`."""

import protocol.mine


async def test_both_are_imported(hetopt_network):
    from hetopt import generate_scenario, solve

    assert protocol.mine.MINE and solve(generate_scenario(nodes=3, seed=1)).route
