"""A fixture of pytest-asyncio's that makes no network, beside tests with and without its mark."""

import asyncio

import pytest
import pytest_asyncio


@pytest_asyncio.fixture
async def loop():
    return asyncio.get_running_loop()


@pytest.mark.asyncio
async def test_marked(loop, hetopt_network):
    assert asyncio.get_running_loop() is loop


async def test_unmarked(loop, hetopt_network):
    assert asyncio.get_running_loop() is loop


async def test_unmarked_with_no_async_fixture(hetopt_network):
    assert not asyncio.get_running_loop().is_closed()
