"""A round of soundings that its coordinator leaves, on radios whose pilots take time."""

import asyncio

import pytest

from agents.radios.emulated import EmulatedRadios
from coordinator.backends.virtual.backend import VirtualBackend
from coordinator.control.account.manager import AccountManager
from hetopt import SimulatedNetwork
from tests.coordinator.control.sending.support import network

BANDWIDTH, PILOTS = 1e3, 30_000


@pytest.mark.parametrize("pilots_then", [PILOTS, PILOTS // 30])
async def test_a_refill_during_an_earlier_coordinator_s_round_puts_no_two_radios_on_the_air(
    monkeypatch, pilots_then
):
    on_air, at_once, keep_account = set(), [], AccountManager.run

    async def send_slowly(radios, announcement, permit, model):
        async with permit.on_air():
            on_air.add(radios)
            at_once.append(len(on_air))
            try:
                # Each hertz carries two real symbols a second.
                await asyncio.sleep(announcement.symbols[0] / 2 / BANDWIDTH)
            finally:
                on_air.remove(radios)

    async def stop_in_the_second_turn_and_refill(account_manager):
        earlier = asyncio.create_task(keep_account(account_manager))
        while len(at_once) < 2:
            await asyncio.sleep(0.1)
        earlier.cancel()
        await asyncio.wait([earlier])
        account_manager._backend.scenario = scenario.replace(pilots=pilots_then)
        account_manager.refill()
        await keep_account(account_manager)

    monkeypatch.setattr(VirtualBackend, "gains_are_true", False)
    monkeypatch.setattr(EmulatedRadios, "send_pilots", send_slowly)
    monkeypatch.setattr(AccountManager, "run", stop_in_the_second_turn_and_refill)
    modes = [{"name": "radio", "bandwidth_hz": BANDWIDTH}]
    scenario = network({"S D": 0.1}, modes=modes, pilots=PILOTS, sounding_share=0.25, lease=2)
    async with SimulatedNetwork(scenario) as running:
        await running.wait(90)
    # Two nodes sound twice, and each is alone on the air.
    assert at_once == [1] * 4
