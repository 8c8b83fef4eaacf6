"""The pytest plug-in under this environment's pytest. `test_install.py` tries other versions."""

import asyncio
import sys

import pytest

from hetopt import EmulatedNetwork, HetoptError, generate_scenario
from tests.plugin.cases import CASES, check

QUICK = ("unrelated", "later_sync")


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(
            case, id=str(case), marks=() if case.project in QUICK else pytest.mark.extended
        )
        for case in CASES
        if "anyio" not in case.plugins
    ],
)
def test_a_user_s_project_passes(case, tmp_path):
    check(case, sys.executable, tmp_path)


@pytest.mark.extended
async def test_a_network_of_processes_refuses_a_second_loop_at_once():
    async with EmulatedNetwork(generate_scenario(3, seed=1), ideal=True) as network:
        with pytest.raises(HetoptError, match="another event loop"):
            await asyncio.to_thread(asyncio.run, network.settle())
        assert (await network.settle()).verdict == "optimal"
