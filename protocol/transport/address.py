"""Network addresses as users write them."""

import ipaddress
import re
import socket
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from protocol.errors import BadInputError

_BACKLOG = 1024
#: What follows % is a zone: the name or number of an interface. ZeroMQ takes no other characters.
_HOST = re.compile("[^%]+(%[A-Za-z0-9._-]+)?")


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """`host:port`, `[::1]:port` or either after `tcp://`. Raises `ValueError`."""
        try:
            parts = urlsplit(text if "://" in text else f"tcp://{text}")
            host, port = parts.hostname, parts.port
            plain = parts.scheme == "tcp" and not (parts.path or re.search("[?#@]", text))
            if plain and host and port and host.encode("idna") and _HOST.fullmatch(host):
                return cls(host, port)
        except ValueError:
            pass
        raise ValueError(f"{text!r} is not an address such as 192.0.2.7:7400 or [::1]:7400")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def numeric(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return False
        return True

    @property
    def loopback(self) -> bool:
        """Decided without a look-up, since a name can be pointed elsewhere later."""
        if self.numeric:
            return ipaddress.ip_address(self.host).is_loopback
        return self.host == "localhost"

    def require_zone(self) -> None:
        """Raises `ValueError` for a link-local IPv6 address that does not name its interface."""
        if self.numeric and ":" in self.host:
            ip = ipaddress.IPv6Address(self.host)
            if ip.is_link_local and not ip.scope_id:
                raise ValueError(
                    f"{self.host} is link-local, so it needs an interface, as in "
                    f"[{self.host}%eth0]:{self.port}, which has that name on every host"
                )

    def resolve(self) -> Self:
        """A numeric address, IPv4 if the name has one. It blocks, and raises `OSError`."""
        if self.numeric:
            return self
        found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        best = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        host, _, *ipv6 = best[4]
        zone = f"%{ipv6[1]}" if ipv6 and ipv6[1] else ""  # a .local name is often link-local
        return type(self)(f"{host}{zone}", self.port)


def listen_on(address: Address) -> socket.socket:
    """A listening socket. `[::]` takes IPv4 too, and port 0 is any free port."""
    try:
        address.require_zone()
        host, port = address.resolve()
        if host == "::" and not socket.has_dualstack_ipv6():
            host = "0.0.0.0"
        # A plain (host, port) would lose the zone of a link-local address.
        family, *_, place = socket.getaddrinfo(host, port, flags=socket.AI_NUMERICHOST)[0]
        return socket.create_server(
            place, family=family, backlog=_BACKLOG, dualstack_ipv6=host == "::"
        )
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise BadInputError(f"cannot listen on {address}: {cause}") from None
