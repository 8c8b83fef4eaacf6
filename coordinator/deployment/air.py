"""Places on the emulated air, for a deployment that carries messages."""

from collections.abc import Mapping, Sequence

from agents.air.addresses import BOOK_FILE, AddressBook
from coordinator.deployment.addresses import free_addresses, listening_address
from coordinator.deployment.folder import Manifest
from coordinator.deployment.hosts import Host, Hosts
from protocol.errors import BadInputError
from protocol.transport.address import Address

_PORT_OFFSET = 1000
_LAST_PORT = 65535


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
    return {"listen": listen or listening_address(Host(), reached_at), "addresses": BOOK_FILE}


def _given(host: Host) -> Address | None:
    if host.air:
        return Address.parse(host.air)
    control = Address.parse(host.address) if host.address else None
    return control and control._replace(port=control.port + _PORT_OFFSET)
