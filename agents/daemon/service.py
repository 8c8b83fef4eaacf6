"""Running one agent until a signal stops it, and silencing its radios afterwards."""

import asyncio
import contextlib
import logging
import signal
import tempfile
from collections.abc import Callable
from pathlib import Path

from agents.agent import Agent
from agents.air.addresses import AirPort
from agents.config import AgentConfig, Hardware
from agents.daemon import health
from agents.daemon.submit_socket import accepting_messages
from agents.radios.base import Radios
from agents.radios.emulated import EmulatedRadios
from agents.radios.soapy.requirements import soapy_radios
from agents.reporting.trace import Trace
from protocol.errors import HetoptError
from protocol.messages.fields import Exposure
from protocol.transport.address import Address, listen_on
from protocol.transport.settings import Directory, make_transport
from protocol.wire.keys import Keys

log = logging.getLogger(__name__)


async def serve(config: AgentConfig) -> None:
    async with contextlib.AsyncExitStack() as held:
        try:
            agent = _prepare(config, held)
        except HetoptError:
            await silence_if_possible(Hardware.of(config))
            raise
        if config.state_dir:
            await held.enter_async_context(health.answering(config.state_dir, agent.health))
            if config.rules.for_messages:
                await held.enter_async_context(accepting_messages(config.state_dir, agent))
        if config.keys is None:
            log.warning("there are no keys, so any program on this machine can steer the agent")
        place = config.listen or (config.broker and config.broker.broker())
        log.info("started at %s", place, extra={"fields": {"event": "started"}})
        await _until_signalled(agent)
    log.info("stopped", extra={"fields": {"event": "stopped"}})


async def silence(hardware: Hardware) -> None:
    """Raises `HetoptError` naming the radios that may be on. Emulated ones end their own leases."""
    if hardware.radios:
        from agents.radios import bank

        with contextlib.ExitStack() as held:
            folder = hardware.state_dir or Path(held.enter_context(tempfile.TemporaryDirectory()))
            await bank.silence(hardware.id, hardware.radios, folder)


async def silence_if_possible(hardware: Hardware) -> None:
    """Silence the radios of an agent that cannot start, unless another agent drives them."""
    if hardware.state_dir and health.in_use(hardware.state_dir):
        return
    try:
        await silence(hardware)
    except HetoptError as error:
        log.error("%s", error)


def _prepare(config: AgentConfig, held: contextlib.AsyncExitStack) -> Agent:
    keys = config.load_keys()
    listener = listen_on(Address.parse(config.listen)) if config.listen else None
    directory = Directory.of(config.peers)
    transport = make_transport(keys, directory, config.broker, listener)
    trace = Trace(config.trace)
    held.callback(trace.close)
    if config.state_dir:
        held.enter_context(health.sole_use(config.state_dir))
    radios = _radios(config, keys, trace, lambda: agent.view.exposure)
    agent: Agent = Agent(config, keys, directory, transport, radios, trace)
    return agent


def _radios(
    config: AgentConfig, keys: Keys, trace: Trace, exposure: Callable[[], Exposure]
) -> Radios:
    if config.channels:
        air = config.air
        port = AirPort(keys, listen_on(Address.parse(air.listen)), air.addresses) if air else None
        modes, covert = config.rules.mode_names, bool(config.rules.sounding_share)
        return EmulatedRadios(config.id, modes, config.channels, trace, port, covert=covert)
    from agents.radios.bank import RadioBank
    from agents.radios.soapy.radios import SoapyRadios

    assert config.state_dir is not None
    if soapy := soapy_radios(config.radios):
        place = config.id, soapy, config.rules, config.state_dir
        return SoapyRadios(*place, lease=config.lease, exposure=exposure, trace=trace)
    return RadioBank(config.id, config.radios, config.state_dir)


async def _until_signalled(agent: Agent) -> None:
    running = asyncio.create_task(agent.run(), name="agent")
    stopping = False

    def stop() -> None:
        nonlocal stopping
        if not stopping:  # a second signal must not cut the silencing short
            stopping = True
            running.cancel()

    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, agent.sound)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop)
    with contextlib.suppress(asyncio.CancelledError):
        await running
