"""Preloaded into agents: the radio of node a takes 0.6 s over each order."""

import asyncio

from agents.radios.emulated import EmulatedRadios

prompt = EmulatedRadios.transmit


async def transmit(radios, *order):
    if radios._node == "a":
        await asyncio.sleep(0.6)
    await prompt(radios, *order)


EmulatedRadios.transmit = transmit
