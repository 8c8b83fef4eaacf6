"""What keeps a node from doing its whole job, in words for its operator."""

import math
from collections.abc import Iterator, Mapping

from agents.reporting.terms import difference
from protocol.core.held_model import ModelState
from protocol.core.view import View
from protocol.messages.coordinator import COORDINATOR
from protocol.wire.seal import WIRE_VERSION


def core_warnings(view: View, now: float) -> Iterator[str]:
    if view.model and view.model_state is ModelState.STALE:
        yield (
            f"silent: it holds adversary description {view.model}, and a peer knows of version "
            f"{view.newest_model}; run hetopt attach to update it"
        )
    if view.balance and view.balance.tally is None:
        yield "silent: it has no record of spent ε; run hetopt attach to start or restore it"
    elif view.spent and view.air_booked(now):
        yield "ε is spent, and only a reservation that has been paid for can still send"
    elif view.spent:
        yield "silent: ε is spent; hetopt attach --refill starts another"
    for name, terms in view.mismatched(now).items():
        cause = difference(terms, view.terms, "this node's")
        yield (
            f"{name!r} cannot share a route with this node: it runs under {cause}; "
            "restart the one with the older configuration"
        )
    for name in view.contested(now):
        who = "coordinators are attached" if name == COORDINATOR else f"devices use the id {name!r}"
        yield f"two {who}; both are shunned until one stops"
    if view.lease_needed > view.terms.lease:
        yield (
            f"the lease of {view.terms.lease:g} s is too short for this route's round trips and "
            f"radios, so power will lapse; it needs a lease of {_round_up(view.lease_needed):g} s"
        )


def wire_warnings(versions: Mapping[str, int]) -> Iterator[str]:
    for name, version in versions.items():
        peer = "the coordinator" if name == COORDINATOR else repr(name)
        older = peer if version < WIRE_VERSION else "this node"
        yield (
            f"{older} needs an upgrade: {peer} speaks version {version} of the wire, "
            f"and this node version {WIRE_VERSION}"
        )


def _round_up(seconds: float) -> float:
    """Round up coarsely, so that the warning does not change with every timing."""
    step = 10.0 ** math.floor(math.log10(seconds)) / 2
    return math.ceil(seconds / step) * step
