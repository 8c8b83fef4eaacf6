import pytest
import pytest_asyncio

from hetopt import generate_scenario


@pytest_asyncio.fixture
async def network(hetopt_network):
    async with hetopt_network(generate_scenario(nodes=4, seed=1), ideal=True) as running:
        yield running


@pytest.mark.asyncio
async def test_marked(network):
    assert (await network.settle()).verdict == "optimal"


async def test_unmarked(network):
    assert (await network.settle()).verdict == "optimal"
