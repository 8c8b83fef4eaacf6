"""Preloaded into agents: the source's pilots last for its whole turn, unless they are stopped."""

import asyncio

from agents.radios.emulated import EmulatedRadios

prompt = EmulatedRadios.send_pilots


async def send_pilots(self, notice, until, model):
    sent = await prompt(self, notice, until, model)
    if self._node == "S":
        await asyncio.sleep(until - asyncio.get_running_loop().time())
        self._trace.record(node="S", event="ran-out")
    return sent


EmulatedRadios.send_pilots = send_pilots
