"""Where an MQTT broker is, and how to log in to it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import unquote, urlsplit

from protocol.errors import BadInputError
from protocol.transport.address import Address

if TYPE_CHECKING:
    import ssl

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
#: OpenSSL's words for the faults that only its strict checks refuse, and what to do about each.
_TLS_REMEDIES = {
    "CA cert does not include key usage|Basic Constraints of CA cert|Missing Subject Key Id": (
        "sign the CA's certificate again with its own key, adding keyUsage=critical,keyCertSign, "
        "basicConstraints=critical,CA:TRUE and subjectKeyIdentifier=hash"
    ),
    "Missing Authority Key Identifier": (
        "issue the broker's certificate again, adding authorityKeyIdentifier=keyid"
    ),
}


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
        # The URL may hold a password, so no message repeats any of it.
        if re.search("[][/?#].*@", url.partition("://")[2], re.DOTALL):
            raise ValueError(
                "in a user name or password, write / as %2F, ? as %3F, # as %23, [ as %5B and "
                "] as %5D, or give the password in a file"
            )
        try:
            parts = urlsplit(url)
            usual_port = _DEFAULT_PORTS[parts.scheme]
            address = Address(
                parts.hostname or "", usual_port if parts.port is None else parts.port
            )
            Address.parse(str(address))
        except (ValueError, KeyError):
            raise ValueError("must look like mqtt://host:1883 or mqtts://host:8883") from None
        address.require_zone()
        if ca_file and parts.scheme != "mqtts":
            raise ValueError("a CA file needs mqtts://, or it would protect nothing")
        username, password = (part and unquote(part) for part in (parts.username, parts.password))
        return cls(address, parts.scheme == "mqtts", username, password, ca_file)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"

    def explain(self, error: Exception) -> str:
        """A failure to use this broker, with the remedy where the cause gives no hint of it."""
        problem = f"cannot use the broker at {self}: {error}"
        for pattern, remedy in _TLS_REMEDIES.items():
            if re.search(pattern, str(error)):
                return (
                    f"{problem}; Python is strict about certificates from 3.13 on, so {remedy} "
                    "(docs/guides/testbed.md has the command)"
                )
        return problem

    def tls_context(self) -> "ssl.SSLContext | None":
        import ssl

        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError as error:
            raise BadInputError(f"{self.ca_file}: not a usable CA file: {error.strerror}") from None
