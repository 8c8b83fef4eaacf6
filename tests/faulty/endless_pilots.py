"""Preloaded into agents: the source's pilots stay on the air for 5 s, unless they are stopped."""

import asyncio

from agents.radios.emulated import EmulatedRadios

prompt = EmulatedRadios.send_pilots


async def send_pilots(self, announcement, permit, model):
    await prompt(self, announcement, permit, model)
    if self._node == "S":
        await asyncio.sleep(5)
        self._trace.record(node="S", event="ran-out")


EmulatedRadios.send_pilots = send_pilots
