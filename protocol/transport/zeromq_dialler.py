"""The connections that a ROUTER socket makes: finding each peer, and never giving up on one."""

import asyncio
import contextlib
import ipaddress
import logging
import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import zmq

from protocol.transport.address import Address
from protocol.transport.base import Route

log = logging.getLogger(__name__)

_LOOKUP_EVERY = 2.0
_REDIAL_AFTER = 0.25


@dataclass
class _Dialled:
    wanted: Address
    #: What `wanted` resolved to, and the same as `_canonical` spells it.
    address: Address | None = None
    canonical: Address | None = None
    route: Route | None = None
    looked_up_at: float = -math.inf
    lookup: asyncio.Task[None] | None = None
    failed: bool = False
    redial: asyncio.TimerHandle | None = None


class Dialler:
    """Calls `touched` after each use of the socket, so that its owner checks for input.

    The socket's descriptor is edge-triggered, and any call on the socket can consume the edge.
    """

    def __init__(
        self, socket: "zmq.Socket[bytes]", addresses: Mapping[str, str], touched: Callable[[], None]
    ) -> None:
        self._touched = touched
        self._socket = socket
        self._addresses = addresses
        self._dialled: dict[str, _Dialled] = {}
        self._loop = asyncio.get_running_loop()

    def route_to(self, peer: str) -> Route | None:
        """Dials on first use. None if the peer has no address, or while its name is looked up."""
        dialled = self._dialled.get(peer)
        if dialled is None:
            if peer not in self._addresses:
                return None
            dialled = self._dialled[peer] = _Dialled(Address.parse(self._addresses[peer]))
            if dialled.wanted.numeric:
                dialled.looked_up_at = math.inf
                self._connect(dialled, dialled.wanted)
        if self._loop.time() > dialled.looked_up_at + _LOOKUP_EVERY:
            # libzmq would look the name up in its one I/O thread, and stall every connection.
            dialled.looked_up_at = math.inf
            dialled.lookup = self._loop.create_task(self._look_up(peer, dialled), name="look-up")
        return dialled.route

    def disconnected(self, endpoint: bytes) -> None:
        """Dial again, unless libzmq says that it is `retrying`.

        libzmq gives up for good after a protocol error, as when another program has held the peer's
        port. Sending cannot reveal that, since the dead route may go on accepting frames.
        """
        for dialled in self._at(endpoint):
            if dialled.address and not dialled.redial:
                dialled.redial = self._loop.call_later(
                    _REDIAL_AFTER, self._connect, dialled, dialled.address
                )

    def retrying(self, endpoint: bytes) -> None:
        for dialled in self._at(endpoint):
            _cancel_redial(dialled)

    def close(self) -> None:
        for dialled in self._dialled.values():
            _cancel_redial(dialled)
            if dialled.lookup:
                dialled.lookup.cancel()

    def _at(self, endpoint: bytes) -> list[_Dialled]:
        try:
            canonical = _canonical(Address.parse(endpoint.decode()))
        except ValueError:
            return []
        return [dialled for dialled in self._dialled.values() if dialled.canonical == canonical]

    async def _look_up(self, peer: str, dialled: _Dialled) -> None:
        address = dialled.wanted
        try:
            if (found := await asyncio.to_thread(address.resolve)) != dialled.address:
                self._connect(dialled, found)
        except OSError as error:
            if not dialled.failed:
                log.warning("cannot find %r at %s: %s; retrying", peer, address, error.strerror)
            dialled.failed = True
        dialled.looked_up_at = self._loop.time()

    def _connect(self, dialled: _Dialled, address: Address) -> None:
        _cancel_redial(dialled)
        if dialled.address:
            with contextlib.suppress(zmq.ZMQError):
                self._socket.disconnect(f"tcp://{dialled.address}")
        dialled.address, dialled.canonical = address, _canonical(address)
        # Random, because libzmq aborts the process if an inbound connection has this routing id.
        dialled.route = b"d" + secrets.token_bytes(12)
        self._socket.set(zmq.IPV6, ":" in address.host)
        self._socket.set(zmq.CONNECT_ROUTING_ID, dialled.route)
        self._socket.connect(f"tcp://{address}")
        self._touched()


def _cancel_redial(dialled: _Dialled) -> None:
    if dialled.redial:
        dialled.redial.cancel()
        dialled.redial = None


def _canonical(address: Address) -> Address:
    """libzmq spells an IPv6 address, and its zone, in its own way once it has resolved it."""
    return Address(str(ipaddress.ip_address(address.host.partition("%")[0])), address.port)
