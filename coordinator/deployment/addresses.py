"""Giving each node its address on the control network and, for messages, on the emulated air."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from agents.air.addresses import ADDRESS_BOOK_FILE, AddressBook
from coordinator.deployment.folder import Manifest
from coordinator.deployment.hosts import Host, Hosts
from protocol.errors import BadInputError
from protocol.transport.address import Address, listen_on

# Below the ports that Linux gives to outgoing connections.
_PORTS = range(20000, 32000)
_LOOPBACK = "127.0.0.1"
#: Unless the hosts file says otherwise, a node's air port is this far above its control port.
_PORT_OFFSET = 1000
_LAST_PORT = 65535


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


def air_addresses(
    ids: Sequence[str],
    hosts: Hosts,
    control: Mapping[str, str],
    earlier: Manifest | None,
    authority: str,
) -> AddressBook:
    """Those that the hosts file gives or implies, or else ports on loopback, which nodes keep."""
    broker = hosts.broker.broker().address if hosts.broker else None
    taken = {*map(Address.parse, control.values()), *filter(None, [broker])}
    given = {name: _given(hosts.of(name)) for name in ids}
    if not any(given.values()) and (broker is None or broker.loopback):
        before = earlier.air.nodes if earlier and earlier.air else {}
        known = {name: Address.parse(text) for name, text in before.items()}
        kept = {name: one for name, one in known.items() if one.loopback and one not in taken}
        free = free_addresses(authority, [*taken, *kept.values()])
        return AddressBook(nodes={name: str(kept.get(name) or next(free)) for name in ids})
    for name, address in given.items():
        if address is None or address in taken or address.port > _LAST_PORT:
            cause = f"{address} is not free" if address else "the key 'air' is missing"
            raise BadInputError(
                f"hosts file: nodes.{name}: {cause}; set air to where the others can reach "
                "this node's emulated radio, such as pi4.lab:8400"
            )
        taken.add(address)
    return AddressBook(nodes={name: str(address) for name, address in given.items()})


def air_settings(host: Host, reached_at: str) -> dict[str, str]:
    """The `air` table of a node, which listens on the interface that it uses for control."""
    port = Address.parse(reached_at).port
    listen = host.listen and str(Address.parse(host.listen)._replace(port=port))
    return {
        "listen": listen or listening_address(Host(), reached_at),
        "addresses": ADDRESS_BOOK_FILE,
    }


def _given(host: Host) -> Address | None:
    if host.air:
        return Address.parse(host.air)
    control = Address.parse(host.address) if host.address else None
    return control and control._replace(port=control.port + _PORT_OFFSET)
