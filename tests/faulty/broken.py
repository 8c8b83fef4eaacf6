"""Preloaded into agents: node b stops with an error as it starts."""

from agents.radios.emulated import EmulatedRadios
from protocol.errors import HetoptError

working = EmulatedRadios.open


async def open_unless_b(radios):
    if radios._node == "b":
        raise HetoptError("no radio")
    await working(radios)


EmulatedRadios.open = open_unless_b
