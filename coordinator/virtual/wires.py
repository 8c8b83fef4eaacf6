"""The control network in memory. Packets cross it as they are, with no encoding and no seal."""

import contextlib
import itertools
from collections.abc import AsyncIterator
from random import Random

from coordinator.environment.control import Impairment
from coordinator.virtual.loop import Process, VirtualLoop
from protocol.messages.oversight import COORDINATOR
from protocol.messages.packet import Packet
from protocol.transport.base import Receiver, Route
from protocol.wire.seal import Sealer

#: Seconds one way. Each sender draws one for each peer, so its frames stay in order as over TCP.
_LATENCIES = (0.00025, 0.0005, 0.00075, 0.001)


class _Frame(bytes):
    packet: Packet


class OpenSealer(Sealer):
    """It seals nothing, and still gives each pair of members its own keys for bursts."""

    def seal(self, packet: Packet) -> bytes:
        frame = _Frame(b"H")  # an empty frame would read as none
        frame.packet = packet
        return frame

    def open(self, frame: bytes) -> Packet:
        assert isinstance(frame, _Frame)
        return frame.packet


class Wires:
    def __init__(self, loop: VirtualLoop, random: Random) -> None:
        self.loop, self.random = loop, random
        self.control = Impairment()
        #: Those of the members that are running.
        self.sockets: dict[str, Socket] = {}
        self.routes = (b"%d" % number for number in itertools.count())


class Socket:
    """The `Transport` of one life of one member."""

    problem = None

    def __init__(self, wires: Wires, name: str, process: Process) -> None:
        self._wires, self._name, self._context = wires, name, process.context
        self._route = next(wires.routes)
        self._receiver: Receiver | None = None
        self._latencies: dict[str, float] = {}
        wires.sockets[name] = self

    @contextlib.asynccontextmanager
    async def open(self, receiver: Receiver) -> AsyncIterator[None]:
        self._receiver = receiver
        yield

    def close(self) -> None:
        """Its peers hear of it, as they do when a process's connections end."""
        self._receiver = None
        del self._wires.sockets[self._name]
        for name, peer in self._wires.sockets.items():
            self._wires.loop.call_at(
                self._arrival(name), peer._lost, self._route, context=peer._context
            )

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        wires, control = self._wires, self._wires.control
        if COORDINATOR not in (peer, self._name):
            lost = control.loss and wires.random.random() < control.loss
            if lost or not control.passes(self._name, peer):
                return
            if (control.delay or control.node_delays) and (
                delay := control.delay_between(self._name, peer)
            ):
                wires.loop.call_later(delay, self._put, peer, data)  # it waits in its sender
                return
        self._put(peer, data)

    def _put(self, peer: str, data: bytes) -> None:
        if self._receiver and (other := self._wires.sockets.get(peer)):
            self._wires.loop.call_at(
                self._arrival(peer), other._take, data, self._route, context=other._context
            )

    def _arrival(self, peer: str) -> float:
        latency = self._latencies.get(peer)
        if latency is None:
            latency = self._latencies[peer] = self._wires.random.choice(_LATENCIES)
        return self._wires.loop.time() + latency

    def _take(self, data: bytes, route: Route) -> None:
        if self._receiver:
            self._receiver.frame(data, route)

    def _lost(self, route: Route) -> None:
        if self._receiver:
            self._receiver.lost(route)
