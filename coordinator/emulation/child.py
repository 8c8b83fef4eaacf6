"""An emulated agent's process: the same agent as `hetopt-agent`, told everything by its parent."""

import asyncio
import logging
import socket
from pathlib import Path
from typing import Any

from agents.agent import Agent
from agents.config import AgentConfig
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
    shared: dict[str, Any], order: dict[str, Any], listener: socket.socket | None
) -> None:
    keys = Keys.model_validate(order["keys"])
    config = AgentConfig.model_validate(shared | order["config"])
    assert config.channels is not None
    prefix = repr(config.id).replace("%", "%%")
    logging.basicConfig(level=logging.ERROR, format=f"agent {prefix}: %(message)s")

    real = make_transport(keys, config.peers, config.broker, listener)
    transport = ImpairedTransport(real, Path(order["outlet"]))
    asyncio.get_running_loop().add_signal_handler(IMPAIRMENT_CHANGED, transport.reload)
    transport.reload()
    trace = Trace(config.trace, order["origin"])
    radios = EmulatedRadios(config.id, config.rules.mode_names, config.channels, trace)
    await Agent(config, keys, transport, radios, trace).run()
