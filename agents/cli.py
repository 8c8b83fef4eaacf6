"""`hetopt-agent`: one node, alone."""

import argparse
import asyncio
import contextlib
import logging
import signal
import sys
from pathlib import Path

from agents.agent import Agent
from agents.config import AgentConfig, load_config
from agents.radios.base import Radios
from agents.radios.emulated import EmulatedRadios
from agents.trace import Trace
from protocol.errors import HetoptError
from protocol.transport.address import Address, listen_on
from protocol.transport.settings import make_transport


def main() -> None:
    parser = argparse.ArgumentParser(prog="hetopt-agent", description="Run one hetopt node.")
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a TOML or JSON file")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    try:
        asyncio.run(_serve(load_config(arguments.config)))
    except HetoptError as error:
        print(f"hetopt-agent: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


async def _serve(config: AgentConfig) -> None:
    keys = config.load_keys()
    listener = listen_on(Address.parse(config.listen)) if config.listen else None
    transport = make_transport(keys, config.peers, config.broker, listener)
    trace = Trace(config.trace)
    agent = Agent(config, keys, transport, _radios(config, trace), trace)
    running = asyncio.create_task(agent.run(), name="agent")
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, agent.sound)
    for stop in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(stop, running.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await running


def _radios(config: AgentConfig, trace: Trace) -> Radios:
    if config.channels:
        return EmulatedRadios(config.id, config.rules.mode_names, config.channels, trace)
    from agents.radios.bank import RadioBank

    assert config.state_dir is not None
    return RadioBank(config.id, config.radios, config.state_dir)
