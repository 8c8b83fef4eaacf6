"""A network of real processes, on loopback."""

import contextlib
import functools
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from coordinator.backends.network import Network, OnRecord
from coordinator.backends.processes.backend import Fleet
from coordinator.backends.processes.launcher import Launcher, allow_descriptors, launch
from coordinator.backends.processes.mosquitto import PrivateBroker, find_mosquitto
from coordinator.control.poller import Roster
from coordinator.runlog.folder import RunFolder
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.documents import validate
from protocol.transport.settings import BrokerSettings, make_transport

if TYPE_CHECKING:
    from coordinator.backends.runner import Director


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

    async def _prepare(self, stack: contextlib.AsyncExitStack, scratch: Path) -> "Director":
        scenario = self._initial
        allow_descriptors(len(scenario.nodes), tapped=scenario.objective == "airtime")
        if self._transport == "mqtt" and self._broker is None:
            find_mosquitto()
        launcher = await stack.enter_async_context(launch(scratch, self._preload, self._exited))
        # It brings scipy, which loads here while the nursery loads the agent on another core.
        from coordinator.backends.runner import Director

        folder = RunFolder(self._out or scratch / "run", scenario, seed=self._choices.seed)
        stack.callback(folder.close)
        self._fleet = fleet = Fleet(scenario, self._choices, scratch, launcher, folder)
        broker = await self._find_broker(launcher, scratch)
        await fleet.address(broker)
        transport = make_transport(fleet.authority.keys, fleet.directory, broker, patient=False)
        self._roster = Roster(scenario.rules, fleet.authority, fleet.directory, transport)
        director = Director(fleet, self._roster, folder, self._on_record)
        if scenario.objective == "airtime":
            self._carry_messages(director)
        return director

    def _carry_messages(self, director: "Director") -> None:
        from coordinator.adversary.eavesdropping.taps import tapping_all
        from coordinator.control.sending.client import LocalCounter

        fleet, scenario = self._fleet, self._initial
        counter = LocalCounter(*map(fleet.state_dir, (scenario.source, scenario.destination)))
        tap = functools.partial(tapping_all, fleet.air, fleet.authority.keys, fleet.peers)
        director.carry_messages(counter, tap)

    async def _find_broker(self, launcher: Launcher, scratch: Path) -> BrokerSettings | None:
        if self._transport != "mqtt" or self._broker:
            return self._broker
        self._private_broker = PrivateBroker(launcher, scratch)
        await self._private_broker.start()
        return BrokerSettings(url=self._private_broker.url)

    def _exited(self, pid: int, status: int) -> None:
        """A process that is killed from outside is an event like any other."""
        if self._running and (name := self._fleet.exited(pid, status)):
            self._director.note_death(name, status)
