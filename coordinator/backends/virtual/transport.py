"""The control network in memory. Packets cross it as they are, with no encoding and no seal."""

import contextlib
import itertools
from collections.abc import AsyncIterator
from random import Random

from coordinator.backends.virtual.loop import Process, VirtualLoop
from coordinator.scenario.impairment import Impairment
from protocol.messages.coordinator import COORDINATOR
from protocol.messages.packet import Packet
from protocol.transport.base import FrameHandler, Route
from protocol.wire.seal import Sealer

#: A member reads all that has come this often, at instants drawn from the seed. That stands for
#: latency, and lets it deal with many packets at once, as a real process does.
_READ_EVERY = 0.001
_UNIMPAIRED = Impairment()


class _PlainFrame(bytes):
    packet: Packet


class OpenSealer(Sealer):
    """It seals nothing, and still gives each pair of members its own keys for bursts."""

    def seal(self, packet: Packet) -> bytes:
        frame = _PlainFrame(b"H")  # an empty frame would read as none
        frame.packet = packet
        return frame

    def open(self, frame: bytes) -> Packet:
        assert isinstance(frame, _PlainFrame)
        return frame.packet


class MemoryNetwork:
    def __init__(self, loop: VirtualLoop, random: Random) -> None:
        self.loop, self.random = loop, random
        self.control = _UNIMPAIRED
        #: The transports of the members that are running.
        self.sockets: dict[str, MemoryTransport] = {}
        self.routes = (b"%d" % number for number in itertools.count())

    @property
    def impaired(self) -> bool:
        return self.control is not _UNIMPAIRED

    def impair(self, control: Impairment) -> None:
        self.control = _UNIMPAIRED if control == _UNIMPAIRED else control


class MemoryTransport:
    """The `Transport` of one incarnation of one member."""

    problem = None

    def __init__(self, network: MemoryNetwork, name: str, process: Process) -> None:
        self._network, self._name, self._context = network, name, process.context
        self._route = next(network.routes)
        self._receiver: FrameHandler | None = None
        self._phase = network.random.uniform(0, _READ_EVERY)
        #: Each is a frame, or None for the end of a connection, and the way that it came.
        self._unread: list[tuple[bytes | None, Route]] = []
        network.sockets[name] = self

    @contextlib.asynccontextmanager
    async def open(self, receiver: FrameHandler) -> AsyncIterator[None]:
        self._receiver = receiver
        yield

    def close(self) -> None:
        """Tell every peer that the connection is lost, as happens when a process ends."""
        del self._network.sockets[self._name]
        for peer in self._network.sockets:
            self._put(peer, None)
        self._receiver = None

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        network, control = self._network, self._network.control
        if control is not _UNIMPAIRED and COORDINATOR not in (peer, self._name):
            if not control.passes(self._name, peer) or network.random.random() < control.loss:
                return
            if delay := control.delay_between(self._name, peer):
                network.loop.call_later(delay, self._put, peer, data)  # it waits in its sender
                return
        self._put(peer, data)

    def _put(self, peer: str, data: bytes | None) -> None:
        if self._receiver and (other := self._network.sockets.get(peer)):
            if not other._unread:
                other._read_soon()
            other._unread.append((data, self._route))

    def _read_soon(self) -> None:
        loop = self._network.loop
        wait = _READ_EVERY - (loop.time() - self._phase) % _READ_EVERY
        loop.call_later(wait, self._read, context=self._context)

    def _read(self) -> None:
        unread, self._unread = self._unread, []
        if receiver := self._receiver:
            for data, route in unread:
                if data is None:
                    receiver.lost(route)
                else:
                    receiver.frame(data, route)
