"""A network of real processes, on loopback."""

import asyncio
import contextlib
import functools
from collections.abc import Coroutine, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from coordinator.backends.network import Network, OnRecord, T
from coordinator.backends.processes.backend import ProcessBackend
from coordinator.backends.processes.launcher import Launcher, allow_descriptors, launch
from coordinator.backends.processes.mosquitto import PrivateBroker, find_mosquitto
from coordinator.control.poller import Poller
from coordinator.runlog.folder import RunFolder
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError, HetoptError
from protocol.files.documents import validate
from protocol.transport.settings import BrokerSettings, make_transport

if TYPE_CHECKING:
    from coordinator.backends.runner import ScenarioRunner


class EmulatedNetwork(Network):
    """One agent process for each node of a scenario, for as long as `async with` lasts.

    `broker` is an MQTT URL, with `broker_ca` the certificates to trust; without one, MQTT gets a
    private mosquitto. `preload` names modules to import in every agent, to try a change to their
    logic. The other arguments are those of any `Network`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        ideal: bool = False,
        seed: int = 0,
        transport: Literal["zeromq", "mqtt"] | None = None,
        broker: str | None = None,
        broker_ca: str | PathLike[str] | None = None,
        out: str | PathLike[str] | None = None,
        preload: Sequence[str] = (),
        on_record: OnRecord | None = None,
    ) -> None:
        super().__init__(scenario, ideal=ideal, seed=seed, out=out, on_record=on_record)
        self._transport = transport or ("mqtt" if broker else "zeromq")
        if self._transport not in ("zeromq", "mqtt"):
            raise BadInputError(f"transport: must be 'zeromq' or 'mqtt', not {transport!r}")
        if broker and self._transport != "mqtt":
            raise BadInputError("broker: only the transport 'mqtt' uses a broker")
        ca_file = broker_ca and Path(broker_ca).absolute()
        self._broker = (
            validate(BrokerSettings, {"url": broker, "ca_file": ca_file}, "broker")
            if broker
            else None
        )
        self._preload = (f"protocol.transport.{self._transport}", *preload)

    async def _run(self, work: Coroutine[Any, Any, T]) -> T:
        # The sockets are read by the loop that opened them. On any other, no agent would be heard.
        if self._running and asyncio.get_running_loop() is not self._loop:
            work.close()
            raise HetoptError(
                "the network was started on another event loop; under pytest-asyncio, give the "
                "test and its fixtures the same loop_scope"
            )
        return await work

    async def _prepare(self, stack: contextlib.AsyncExitStack, scratch: Path) -> "ScenarioRunner":
        self._loop = asyncio.get_running_loop()
        scenario = self._initial
        allow_descriptors(len(scenario.nodes), tapped=scenario.for_messages)
        if self._transport == "mqtt" and self._broker is None:
            find_mosquitto()
        launcher = await stack.enter_async_context(launch(scratch, self._preload, self._exited))
        # Imported late, so that scipy loads while the fork server is loading the agent.
        from coordinator.backends.runner import ScenarioRunner

        folder = RunFolder(self._out or scratch / "run", scenario, seed=self._choices.seed)
        stack.callback(folder.close)
        self._backend = backend = ProcessBackend(scenario, self._choices, scratch, launcher, folder)
        broker = await self._find_broker(launcher, scratch)
        await backend.address(broker)
        transport = make_transport(backend.authority.keys, backend.directory, broker, patient=False)
        self._poller = Poller(scenario.rules, backend.authority, backend.directory, transport)
        runner = ScenarioRunner(backend, self._poller, folder, self._on_record)
        if scenario.for_messages:
            self._carry_messages(runner)
        return runner

    def _carry_messages(self, runner: "ScenarioRunner") -> None:
        from coordinator.adversary.eavesdropping.taps import tapping_all
        from coordinator.control.sending.client import LocalMessageClient

        backend = self._backend
        client = LocalMessageClient(backend.state_dir)
        tap = functools.partial(tapping_all, backend.air, backend.authority.keys, backend.peers)
        runner.carry_messages(client, tap)

    async def _find_broker(self, launcher: Launcher, scratch: Path) -> BrokerSettings | None:
        if self._transport != "mqtt" or self._broker:
            return self._broker
        self._private_broker = PrivateBroker(launcher, scratch)
        await self._private_broker.start()
        return BrokerSettings(url=self._private_broker.url)

    def _exited(self, pid: int, status: int) -> None:
        """A process that is killed from outside is an event like any other."""
        if self._running and (name := self._backend.exited(pid, status)):
            self._runner.note_death(name, status)
