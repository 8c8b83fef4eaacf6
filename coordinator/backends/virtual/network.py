"""A network in virtual time, as users drive it."""

import contextlib
import functools
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, Self, TypeVar

from coordinator.backends.network import Network
from coordinator.backends.runner import ScenarioRunner
from coordinator.backends.virtual.backend import VirtualBackend
from coordinator.backends.virtual.bridge import Bridge
from coordinator.backends.virtual.loop import Process
from coordinator.backends.virtual.transport import MemoryTransport
from coordinator.control.poller import Poller
from coordinator.runlog.folder import RunFolder
from protocol.messages.coordinator import COORDINATOR

T = TypeVar("T")


class SimulatedNetwork(Network):
    """The agents of a scenario in virtual time, for as long as `async with` lasts.

    Time passes only while one of its members is awaited. The same scenario, seed and calls give
    the same run, record for record. The arguments are those of any `Network`.
    """

    async def __aenter__(self) -> Self:
        if not self._running:
            self._bridge = Bridge()
        return await super().__aenter__()

    @staticmethod
    def _makes_samples(*, record: bool) -> bool:
        return record

    async def _run(self, work: Coroutine[Any, Any, T]) -> T:
        return await self._bridge.run(work)

    async def _prepare(self, stack: contextlib.AsyncExitStack, scratch: Path) -> ScenarioRunner:
        scenario, bridge, seed = self._initial, self._bridge, self._choices.seed
        path = self._out or scratch / "run"
        folder = RunFolder(path, scenario, bridge.loop.time, virtual=True, seed=seed)
        stack.callback(folder.close)
        backend = VirtualBackend(scenario, self._choices, scratch, bridge, folder.trace)
        stack.push_async_callback(backend.close)
        socket = MemoryTransport(backend.control_network, COORDINATOR, Process())
        poller = Poller(
            scenario.rules,
            backend.authority,
            backend.directory,
            socket,
            environment=backend.environment,
        )
        runner = ScenarioRunner(
            backend, poller, folder, self._forward_record if self._on_record else None
        )
        if scenario.for_messages:
            runner.carry_messages(
                backend, backend.air.tap, backend.environment.random.getrandbits(64)
            )
        return runner

    def _forward_record(self, record: dict[str, Any]) -> None:
        assert self._on_record is not None
        self._bridge.call_outside(functools.partial(self._on_record, record))
