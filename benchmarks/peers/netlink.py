"""Changes in a kernel's IPv6 routes, as rtnetlink(7) announces them."""

import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

_RTMGRP_IPV6_ROUTE = 0x400
_RTM_NEWROUTE = 24
_RTN_UNICAST = 1
_RTA_DST, _RTA_OIF = 1, 4
#: The fields that are read from `nlmsghdr` and `rtmsg`: the length, the message's type and the
#: route's type.
_HEADER = struct.Struct("=IH10x7xB4x")
_ATTRIBUTE = struct.Struct("=HH")
_INDEX = struct.Struct("=I")


class RouteChange(NamedTuple):
    destination: bytes
    #: The index of the interface that it leaves by, or None if it is deleted or unreachable.
    interface: int | None


def route_monitor() -> socket.socket:
    """Each read gives one change. If the kernel had to drop any, the read fails."""
    monitor = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
    monitor.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
    monitor.bind((0, _RTMGRP_IPV6_ROUTE))
    return monitor


def route_change(message: bytes) -> RouteChange:
    length, action, kind = _HEADER.unpack_from(message)
    attributes = dict(_attributes(message[_HEADER.size : length]))
    usable = action == _RTM_NEWROUTE and kind == _RTN_UNICAST and _RTA_OIF in attributes
    interface = _INDEX.unpack(attributes[_RTA_OIF])[0] if usable else None
    return RouteChange(attributes.get(_RTA_DST, b""), interface)


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        length, kind = _ATTRIBUTE.unpack_from(data)
        yield kind, data[_ATTRIBUTE.size : length]
        data = data[(length + 3) & ~3 :]
