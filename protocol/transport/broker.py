"""Where an MQTT broker is, and how to log in to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from protocol.errors import BadInputError
from protocol.transport.address import Address

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    address: Address
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    #: The certificates to trust, in place of the system's.
    ca_file: Path | None = None

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> Self:
        """`mqtt://[user:password@]host[:port]`, or `mqtts://` for TLS. Raises `ValueError`."""
        try:
            parts = urlsplit(url)
            address = Address(parts.hostname or "", parts.port or _DEFAULT_PORTS[parts.scheme])
            Address.parse(str(address))
        except (ValueError, KeyError):
            # The URL may hold a password, so it is not repeated.
            raise ValueError("must look like mqtt://host:1883 or mqtts://host:8883") from None
        if ca_file and parts.scheme != "mqtts":
            raise ValueError("a CA file needs mqtts://, or it would protect nothing")
        username, password = (part and unquote(part) for part in (parts.username, parts.password))
        return cls(address, parts.scheme == "mqtts", username, password, ca_file)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"

    def tls_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError as error:
            raise BadInputError(f"{self.ca_file}: not a usable CA file: {error.strerror}") from None
