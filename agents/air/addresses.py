"""Where emulated radios meet. The air has ports of its own, apart from the control network."""

import socket
from pathlib import Path
from typing import Literal, NamedTuple, Self

from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Name
from protocol.transport.settings import AddressText
from protocol.wire.keys import Keys

ADDRESS_BOOK_FILE = "air.json"


class AirSettings(Table):
    """The `air` table of an agent's configuration."""

    listen: AddressText
    #: An `AddressBook`. It is read for each burst, so a new node needs no restart of the others.
    addresses: Path


class AddressBook(Table):
    """Where each node's emulated radio is reached. All members have the same one."""

    version: Literal[1] = 1
    nodes: dict[Name, AddressText]

    @classmethod
    def load(cls, path: Path) -> Self:
        return validate(cls, read_document(path), path)


class AirPort(NamedTuple):
    """All that an emulated radio needs to go on the air."""

    keys: Keys
    listener: socket.socket
    addresses: Path
