"""Places on the control network."""

from collections.abc import Iterable, Iterator, Sequence

from coordinator.deployment.folder import Manifest
from coordinator.deployment.hosts import Host, Hosts
from protocol.errors import BadInputError
from protocol.transport.address import Address, listen_on

# Below the ports that Linux gives to outgoing connections.
_PORTS = range(20000, 32000)
_LOOPBACK = "127.0.0.1"


def node_addresses(
    ids: Sequence[str], hosts: Hosts, earlier: Manifest | None, authority: str
) -> dict[str, str]:
    """Those of the hosts file, or else a port on loopback, which a node keeps once it has it."""
    if given := {name: host.address for name, host in hosts.nodes.items() if host.address}:
        return given
    peers = earlier.peers if earlier else ()
    known = {peer.id: Address.parse(peer.address) for peer in peers if peer.address}
    kept = {name: address for name, address in known.items() if address.host == _LOOPBACK}
    on_air = earlier.air.nodes.values() if earlier and earlier.air else ()
    free = free_addresses(authority, [*kept.values(), *map(Address.parse, on_air)])
    return {name: str(kept.get(name) or next(free)) for name in ids}


def free_addresses(authority: str, reserved: Iterable[Address] = ()) -> Iterator[Address]:
    """Each deployment starts at a port of its own, so that two can share a machine."""
    start, skipped = int(authority, 16) % len(_PORTS), set(reserved)
    for port in (*_PORTS[start:], *_PORTS[:start]):
        address = Address(_LOOPBACK, port)
        try:
            listen_on(address).close()
        except BadInputError:
            continue
        if address not in skipped:
            yield address
    raise BadInputError(f"no port from {_PORTS[0]} to {_PORTS[-1]} is free on {_LOOPBACK}")


def listening_address(host: Host, reached_at: str) -> str:
    """On its own machine a host's name often means loopback, so a named host listens everywhere."""
    address = Address.parse(reached_at)
    own = address if address.numeric or address.loopback else Address("::", address.port)
    return host.listen or str(own)
