"""The emulated agents' processes, and the world that they live in."""

import functools
import signal
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.air.addresses import BOOK_FILE, AddressBook
from coordinator.emulation.impairment import IMPAIRMENT_CHANGED, Outlet
from coordinator.emulation.launcher import Launcher
from coordinator.environment.air import air_by_node
from coordinator.environment.control import Impairment
from coordinator.oversight.folder import RunFolder
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import Event, ProcessEvent
from protocol.files.atomic import write_file
from protocol.messages.oversight import Status
from protocol.transport.settings import BrokerSettings, Peer
from protocol.wire.keys import Authority

_ENDED_FROM_OUTSIDE = signal.SIGKILL, signal.SIGTERM, signal.SIGHUP


class Fleet:
    """The `Site` of an emulation. Keys are made for the one run, and never touch a disk."""

    gains_are_true = True
    sampled = False

    def __init__(
        self, scenario: Scenario, launcher: Launcher, scratch: Path, folder: RunFolder, ideal: bool
    ) -> None:
        self._launcher = launcher
        self._scratch = scratch
        self._folder = folder
        self._ideal = ideal
        self.authority = Authority.generate()
        self._keys = {name: self.authority.issue(name) for name in scenario.node_ids}
        self.peers: tuple[Peer, ...] = ()
        #: Empty unless the agents route for messages.
        self.air = AddressBook(nodes={})
        self._broker: BrokerSettings | None = None
        self._pids: dict[str, int] = {}
        self._dead: set[str] = set()
        self._frozen: set[str] = set()
        self.control = Impairment()
        self._imposed: Impairment | None = None
        self._written: dict[Path, str] = {}
        self.become(scenario, resolve(scenario))

    def up(self) -> Collection[str]:
        return [name for name in self._keys if name not in self._dead and name not in self._frozen]

    def dead(self) -> Collection[str]:
        return self._dead

    def down(self) -> Collection[str]:
        return self._dead | self._frozen

    def pid(self, name: str) -> int | None:
        return self._pids.get(name)

    def state_dir(self, name: str) -> Path:
        return self._file("state", name).with_suffix("")

    def witness(self, first: Mapping[str, Status], second: Mapping[str, Status]) -> None:
        """Emulated radios write their own trace, so the agents' word is not needed."""

    def misfits(self) -> Mapping[str, str]:
        return {}

    def remarks(self, name: str) -> list[str]:
        return []

    async def address(self, broker: BrokerSettings | None) -> None:
        """Give every agent a place on the control network and, for messages, on the air."""
        self._broker = broker
        names = list(self._keys)
        listen = functools.partial(self._launcher.request, "listen", names=names)
        ports = {} if broker else await listen(network="control")
        if self.scenario.objective == "airtime":
            self.air = AddressBook(nodes=await listen(network="air"))
            write_file(self._scratch / BOOK_FILE, self.air.model_dump_json())
        self.peers = tuple(
            Peer(id=name, address=ports.get(name), public_key=keys.public_key)
            for name, keys in self._keys.items()
        )

    async def start(self, names: Sequence[str]) -> None:
        shared = {
            "rules": self.channels.rules.model_dump(mode="json"),
            "lease": self.scenario.lease,
            "trace": str(self._folder.events.absolute()),
            "broker": self._broker and self._broker.model_dump(mode="json"),
            "peers": [peer.model_dump() for peer in self.peers],
        }
        await self.impair()
        orders = [self._order(name) for name in names]
        pids = await self._launcher.request("start", shared=shared, orders=orders)
        self._pids.update(zip(names, pids, strict=True))
        self._dead.difference_update(names)

    def exited(self, pid: int, status: int) -> str | None:
        """Note that a signal from outside has ended a process, and return its node.

        An agent that fails by itself is not excused: it is still expected, and the check fails.
        """
        for name, own in self._pids.items():
            if own == pid and -status in _ENDED_FROM_OUTSIDE and name not in self._dead:
                self._dead.add(name)
                return name
        return None

    def become(self, scenario: Scenario, channels: Channels) -> list[str]:
        """Change the true channels, and return the nodes that now hear something else."""
        self.scenario, self.channels = scenario, channels
        if scenario.control == "neighbours":
            self.control = self.control.confined_to(channels)
        airs = air_by_node(scenario, channels, ideal=self._ideal)
        return [name for name in airs if self._write("air", name, airs[name].model_dump_json())]

    async def strike(self, event: Event) -> None:
        """Carry out an event on a process, or note one on the control network for `impair`."""
        self.control = self.control.after(event)
        if isinstance(event, ProcessEvent):
            await self._signal_one(event.action, event.node)

    async def impair(self) -> None:
        """Make the agents' transports follow `control`."""
        if self.control == self._imposed:
            return
        self._imposed = self.control
        changed = [name for name in self._keys if self._write("outlet", name, self._outlet(name))]
        pids = [self._pids[name] for name in changed if name in self._pids.keys() - self._dead]
        await self._launcher.request("signal", pids=pids, number=IMPAIRMENT_CHANGED)

    async def _signal_one(self, action: str, name: str) -> None:
        number = {"freeze": signal.SIGSTOP, "resume": signal.SIGCONT}.get(action, signal.SIGKILL)
        (self._frozen.add if action == "freeze" else self._frozen.discard)(name)
        if name not in self._dead:
            if number == signal.SIGKILL:
                self._dead.add(name)
            await self._launcher.request("signal", pids=[self._pids[name]], number=number)
        if action == "restart":
            await self.start([name])

    def _outlet(self, name: str) -> str:
        control = self.control
        unreachable = [peer for peer in self._keys if not control.passes(name, peer)]
        peers = self._keys if control.longest_delay else ()
        delays = {peer: control.delay_between(name, peer) for peer in peers}
        return Outlet(unreachable, control.loss, delays).text()

    def _order(self, name: str) -> dict[str, Any]:
        own: dict[str, Any] = {
            "id": name,
            "listen": self.peers[self.channels.index[name]].address,
            "greet": self.channels.neighbours(name),
            "channels": str(self._file("air", name)),
            "keys": "(held in memory)",
        }
        if self.channels.rules.epsilon:  # the account and covert gains must survive a restart
            self.state_dir(name).mkdir(exist_ok=True)
            own["state_dir"] = str(self.state_dir(name))
        if address := self.air.nodes.get(name):
            own["air"] = {"listen": address, "addresses": str(self._scratch / BOOK_FILE)}
        return {
            "config": own,
            "keys": self._keys[name].model_dump(),
            "outlet": str(self._file("outlet", name)),
            "origin": self._folder.trace.origin,
        }

    def _file(self, kind: str, name: str) -> Path:
        return self._scratch / f"{kind}-{self.channels.index[name]}.json"  # ids may hold any text

    def _write(self, kind: str, name: str, text: str) -> bool:
        """Whether the node's file had to change."""
        path = self._file(kind, name)
        if self._written.get(path) == text:
            return False
        write_file(path, text)
        self._written[path] = text
        return True
