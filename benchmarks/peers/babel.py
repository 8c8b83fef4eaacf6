"""The peers: two daemons that speak Babel, with a veth pair for each link.

Each node announces one address. The route is read from the kernels' tables, hop by hop.
"""

import abc
import contextlib
import functools
import ipaddress
import socket
from pathlib import Path

from benchmarks.peers.contender import Contender
from benchmarks.peers.netlink import route_change, route_monitor
from protocol.errors import HetoptError

HELLO_MS = 100
_PREFIX = ipaddress.IPv6Network("2001:db8::/64")
_LINK_TIMEOUT = 30.0


class BabelDaemon(Contender):
    @abc.abstractmethod
    def configuration(self, node: int, costs: dict[int, int]) -> str:
        """The node's file, given the cost to each neighbour."""

    def prepare(self) -> None:
        self.controls: dict[int, socket.socket] = {}
        self.replies = dict.fromkeys(self.hosts, "")
        for host in self.hosts.values():
            # Addresses work at once, and the kernel adds no traffic of its own.
            host.sysctl("net.ipv6.conf.default.accept_dad", 0)
            host.sysctl("net.ipv6.conf.default.router_solicitations", 0)
            host.sysctl("net.ipv6.conf.all.forwarding", 1)
        for node, host in self.hosts.items():
            pairs = (
                f"link add to{other} type veth peer to{node} netns {self.hosts[other].namespace}"
                for other in self.topology.costs[node]
                if other > node
            )
            host.ip("link set lo up", f"address add {_address(node)}/128 dev lo", *pairs)
            self.configure(node, self.topology.costs[node])
        # A route is right when its own nodes are, so the others need not wake the observer.
        topology = self.topology
        routes = topology.route, topology.route_after_rise, topology.route_after_loss
        for node in {node for route in routes for node in route.next_hops}:
            self._monitor(node)

    def configure(self, node: int, costs: dict[int, int]) -> None:
        self.file(node, "conf").write_text(self.configuration(node, costs))

    def file(self, node: int, suffix: str) -> Path:
        return self.folder / f"{node}.{suffix}"

    def all_up(self) -> bool:
        """A daemon is up once it greets a client of its control socket."""
        for node in self.hosts.keys() - self.controls.keys():
            self._connect(node)
        return super().all_up()

    def lay_links(self) -> None:
        costs = self.topology.costs
        for node, host in self.hosts.items():
            host.ip(*(f"link set to{other} up" for other in costs[node]))

        def addressed() -> bool:
            return all(
                sum(line.startswith("fe80") for line in host.table("if_inet6")) == len(costs[node])
                for node, host in self.hosts.items()
            )

        if not self.observer.wait(_LINK_TIMEOUT, addressed):
            raise HetoptError("the kernel did not give every link its addresses")

    def _connect(self, node: int) -> None:
        def replied(data: bytes) -> None:
            self.up.add(node)
            self.replies[node] += data.decode()

        with contextlib.ExitStack() as attempt:
            control = attempt.enter_context(socket.socket(socket.AF_UNIX))
            if control.connect_ex(str(self.file(node, "socket"))) == 0:
                self.stack.push(attempt.pop_all())
                self.controls[node] = control
                self.observer.watch(control.fileno(), replied)

    def _monitor(self, node: int) -> None:
        with self.hosts[node].entered():
            monitor = self.stack.enter_context(route_monitor())
            behind = {socket.if_nametoindex(f"to{v}"): v for v in self.topology.costs[node]}
        destination = _address(self.topology.destination).packed

        def changed(message: bytes) -> None:
            if destination in message:  # most concern other routes, and are not worth parsing
                change = route_change(message)
                if change.destination == destination:
                    self.next_hops[node] = behind.get(change.interface or 0)

        self.observer.watch(monitor.fileno(), changed)


class Babeld(BabelDaemon):
    name = "babeld"
    programs = ("babeld",)

    def configuration(self, node: int, costs: dict[int, int]) -> str:
        return _lines(
            "smoothing-half-life 0",
            f"default type wired hello-interval {HELLO_MS / 1000}",
            *(f"interface to{other} rxcost {cost}" for other, cost in costs.items()),
            f"redistribute local ip {_PREFIX} allow",
            "redistribute local deny",
        )

    def command(self, node: int) -> list[str | Path]:
        file = functools.partial(self.file, node)
        return ["babeld", "-c", file("conf"), "-G", file("socket"), "-S", file("state"), "-I", ""]

    def raise_cost(self) -> None:
        """babeld reads a cost only when it takes up an interface, so it must drop it first."""
        for node, other in self.topology.link, self.topology.link[::-1]:
            cost = self.topology.risen_costs[node][other]
            orders = _lines(f"flush interface to{other}", f"interface to{other} rxcost {cost}")
            self.controls[node].sendall(orders.encode())

    def check(self) -> None:
        for node, replies in self.replies.items():
            if any(line.startswith(("no", "bad")) for line in replies.splitlines()):
                raise HetoptError(f"babeld refused an order on node {node}: {replies!r}")


class Bird(BabelDaemon):
    name = "BIRD"
    programs = ("bird",)
    #: A link is down once fewer of its last 16 hellos have come. This forgives one lost hello,
    #: as babeld does. The default, 12, forgives four and is slower to notice a failure.
    _LIMIT = 15

    def configuration(self, node: int, costs: dict[int, int]) -> str:
        settings = f"type wired; hello interval {HELLO_MS} ms; limit {self._LIMIT};"
        return _lines(
            f"router id {node + 1};",
            "protocol device {}",
            'protocol direct { ipv6; interface "lo"; }',
            "protocol kernel { ipv6 { export where source = RTS_BABEL; }; }",
            "protocol babel {",
            "  ipv6 { import all; export all; };",
            *(f'  interface "to{v}" {{ {settings} rxcost {cost}; }};' for v, cost in costs.items()),
            "}",
        )

    def command(self, node: int) -> list[str | Path]:
        return ["bird", "-f", "-c", self.file(node, "conf"), "-s", self.file(node, "socket")]

    def raise_cost(self) -> None:
        for node in self.topology.link:
            self.configure(node, self.topology.risen_costs[node])
            self.controls[node].sendall(b"configure\n")

    def check(self) -> None:
        for node, replies in self.replies.items():
            if any(line.startswith(("8", "9")) for line in replies.splitlines()):  # error codes
                raise HetoptError(f"BIRD refused an order on node {node}: {replies!r}")


def _address(node: int) -> ipaddress.IPv6Address:
    return _PREFIX[node + 1]


def _lines(*lines: str) -> str:
    return "".join(f"{line}\n" for line in lines)
