"""Async fixtures and tests, with no plug-in but hetopt's to run them."""

import asyncio

import pytest

from hetopt import generate_scenario

TORN_DOWN = []


@pytest.fixture
async def loop():
    return asyncio.get_running_loop()


@pytest.fixture
async def network(loop, hetopt_network):
    async with hetopt_network(generate_scenario(nodes=3, seed=1), ideal=True) as running:
        yield running
    TORN_DOWN.append(asyncio.get_running_loop() is loop)


class TestInAClass:
    @pytest.fixture(autouse=True)
    async def remember(self):
        self.loop = asyncio.get_running_loop()

    async def test_all_share_a_loop(self, loop, network):
        assert asyncio.get_running_loop() is loop is self.loop
        assert (await network.settle()).verdict == "optimal"


def test_the_fixture_was_torn_down_on_that_loop():
    assert TORN_DOWN == [True]
