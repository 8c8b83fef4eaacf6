"""hetopt: stand-alone agents with real keys and emulated radios, on one bridge.

The bridge is the control network, on which the source reaches each hop directly.
The graph's links are radio links, in the channel files. Until those are laid an agent hears
nobody, so it says nothing. The route is read from the agents' traces, through a pipe.
"""

import fcntl
import ipaddress
import json
import math
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

from agents.config import AgentConfig
from agents.radios.emulated import InboundChannels
from benchmarks.peers import injector
from benchmarks.peers.contender import AGREED, NEXT_HOPS, POWERED, Contender
from benchmarks.peers.host import Host
from benchmarks.peers.topology import Route
from coordinator.runlog.meter import Meter
from coordinator.runlog.records import parse_record
from protocol.errors import HetoptError
from protocol.files.atomic import write_file
from protocol.link.rules import ModeLimits, Rules
from protocol.transport.settings import BrokerSettings, PeerSettings
from protocol.wire.keys import Authority

_NETWORK = ipaddress.IPv4Network("192.0.2.0/24")
_HUB = _NETWORK[-2]
_PORT, _BROKER_PORT = 7400, 1883
_MODE = "radio"
_BUDGET = 0.01 / 500
#: The one setting that is changed, for every row. The other timers shrink with the lease down to
#: this length, and no further.
_LEASE = 0.25
_START_TIMEOUT = 60.0
_ESTABLISHED = "01"  # in /proc/net/tcp


class Hetopt(Contender):
    name = "hetopt"
    broker: BrokerSettings | None = None

    def prepare(self) -> None:
        self._rules = Rules(
            source=str(self.topology.source),
            destination=str(self.topology.destination),
            budget=_BUDGET,
            modes=(ModeLimits(name=_MODE),),
        )
        self._pinned: tuple[int, ...] = ()
        self._meter = Meter(self._rules)
        exposure = {str(node): {_MODE: injector.EXPOSURE} for node in self.hosts}
        self._note({"t": 0, "event": "model", "model": injector.MODEL, "exposure": exposure})
        self._build_bridge()
        self._write_files(self._open_trace())
        self.start_services()

    def start_services(self) -> None:
        """What runs beside the bridge, and is there before any agent."""
        files = self.folder / "coordinator.key", self.folder / "0.json"
        self._injector = self.hub.spawn(sys.executable, injector.__file__, *files)
        if not self.observer.wait(_START_TIMEOUT, lambda: "ready" in self.hub.log.read_text()):
            raise HetoptError(f"the coordinator did not start: {self.hub.log.read_text()}")

    def command(self, node: int) -> list[str | Path]:
        program = Path(sys.executable).with_name("hetopt-agent")
        # The peers do not log changes of route either.
        return [program, self.folder / f"{node}.json", "--log-level", "warning"]

    def lay_links(self) -> None:
        for node, costs in self.topology.costs.items():
            self._retune(node, costs)

    def begin(self) -> None:
        assert self._injector.stdin is not None
        os.write(self._injector.stdin.fileno(), b"\n")

    def detach(self) -> None:
        self._injector.kill()
        self._injector.wait()

    def raise_cost(self) -> None:
        for node in self.topology.link:
            self._retune(node, self.topology.risen_costs[node])

    def goals(self, route: Route) -> dict[str, bool]:
        return {
            AGREED: self._pinned == route.nodes,
            NEXT_HOPS: super().goals(route)[AGREED],
            POWERED: self._powered(route),
        }

    def sent_bytes(self) -> int:
        """With what the broker sends, if there is one."""
        return super().sent_bytes() + self.hub.sent_bytes()["hub"]

    def check(self) -> None:
        if self._meter.peak > 1 + 1e-9:
            raise HetoptError(f"the radios spent {self._meter.peak} times the budget")

    def _powered(self, route: Route) -> bool:
        """With B = 1 and a = cost^-½, the optimal power is √(δ · the hop's part of the cost)."""
        on_air = self._meter.on_air(time.monotonic())
        wanted = {
            str(node): math.sqrt(_BUDGET * cost / sum(route.costs))
            for node, cost in zip(route.nodes[:-1], route.costs, strict=True)
        }
        return on_air.keys() == wanted.keys() and all(
            math.isclose(on_air[name].powers[0], power, rel_tol=1e-6)
            for name, power in wanted.items()
        )

    def _build_bridge(self) -> None:
        self.hub = Host(self.stack, self.folder / "hub.log")
        for host in self.hub, *self.hosts.values():
            host.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
        self.hub.ip(
            "link set lo up",
            "link add hub up type bridge mcast_snooping 0",
            f"address add {_HUB}/{_NETWORK.prefixlen} dev hub",
            *(
                f"link add to{node} up master hub type veth peer control netns {host.namespace}"
                for node, host in self.hosts.items()
            ),
        )
        for node, host in self.hosts.items():
            address = f"{_NETWORK[node + 1]}/{_NETWORK.prefixlen}"
            host.ip("link set control up", f"address add {address} dev control")

    def _write_files(self, trace: Path) -> None:
        authority = Authority.generate()
        authority.keys.save(self.folder / "coordinator.key")
        keys = {node: authority.issue(str(node)) for node in self.hosts}
        peers = {
            node: PeerSettings(
                id=own.id, address=f"{_NETWORK[node + 1]}:{_PORT}", public_key=own.public_key
            )
            for node, own in keys.items()
        }
        for node, own in keys.items():
            own.save(self.folder / f"{node}.key")
            config = AgentConfig(
                id=own.id,
                rules=self._rules,
                lease=_LEASE,
                keys=self.folder / f"{node}.key",
                trace=trace,
                listen=None if self.broker else peers[node].address,
                broker=self.broker,
                peers=tuple(peers.values()),
                greet=(),  # or it would open its connections before the clock starts
                channels=self._write_channels(node, {}),
            )
            write_file(self.folder / f"{node}.json", config.model_dump_json(exclude_none=True))

    def _write_channels(self, node: int, costs: dict[int, int]) -> Path:
        """They are measured without noise, so that the costs are exactly the peers'."""
        path = self.folder / f"{node}.air.json"
        inbound = {str(other): (cost**-0.5, 1.0) for other, cost in costs.items()}
        write_file(path, InboundChannels(inbound={_MODE: inbound}).model_dump_json())
        return path

    def _retune(self, node: int, costs: dict[int, int]) -> None:
        self._write_channels(node, costs)
        self.daemons[node].send_signal(signal.SIGHUP)

    def _open_trace(self) -> Path:
        path = self.folder / "trace"
        os.mkfifo(path)
        pipe = os.open(path, os.O_RDWR)  # as a writer too, so that it never ends
        self.stack.callback(os.close, pipe)
        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)
        partial = b""

        def read(data: bytes) -> None:
            nonlocal partial
            *lines, partial = (partial + data).split(b"\n")
            for line in lines:
                self._note(json.loads(line))

        self.observer.watch(pipe, read)
        return path

    def _note(self, record: dict[str, Any]) -> None:
        if typed := parse_record(record):
            self._meter.feed(typed)
        match record:
            case {"event": "sounding", "node": node}:  # the last step of an agent's start
                self.up.add(int(node))
            case {"event": "next-hop", "node": node, "next_hop": next_hop}:
                self.next_hops[int(node)] = None if next_hop is None else int(next_hop)
            case {"event": "route", "route": route}:
                self._pinned = tuple(map(int, route))


class HetoptOverMqtt(Hetopt):
    name = "hetopt MQTT"
    programs = ("mosquitto",)
    broker = BrokerSettings(url=f"mqtt://{_HUB}:{_BROKER_PORT}")

    def start_services(self) -> None:
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"listener {_BROKER_PORT} {_HUB}\n"
            "allow_anonymous true\n"
            "set_tcp_nodelay true\n"
            "log_type error\n"
            "user root\n"  # changing user would cancel the signal that ends it with its parent
        )
        self.hub.spawn("mosquitto", "-c", config)
        if not self.observer.wait(_START_TIMEOUT, lambda: len(self.hub.table("tcp")) > 1):
            raise HetoptError(f"mosquitto did not start: {self.hub.log.read_text()}")
        super().start_services()

    def all_up(self) -> bool:
        """An agent whose first try at the broker failed is running, but is not yet up."""
        if not super().all_up():
            return False
        states = [line.split()[3] for line in self.hub.table("tcp")[1:]]
        return states.count(_ESTABLISHED) >= len(self.hosts) + 2  # and both ends of the injector's
