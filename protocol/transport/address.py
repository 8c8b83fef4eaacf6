"""Network addresses as users write them."""

import ipaddress
import socket
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from protocol.errors import BadInputError

_BACKLOG = 1024


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """`host:port`, `[::1]:port` or either after `tcp://`. Raises `ValueError`."""
        try:
            parts = urlsplit(text if "://" in text else f"tcp://{text}")
            host, port = parts.hostname, parts.port
            plain = parts.scheme == "tcp" and not (parts.path or parts.query or parts.username)
            if plain and host and port and host.encode("idna"):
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

    def resolve(self) -> Self:
        """A numeric address, IPv4 if the name has one. It blocks, and raises `OSError`."""
        if self.numeric:
            return self
        found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        best = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return type(self)(str(best[4][0]), self.port)


def listen_on(address: Address) -> socket.socket:
    """A listening socket. `[::]` takes IPv4 too, and port 0 is any free port."""
    try:
        host, port = address.resolve()
        if host == "::" and not socket.has_dualstack_ipv6():
            host = "0.0.0.0"
        return socket.create_server(
            (host, port),
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
            backlog=_BACKLOG,
            dualstack_ipv6=host == "::",
        )
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise BadInputError(f"cannot listen on {address}: {cause}") from None
