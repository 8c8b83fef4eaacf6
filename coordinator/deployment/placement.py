"""The services of a deployment that has been written, and which of them belong on this machine."""

import socket
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from coordinator.deployment.folder import CoordinatorFolder, Manifest
from coordinator.deployment.names import BROKER, COORDINATOR
from coordinator.deployment.services import BROKER_CONFIG_FILE, STATE_FOLDER
from protocol.errors import BadInputError
from protocol.files.documents import suggestion
from protocol.transport.address import Address, listen_on
from protocol.transport.broker import Broker

_CONNECT_WITHIN = 1.0


@dataclass(frozen=True)
class PlacedService:
    """An agent, or the deployment's own broker."""

    name: str
    #: None for the broker.
    node: str | None
    folder: Path
    #: Where it takes connections. An agent that uses MQTT takes none.
    address: Address | None
    #: Whether it belongs on this machine.
    here: bool

    @property
    def state_dir(self) -> Path:
        return self.folder / STATE_FOLDER

    def port_is_taken(self) -> bool:
        """Whether any program listens at the service's address."""
        if self.address is None:
            return False
        try:
            socket.create_connection(self.address, _CONNECT_WITHIN).close()
        except OSError:
            return False
        return True


def placed_services(folder: CoordinatorFolder, only: Collection[str] = ()) -> list[PlacedService]:
    """The broker comes first. If `only` names nodes, those and no others belong on this machine."""
    manifest, top = folder.manifest(), folder.top.absolute()
    ids = [peer.id for peer in manifest.peers]
    for node in set(only).difference(ids):
        raise BadInputError(f"--node: {folder.top} has no node {node!r}{suggestion(node, ids)}")
    services = []
    if broker := manifest.broker:
        address = Broker.parse(broker.url).address
        if broker.username == COORDINATOR and (top / BROKER / BROKER_CONFIG_FILE).exists():
            here = _is_this_machine(address.host)
            services.append(PlacedService(BROKER, None, top / BROKER, address, here))
    for peer in manifest.peers:
        name = manifest.names[peer.id]
        listens = Address.parse(peer.address) if peer.address else None
        here = peer.id in only if only else _belongs_here(manifest, peer.id, listens)
        services.append(PlacedService(name, peer.id, top / "nodes" / name, listens, here))
    return services


def _belongs_here(manifest: Manifest, node: str, listens: Address | None) -> bool:
    """A node with real radios and no known host is never assumed to be on this machine.

    Started on the wrong one, it would drive that machine's radios under another node's exposure.
    """
    if listens:
        return _is_this_machine(listens.host)
    if node in manifest.hosts:
        return _is_this_machine(manifest.hosts[node])
    if manifest.air:
        return _is_this_machine(Address.parse(manifest.air.nodes[node]).host)
    on_loopback = manifest.broker and Broker.parse(manifest.broker.url).address.loopback
    return bool(on_loopback) or manifest.emulated_gains is not None


def _is_this_machine(host: str) -> bool:
    """Whether `host` is this machine's name, or an address of one of its interfaces."""
    if host == socket.gethostname():
        return True
    try:
        listen_on(Address(host, 0)).close()
    except BadInputError:
        return False
    return True
