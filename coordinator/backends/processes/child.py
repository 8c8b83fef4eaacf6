"""An emulated agent's process: the same agent as `hetopt-agent`, told everything by its parent."""

import asyncio
import contextlib
import importlib
import logging
import os
import socket
from pathlib import Path
from typing import Any, NamedTuple, Self

from agents.agent import Agent
from agents.air.addresses import AirPort
from agents.config import AgentConfig
from agents.daemon.submit_socket import accepting_messages
from agents.radios.emulated import EmulatedRadios, InboundChannels
from agents.reporting.trace import Trace
from coordinator.backends.processes.impairment import IMPAIRMENT_CHANGED, ImpairedTransport
from protocol.transport.settings import Directory, make_transport
from protocol.wire.keys import Keys


def prepare() -> None:
    """Do once, before the fork, what each child would do when it first needs it."""
    importlib.import_module("agents.air.transceiver")
    InboundChannels.model_rebuild()


class AgentSetup(NamedTuple):
    """All that is one agent's own. It is parsed before the fork, so that children share more."""

    keys: Keys
    config: AgentConfig
    #: The file that says how its control messages are impaired.
    impairment: Path
    #: When the run's clock read zero.
    origin: float

    @classmethod
    def parse(cls, shared: dict[str, Any], own: dict[str, Any]) -> Self:
        config = AgentConfig.model_validate(shared | own["config"])
        return cls(Keys.model_validate(own["keys"]), config, Path(own["impairment"]), own["origin"])


async def serve(
    setup: AgentSetup, directory: Directory, listeners: dict[str, socket.socket]
) -> None:
    """`listeners` are by network: "control" with ZeroMQ, and "air" for messages."""
    keys, config = setup.keys, setup.config
    assert config.channels is not None
    prefix = repr(config.id).replace("%", "%%")
    logging.basicConfig(level=logging.ERROR, format=f"agent {prefix}: %(message)s")

    if config.broker:
        # Give the broker priority over the agents. It serves them all, and if it falls behind they
        # get their backlog one message at a time, which doubles their work.
        os.nice(min(10, len(directory.public_keys) // 4))
    real = make_transport(keys, directory, config.broker, listeners.get("control"))
    transport = ImpairedTransport(real, setup.impairment)
    asyncio.get_running_loop().add_signal_handler(IMPAIRMENT_CHANGED, transport.reload)
    transport.reload()
    trace = Trace(config.trace, setup.origin)
    port = AirPort(keys, listeners["air"], config.air.addresses) if config.air else None
    modes, covert = config.rules.mode_names, bool(config.rules.sounding_share)
    radios = EmulatedRadios(config.id, modes, config.channels, trace, port, covert=covert)
    agent = Agent(config, keys, directory, transport, radios, trace)
    async with contextlib.AsyncExitStack() as held:
        if config.state_dir and config.rules.for_messages:
            await held.enter_async_context(accepting_messages(config.state_dir, agent))
        await agent.run()
