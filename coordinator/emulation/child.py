"""An emulated agent's process: the same agent as `hetopt-agent`, told everything by its parent."""

import asyncio
import contextlib
import logging
import os
import socket
from pathlib import Path
from typing import Any

from agents.agent import Agent
from agents.air.addresses import AirPort
from agents.config import AgentConfig
from agents.daemon.letterbox import taking_messages
from agents.radios.emulated import Air, EmulatedRadios
from agents.trace import Trace
from coordinator.emulation.impairment import IMPAIRMENT_CHANGED, ImpairedTransport
from protocol.transport.settings import Peer, make_transport
from protocol.wire.keys import Keys


def prepare() -> None:
    """Build the validators once, before the fork, and not once in each child."""
    for model in (AgentConfig, Air, Keys, Peer):
        model.model_rebuild()


def parse_shared(shared: dict[str, Any]) -> dict[str, Any]:
    """The settings of all agents, with the long list of peers parsed once for all."""
    return shared | {"peers": tuple(map(Peer.model_validate, shared["peers"]))}


async def serve(
    shared: dict[str, Any], order: dict[str, Any], listeners: dict[str, socket.socket]
) -> None:
    """`listeners` are by network: "control" with ZeroMQ, and "air" for messages."""
    keys = Keys.model_validate(order["keys"])
    config = AgentConfig.model_validate(shared | order["config"])
    assert config.channels is not None
    prefix = repr(config.id).replace("%", "%%")
    logging.basicConfig(level=logging.ERROR, format=f"agent {prefix}: %(message)s")

    if config.broker:
        # One process serves all agents. With no more of the processor than each of them, it holds
        # the backlog, which then reaches them a message at a time, for twice the work.
        os.nice(min(10, len(config.peers) // 4))
    real = make_transport(keys, config.peers, config.broker, listeners.get("control"))
    transport = ImpairedTransport(real, Path(order["outlet"]))
    asyncio.get_running_loop().add_signal_handler(IMPAIRMENT_CHANGED, transport.reload)
    transport.reload()
    trace = Trace(config.trace, order["origin"])
    port = AirPort(keys, listeners["air"], config.air.addresses) if config.air else None
    modes, covert = config.rules.mode_names, bool(config.rules.sounding_share)
    radios = EmulatedRadios(config.id, modes, config.channels, trace, port, covert=covert)
    agent = Agent(config, keys, transport, radios, trace)
    async with contextlib.AsyncExitStack() as held:
        if config.state_dir and config.takes_messages:
            await held.enter_async_context(taking_messages(config.state_dir, agent))
        await agent.run()
