"""What a routing daemon must offer to be put through a trial."""

import abc
import contextlib
import subprocess
from pathlib import Path
from typing import ClassVar

from benchmarks.peers.host import Host
from benchmarks.peers.observer import Observer
from benchmarks.peers.topology import Route, Topology
from protocol.errors import HetoptError

#: Goals: the route is the true shortest one; each node on it has the right next hop; and the
#: radios hold that route's powers. For the peers the first two are one, and there is no third.
AGREED, NEXT_HOPS, POWERED = "agreed", "next_hops", "powered"


class Contender(abc.ABC):
    """One network of one daemon, with a host for each node. It lasts until `stack` is closed."""

    name: ClassVar[str]
    #: What must be installed, beside hetopt.
    programs: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, topology: Topology, observer: Observer, folder: Path, stack: contextlib.ExitStack
    ) -> None:
        self.topology = topology
        self.observer = observer
        self.folder = folder
        self.stack = stack
        self.hosts = {node: Host(stack, folder / f"{node}.log") for node in topology.costs}
        self.daemons: dict[int, subprocess.Popen[bytes]] = {}
        #: The nodes whose daemons have shown that they are running.
        self.up: set[int] = set()
        #: Towards the destination.
        self.next_hops: dict[int, int | None] = {}

    @abc.abstractmethod
    def prepare(self) -> None:
        """Make the interfaces and files, with no link yet that a route could use."""

    @abc.abstractmethod
    def command(self, node: int) -> list[str | Path]:
        """What starts the node's daemon."""

    @abc.abstractmethod
    def lay_links(self) -> None:
        """Called while the daemons are paused, so that all links appear to them at once."""

    @abc.abstractmethod
    def raise_cost(self) -> None:
        """Tell both ends of the topology's link its risen cost, without waiting for them."""

    @abc.abstractmethod
    def check(self) -> None:
        """Raise `HetoptError` if anything that happened makes the figures worthless."""

    def start(self) -> None:
        for node, host in self.hosts.items():
            self.daemons[node] = host.spawn(*self.command(node))

    def all_up(self) -> bool:
        self.require_running()
        return len(self.up) == len(self.hosts)

    def begin(self) -> None:  # noqa: B027 (most daemons need nothing)
        """Whatever else routing needs. It counts in the cold start."""

    def detach(self) -> None:  # noqa: B027
        """Leave the daemons to themselves, after the cold start."""

    def goals(self, route: Route) -> dict[str, bool]:
        return {AGREED: route.next_hops.items() <= self.next_hops.items()}

    def sent_bytes(self) -> int:
        return sum(
            count
            for host in self.hosts.values()
            for interface, count in host.sent_bytes().items()
            if interface != "lo"
        )

    def require_running(self, *, but: int | None = None) -> None:
        for node, daemon in self.daemons.items():
            if node != but and daemon.poll() is not None:
                said = self.hosts[node].log.read_text(errors="replace")[-1000:].strip()
                raise HetoptError(f"{self.name} ended on node {node}: {said}")
