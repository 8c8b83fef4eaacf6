"""ZeroMQ with no broker: one ROUTER socket that both listens and dials.

A peer is dialled only when there is something to say to it, and replies go back by the connection
that brought the question, so the coordinator needs no address. The socket is drained from the
event loop's reader callback: an awaited `recv` can lose a message when it is cancelled.
"""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Mapping

import zmq
from zmq.utils.monitor import recv_monitor_message

from protocol.transport.address import Address
from protocol.transport.base import FrameHandler, Route
from protocol.transport.zeromq_dialler import Dialler
from protocol.wire.seal import MAX_FRAME_BYTES

_OPTIONS = {
    zmq.LINGER: 0,
    zmq.ROUTER_MANDATORY: 1,
    zmq.SNDHWM: 64,
    zmq.RCVHWM: 64,
    # libzmq closes the connection on a larger frame, and tells nobody. Oversized frames up to this
    # size are read, so that they are counted as drops.
    zmq.MAXMSGSIZE: 4 * MAX_FRAME_BYTES,
    zmq.RECONNECT_IVL: 100,
    zmq.RECONNECT_IVL_MAX: 1000,
    # After a partition, a new connection beats waiting for TCP's doubled timers. libzmq has no
    # way to set this on macOS, where it does nothing.
    zmq.TCP_MAXRT: 3000,
    zmq.CONNECT_TIMEOUT: 2000,
}
_BATCH = 256
_EVENTS = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
# Plain ints: arithmetic on pyzmq's enums costs as much as sending.
_NOW = int(zmq.DONTWAIT)
_NOW_AND_MORE = int(zmq.DONTWAIT | zmq.SNDMORE)


class ZeroMqTransport:
    """Takes over `listener`. Without one, it only dials."""

    def __init__(self, listener: socket.socket | None, addresses: Mapping[str, str]) -> None:
        self._listener = listener
        self._addresses = addresses
        #: The monitor names a closed connection by its descriptor.
        self._route_of: dict[int, Route] = {}
        self._mapped: set[Route] = set()
        self._drain_due = False

    @property
    def problem(self) -> str | None:
        """Always None: each peer has a connection of its own, and no one failure ends them all."""
        return None

    @contextlib.asynccontextmanager
    async def open(self, receiver: FrameHandler) -> AsyncIterator[None]:
        self._receiver, self._loop = receiver, asyncio.get_running_loop()
        context = zmq.Context()
        try:
            self._socket = context.socket(zmq.ROUTER)
            for option, value in _OPTIONS.items():
                self._socket.set(option, value)
            self._monitor = self._socket.get_monitor_socket(_EVENTS)
            if self._listener is not None:
                self._bind(self._listener)
            self._dialler = Dialler(self._socket, self._addresses, self._drain_soon)
            with contextlib.ExitStack() as held:
                held.callback(self._dialler.close)
                for source, handler in (self._socket, self._drain), (self._monitor, self._watch):
                    self._loop.add_reader(source.fileno(), handler)
                    held.callback(self._loop.remove_reader, source.fileno())
                self._watch()  # a descriptor signals only after its socket has been found empty
                yield
        finally:
            self._socket.disable_monitor()
            context.destroy(linger=0)

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        if not (route and self._send(route, data)) and (dialled := self._dialler.route_to(peer)):
            self._send(dialled, data)
        # ZeroMQ's descriptor is edge-triggered, and a send can consume the edge that signals input.
        self._drain_soon()

    def _send(self, route: Route, data: bytes) -> bool:
        """False if there is no such connection."""
        try:
            self._socket.send(route, _NOW_AND_MORE)
            self._socket.send(data, _NOW)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return bool(error.errno == zmq.EAGAIN)  # the queue is full, and the frame is lost
        return True

    def _bind(self, listener: socket.socket) -> None:
        address = Address(*listener.getsockname()[:2])
        listener.setblocking(False)
        self._socket.set(zmq.IPV6, ":" in address.host)
        self._socket.set(zmq.USE_FD, listener.detach())
        self._socket.bind(f"tcp://{address}")
        self._socket.set(zmq.USE_FD, -1)

    def _drain_soon(self) -> None:
        if not self._drain_due:
            self._drain_due = True
            self._loop.call_soon(self._drain)

    def _drain(self) -> None:
        self._drain_due = False
        if self._socket.closed:
            return
        for _ in range(_BATCH):
            try:
                route = self._socket.recv(_NOW)
            except zmq.Again:
                return
            frame = self._socket.recv(_NOW, copy=False)
            if route not in self._mapped:
                self._map(route, frame)
            whole = not frame.more
            while frame.more:
                frame = self._socket.recv(_NOW, copy=False)
            self._receiver.frame(frame.bytes if whole else b"", route)
        self._drain_soon()  # let timers run, even under a flood

    def _map(self, route: Route, frame: zmq.Frame) -> None:
        with contextlib.suppress(zmq.ZMQError):
            descriptor = int(frame.get(zmq.SRCFD))
            self._mapped.discard(self._route_of.get(descriptor, b""))
            self._route_of[descriptor] = route
            self._mapped.add(route)

    def _watch(self) -> None:
        self._drain()  # first what the connection delivered before it closed
        with contextlib.suppress(zmq.Again):
            while True:
                event = recv_monitor_message(self._monitor, _NOW)
                if event["event"] == zmq.EVENT_CONNECT_RETRIED:
                    self._dialler.retrying(event["endpoint"])
                    continue
                self._dialler.disconnected(event["endpoint"])
                if route := self._route_of.pop(int(event["value"]), None):
                    self._mapped.discard(route)
                    self._receiver.lost(route)
