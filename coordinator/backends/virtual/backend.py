"""The agents of a network in virtual time, each a task that can be killed or frozen."""

import asyncio
import itertools
import logging
import os
from collections.abc import AsyncGenerator, Callable, Sequence
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from nacl.public import PrivateKey
from nacl.signing import SigningKey

from agents.agent import Agent
from agents.config import AgentConfig
from agents.daemon.submit_socket import Receipt, cancel_in, receipts_of
from agents.delivery.inbox import Inbox
from agents.delivery.options import ReserveOptions, SendOptions
from agents.radios.emulated import EmulatedRadios, InboundChannels
from agents.reporting.trace import Trace
from agents.runtime.environment import Environment
from coordinator.backends.base import Backend, RunOptions
from coordinator.backends.virtual.air import DrawnAir, DrawnTransceiver
from coordinator.backends.virtual.bridge import Bridge
from coordinator.backends.virtual.loop import Process
from coordinator.backends.virtual.transport import MemoryNetwork, MemoryTransport, OpenSealer
from coordinator.scenario.model import Scenario
from protocol.errors import HetoptError
from protocol.files.atomic import write_file
from protocol.transport.settings import Directory
from protocol.wire.keys import Authority

#: Far above any real process's id, so that a signal sent to one of these reaches nobody.
_FIRST_PID = 2**30


def _overwrite(path: Path, content: str | bytes) -> None:
    """Write in place, which is much quicker. In virtual time no agent dies in the midst of it."""
    try:
        with open(os.open(path, os.O_WRONLY), "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.truncate()
    except OSError:  # it is a new file, or else this names the cause
        write_file(path, content)


class _IncarnationTrace(Trace):
    """One agent's share of the run's trace. A killed agent writes nothing, even as it unwinds."""

    def __init__(self, run: Trace) -> None:
        super().__init__(None, run.origin, run.clock)
        self._run: Trace | None = run

    def record(self, **fields: Any) -> None:
        if self._run:
            self._run.record(**fields)

    def close(self) -> None:
        self._run = None


class _Inbound:
    """An `AirSource` in memory."""

    air: InboundChannels
    changes = 0

    def read(self) -> InboundChannels:
        return self.air

    def stamp(self) -> int:
        return self.changes


class _Incarnation(NamedTuple):
    agent: Agent
    task: asyncio.Task[None]
    process: Process
    socket: MemoryTransport
    trace: Trace


class VirtualBackend(Backend):
    """It is also the `MessageClient`. Everything random in it comes from the seed."""

    def __init__(
        self, scenario: Scenario, choices: RunOptions, scratch: Path, bridge: Bridge, trace: Trace
    ) -> None:
        self._bridge, self._trace = bridge, trace
        self._has_events = bool(scenario.events)
        self._incarnations: dict[str, _Incarnation] = {}
        self._inbound = {name: _Inbound() for name in scenario.node_ids}
        self._tasks: list[asyncio.Task[None]] = []
        self._next_pid = itertools.count(_FIRST_PID)
        super().__init__(scenario, choices, scratch)
        random = Random(f"virtual {choices.seed} {scenario.seed}")
        # Disks are real but not flushed, since no power fails here. Statuses carry the warnings.
        self.environment = Environment(
            random, OpenSealer, _overwrite, logging.Logger("agent", logging.ERROR), bridge.loop.time
        )
        self.control_network = MemoryNetwork(bridge.loop, random)
        self.air = DrawnAir(lambda: self.channels, self._calm, random.getrandbits(64))
        self.authority = Authority(
            SigningKey(random.randbytes(32)), PrivateKey(random.randbytes(32))
        )
        self._keys = {
            name: self.authority.issue(name, PrivateKey(random.randbytes(32)))
            for name in scenario.node_ids
        }
        self.directory = Directory({}, {name: keys.public_key for name, keys in self._keys.items()})

    def _calm(self) -> bool:
        """Faults come from the scenario's events, the control network, or the caller meanwhile."""
        return not (self._has_events or self.control_network.impaired or self._bridge.concurrent)

    async def start(self, names: Sequence[str]) -> None:
        await self.impair()
        for name in names:
            self._incarnations[name] = self._start_agent(name)
            self._pids[name] = next(self._next_pid)
        self._dead.difference_update(names)

    async def impair(self) -> None:
        self.control_network.impair(self.control)

    async def close(self) -> None:
        for name in list(self._incarnations):
            await self._kill(name)
        if self._tasks:
            await asyncio.wait(self._tasks)

    async def submit(self, origin: str, message: bytes, options: SendOptions) -> int:
        return self._agent(origin).send(message, options)

    def follow(self, origin: str, message: bytes, options: SendOptions) -> AsyncGenerator[Receipt]:
        return self._receipts(origin, lambda agent: agent.send(message, options))

    def reserve(self, origin: str, options: ReserveOptions) -> AsyncGenerator[Receipt]:
        return self._receipts(origin, lambda agent: agent.reserve(options))

    def release(self, origin: str, reservation: int) -> AsyncGenerator[Receipt]:
        return self._receipts(origin, lambda agent: agent.release(reservation))

    async def _receipts(self, origin: str, ask: Callable[[Agent], int]) -> AsyncGenerator[Receipt]:
        agent = self._agent(origin)
        number = ask(agent)

        def check_alive() -> None:
            if self._agent(origin) is not agent:
                raise HetoptError(f"the agent of {origin!r} has restarted")

        async for receipt in receipts_of(agent, number, check_alive):
            yield receipt

    async def cancel(self, origin: str, number: int) -> Receipt:
        return await cancel_in(self._agent(origin), number)

    def _agent(self, name: str) -> Agent:
        if (incarnation := self._incarnations.get(name)) is None:
            raise HetoptError(f"the agent of {name!r} is not running")
        return incarnation.agent

    def collect(self, destination: str, number: int) -> bytes | None:
        return Inbox(self.state_dir(destination)).read(number)

    async def _kill(self, name: str) -> None:
        incarnation = self._incarnations.pop(name)
        incarnation.trace.close()
        incarnation.socket.close()
        incarnation.task.cancel()
        self._bridge.loop.thaw(incarnation.process)

    async def _freeze(self, name: str, *, frozen: bool) -> None:
        loop = self._bridge.loop
        (loop.freeze if frozen else loop.thaw)(self._incarnations[name].process)

    def _tune(self, name: str, air: InboundChannels) -> None:
        self._inbound[name].air = air
        self._inbound[name].changes += 1

    def _start_agent(self, name: str) -> _Incarnation:
        rules, process, trace = self.channels.rules, Process(), _IncarnationTrace(self._trace)
        # Its checks are about addresses and files, which this agent does not have.
        config = AgentConfig.model_construct(
            id=name,
            rules=rules,
            lease=self.scenario.lease,
            state_dir=self._disk_of(name),
            greet=tuple(self.channels.neighbours(name)),
            radios={},
        )
        transceiver = DrawnTransceiver(self.air, name, trace) if rules.for_messages else None
        radios = EmulatedRadios(
            name,
            rules.mode_names,
            self._inbound[name],
            trace,
            transceiver=transceiver,
            covert=bool(rules.sounding_share),
        )
        socket = MemoryTransport(self.control_network, name, process)
        agent = Agent(
            config, self._keys[name], self.directory, socket, radios, trace, self.environment
        )
        task = self._bridge.loop.create_task(agent.run(), name=name, context=process.context)
        task.add_done_callback(self._ended)
        self._tasks.append(task)
        return _Incarnation(agent, task, process, socket, trace)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.remove(task)
        if not task.cancelled() and (error := task.exception()):
            self._bridge.fail(error)
