"""The emulated agents' processes."""

import functools
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.air.addresses import ADDRESS_BOOK_FILE, AddressBook
from agents.radios.emulated import InboundChannels
from coordinator.backends.base import Backend, RunOptions
from coordinator.backends.processes.impairment import IMPAIRMENT_CHANGED, SendImpairment
from coordinator.backends.processes.launcher import Launcher
from coordinator.runlog.folder import RunFolder
from coordinator.scenario.impairment import Impairment
from coordinator.scenario.model import Scenario
from protocol.files.atomic import write_file
from protocol.transport.settings import BrokerSettings, Directory, PeerSettings
from protocol.wire.keys import Authority

_ENDED_FROM_OUTSIDE = signal.SIGKILL, signal.SIGTERM, signal.SIGHUP


class ProcessBackend(Backend):
    """Keys are made for the one run, and never touch a disk."""

    def __init__(
        self,
        scenario: Scenario,
        choices: RunOptions,
        scratch: Path,
        launcher: Launcher,
        folder: RunFolder,
    ) -> None:
        self._launcher = launcher
        self._folder = folder
        self.authority = Authority.generate()
        self._keys = {name: self.authority.issue(name) for name in scenario.node_ids}
        self.peers: tuple[PeerSettings, ...] = ()
        self.directory = Directory.of(self.peers)
        #: Empty unless the agents route for messages.
        self.air = AddressBook(nodes={})
        self._broker: BrokerSettings | None = None
        self._applied: Impairment | None = None
        self._impairments: dict[str, str] = {}
        super().__init__(scenario, choices, scratch)

    async def address(self, broker: BrokerSettings | None) -> None:
        """Give every agent an address on the control network and, for messages, on the air."""
        self._broker = broker
        names = list(self._keys)
        listen = functools.partial(self._launcher.request, "listen", names=names)
        ports = {} if broker else await listen(network="control")
        if self.scenario.for_messages:
            self.air = AddressBook(nodes=await listen(network="air"))
            write_file(self._scratch / ADDRESS_BOOK_FILE, self.air.model_dump_json())
        self.peers = tuple(
            PeerSettings(id=name, address=ports.get(name), public_key=keys.public_key)
            for name, keys in self._keys.items()
        )
        self.directory = Directory.of(self.peers)

    async def start(self, names: Sequence[str]) -> None:
        shared = {
            "rules": self.channels.rules.model_dump(mode="json"),
            "lease": self.scenario.lease,
            "trace": str(self._folder.events.absolute()),
            "broker": self._broker and self._broker.model_dump(mode="json"),
        }
        await self.impair()
        setups = [self._setup_of(name) for name in names]
        pids = await self._launcher.request(
            "start", shared=shared, peers=self.directory, setups=setups
        )
        self._pids.update(zip(names, pids, strict=True))
        self._dead.difference_update(names)

    def exited(self, pid: int, status: int) -> str | None:
        """Note that a signal from outside has ended a process, and return its node.

        An agent that crashes by itself still counts as up, so that the run's check fails.
        """
        for name, own in self._pids.items():
            if own == pid and -status in _ENDED_FROM_OUTSIDE and name not in self._dead:
                self._dead.add(name)
                return name
        return None

    async def impair(self) -> None:
        if self.control == self._applied:
            return
        self._applied = self.control
        before = self._impairments
        self._impairments = {name: self._impairment_of(name) for name in self._keys}
        changed = [name for name, text in self._impairments.items() if text != before.get(name)]
        for name in changed:
            write_file(self._file("impairment", name), self._impairments[name])
        pids = [self._pids[name] for name in changed if name in self._pids.keys() - self._dead]
        await self._launcher.request("signal", pids=pids, number=IMPAIRMENT_CHANGED)

    async def _kill(self, name: str) -> None:
        await self._launcher.request("signal", pids=[self._pids[name]], number=signal.SIGKILL)

    async def _freeze(self, name: str, *, frozen: bool) -> None:
        number = signal.SIGSTOP if frozen else signal.SIGCONT
        await self._launcher.request("signal", pids=[self._pids[name]], number=number)

    def _tune(self, name: str, air: InboundChannels) -> None:
        write_file(self._file("air", name), air.model_dump_json())

    def _impairment_of(self, name: str) -> str:
        control = self.control
        unreachable = [peer for peer in self._keys if not control.passes(name, peer)]
        peers = self._keys if control.longest_delay else ()
        delays = {peer: control.delay_between(name, peer) for peer in peers}
        return SendImpairment(unreachable, control.loss, delays).text()

    def _setup_of(self, name: str) -> dict[str, Any]:
        own: dict[str, Any] = {
            "id": name,
            "listen": self.peers[self.channels.index[name]].address,
            "greet": self.channels.neighbours(name),
            "channels": str(self._file("air", name)),
            "keys": "(held in memory)",
        }
        if state_dir := self._disk_of(name):
            own["state_dir"] = str(state_dir)
        if address := self.air.nodes.get(name):
            own["air"] = {"listen": address, "addresses": str(self._scratch / ADDRESS_BOOK_FILE)}
        return {
            "config": own,
            "keys": self._keys[name].model_dump(),
            "impairment": str(self._file("impairment", name)),
            "origin": self._folder.trace.origin,
        }

    def _file(self, kind: str, name: str) -> Path:
        return self._place(kind, name).with_suffix(".json")
