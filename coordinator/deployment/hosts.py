"""The hosts file: where each node is, and which radios it has."""

import ipaddress
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from agents.config import anchor_paths
from agents.radios.settings import IwSettings, RadioSettings, SoapySettings, radio_tables
from agents.radios.soapy.requirements import check_network, soapy_radios
from coordinator.scenario.bands import bands_overlap
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import Id
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, suggestion, validate
from protocol.transport.address import Address
from protocol.transport.broker import Broker
from protocol.transport.settings import AddressText, BrokerSettings

DEFAULT_PORT = 7400
_WIFI_CHANNEL_HZ = 20e6


def _with_port(text: str) -> str:
    for form in (text, f"{text}:{DEFAULT_PORT}", f"[{text}]:{DEFAULT_PORT}"):
        try:
            address = Address.parse(form)
        except ValueError:
            continue
        if address.host in ("0.0.0.0", "::"):
            raise ValueError(f"other nodes cannot dial {address.host}; it belongs in listen")
        if address.numeric and ipaddress.ip_address(address.host).is_multicast:
            raise ValueError(f"{address.host} is a multicast group, and not one host")
        if address.numeric or all(char.isalnum() or char in "-._" for char in address.host):
            return str(address)
    raise ValueError(
        f"{text!r:.60} is not an address such as pi4.lab, 192.0.2.7:7400 or [::1]:7400"
    )


def _with_zone(text: str) -> str:
    Address.parse(text).require_zone()
    return text


Machine = Annotated[str, Field(pattern="^[A-Za-z0-9]([A-Za-z0-9._-]{0,61}[A-Za-z0-9])?$")]


class Host(Table):
    #: Where the others reach it over ZeroMQ, and where it listens if that is not the same.
    address: Annotated[str, AfterValidator(_with_port), AfterValidator(_with_zone)] | None = None
    listen: Annotated[AddressText, AfterValidator(_with_zone)] | None = None
    #: Where the others reach its emulated radio, if not at the port 1,000 above `address`.
    air: Annotated[AddressText, AfterValidator(_with_port), AfterValidator(_with_zone)] | None = (
        None
    )
    #: The Kubernetes node to run on.
    machine: Machine | None = None
    #: What its container must be given.
    devices: tuple[Annotated[str, Field(pattern="^/dev/[A-Za-z0-9/._+-]+$")], ...] = ()
    radios: dict[Id, RadioSettings] = Field(default_factory=dict)


class HostedBroker(BrokerSettings):
    """A broker that exists already or, with `serve`, one for the deployment to run."""

    serve: bool = False
    cert_file: Path | None = None
    key_file: Path | None = None
    machine: Machine | None = None

    @model_validator(mode="after")
    def _keys_fit_the_role(self) -> Self:
        broker = Broker.parse(self.url)
        if self.serve and (self.username or self.password_file or broker.username):
            raise ValueError("with serve, each node gets a login of its own; give none here")
        needed = self.serve and broker.tls
        if (bool(self.cert_file), bool(self.key_file)) != (needed, needed):
            raise ValueError("cert_file and key_file go with serve and mqtts://, which need both")
        return self


class Hosts(Table):
    version: Literal[1] = 1
    broker: HostedBroker | None = None
    nodes: dict[Id, Host] = Field(default_factory=dict)

    def of(self, node: str) -> Host:
        return self.nodes.get(node) or Host()


def load_hosts(path: Path, scenario: Scenario) -> Hosts:
    data = read_document(path)
    files = ("password_file", "ca_file", "cert_file", "key_file")
    anchor_paths(data.get("broker"), files, path.parent)
    nodes = data.get("nodes")
    for node in nodes.values() if isinstance(nodes, dict) else ():
        for radio in radio_tables(node):
            anchor_paths(radio, ("calibration",), path.parent)
    hosts = validate(Hosts, data, path)
    try:
        _check_names(hosts, scenario)
        _check_coverage(hosts, scenario)
        check_network({name: host.radios for name, host in hosts.nodes.items()}, scenario.rules)
        _check_tuning(hosts, scenario)
    except ValueError as error:
        raise BadInputError(f"{path}: {error}") from None
    return hosts


def _check_names(hosts: Hosts, scenario: Scenario) -> None:
    nodes = {node.id: node for node in scenario.nodes}
    owners: dict[str, str] = {}
    for name, host in hosts.nodes.items():
        if name not in nodes:
            raise ValueError(f"nodes: the scenario has no node {name!r}{suggestion(name, nodes)}")
        modes = [mode.name for mode in scenario.modes if nodes[name].has(mode.name)]
        for mode in host.radios.keys() - set(modes):
            cause = f"the scenario gives this node no mode {mode!r}{suggestion(mode, modes)}"
            raise ValueError(f"nodes.{name}.radios: {cause}")
        if host.address and (first := owners.setdefault(host.address, name)) != name:
            raise ValueError(f"nodes.{name}.address: {first!r} has {host.address} too")


def _check_tuning(hosts: Hosts, scenario: Scenario) -> None:
    """Refuse a radio that is tuned elsewhere: the adversaries' losses depend on frequency."""
    frequencies = {mode.name: mode.frequency_hz for mode in scenario.modes}
    for name, host in hosts.nodes.items():
        for mode, radio in soapy_radios(host.radios).items():
            stated = frequencies[mode]
            if stated and not math.isclose(radio.frequency_hz, stated):
                cause = f"the scenario gives the mode {stated:.10g}"
                raise ValueError(f"nodes.{name}.radios.{mode}.frequency_hz: {cause}")


def _check_coverage(hosts: Hosts, scenario: Scenario) -> None:
    """A node that was forgotten must not end up on loopback, or with pretend radios."""
    for key in ("address", "radios"):
        lacking = [name for name in scenario.node_ids if not getattr(hosts.of(name), key)]
        if 0 < len(lacking) < len(scenario.nodes):
            raise ValueError(
                f"nodes.{lacking[0]}: the key {key!r} is missing; give it for all nodes or for none"
            )


def radios_in_one_band(hosts: Hosts | None) -> Iterator[tuple[str, str]]:
    """The pairs of modes whose radios overlap on some node, which the scenario may not show."""
    for host in hosts.nodes.values() if hosts else ():
        bands = {mode: band for mode, radio in host.radios.items() if (band := _band(radio))}
        for one, other in itertools.combinations(bands, 2):
            if bands_overlap(*bands[one], *bands[other]):
                yield one, other


def _band(radio: RadioSettings) -> tuple[float, float] | None:
    """The centre and the width in hertz. A user's own driver does not say where it transmits."""
    if isinstance(radio, SoapySettings):
        return radio.frequency_hz, radio.sample_rate
    if isinstance(radio, IwSettings):
        return radio.frequency_mhz * 1e6, _WIFI_CHANNEL_HZ
    return None
