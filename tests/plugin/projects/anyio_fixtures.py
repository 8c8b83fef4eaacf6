"""A test that anyio runs, once on each of its back ends."""

import pytest

from hetopt import generate_scenario


@pytest.fixture(params=["asyncio", "trio"])
def anyio_backend(request):
    return request.param


@pytest.fixture
async def network(hetopt_network):
    async with hetopt_network(generate_scenario(nodes=3, seed=1), ideal=True) as running:
        yield running


@pytest.mark.anyio
async def test_marked(network):
    assert (await network.settle()).verdict == "optimal"
