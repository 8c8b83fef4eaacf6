"""How a configuration file says where the others are. Agents and the coordinator share it."""

import socket
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from protocol.files.documents import Table
from protocol.files.text import read_text
from protocol.link.rules import Name
from protocol.transport.address import Address
from protocol.transport.base import Transport
from protocol.transport.broker import Broker
from protocol.wire.keys import HexKey, Keys, keyless_keys

AddressText = Annotated[str, AfterValidator(lambda text: str(Address.parse(text)))]


class PeerSettings(Table):
    id: Name
    #: Where it listens. Over MQTT, none is needed.
    address: AddressText | None = None
    public_key: HexKey | None = None


class Directory(NamedTuple):
    """The peers' addresses, and their public keys in hexadecimal, by id."""

    addresses: Mapping[str, str]
    public_keys: Mapping[str, str]

    @classmethod
    def of(cls, peers: Collection[PeerSettings]) -> Self:
        return cls(
            {peer.id: peer.address for peer in peers if peer.address},
            {peer.id: peer.public_key or keyless_keys(peer.id).public_key for peer in peers},
        )


class BrokerSettings(Table):
    url: str = Field(repr=False)
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    #: Networks that share a broker are kept apart by their keys, and keyless ones by this name.
    network: str = ""

    @model_validator(mode="after")
    def _url_is_valid(self) -> Self:
        Broker.parse(self.url, self.ca_file)
        return self

    def broker(self) -> Broker:
        broker = Broker.parse(self.url, self.ca_file)
        password = read_text(self.password_file).strip("\n") if self.password_file else None
        return replace(
            broker, username=self.username or broker.username, password=password or broker.password
        )


def make_transport(
    keys: Keys,
    directory: Directory,
    broker: BrokerSettings | None,
    listener: socket.socket | None = None,
    *,
    patient: bool = True,
) -> Transport:
    """MQTT if there is a broker, and ZeroMQ if not. Only the one that is used is imported."""
    if broker is not None:
        from protocol.transport.mqtt import MqttTransport

        network = keys.authority + broker.network
        return MqttTransport(broker.broker(), network, keys.id, patient=patient)
    from protocol.transport.zeromq import ZeroMqTransport

    return ZeroMqTransport(listener, directory.addresses)
