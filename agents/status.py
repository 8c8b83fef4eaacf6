"""A node's state, as the coordinator is told it."""

import os
from collections.abc import Mapping, Sequence

from agents.measurement import GainTracker
from protocol.core.node import Node
from protocol.messages.oversight import Duty, Pinned, Poll, Status
from protocol.messages.packet import Drop

_MAX_WARNINGS, _MAX_WARNING_LENGTH = 100, 2000


def status_of(
    node: Node,
    poll: Poll,
    now: float,
    *,
    tracker: GainTracker,
    sounded: int,
    drops: Mapping[Drop, int],
    warnings: Sequence[str],
) -> Status:
    neighbourhood, hop, source = node.neighbourhood, node.hop, node.source
    router, neighbours = neighbourhood.router, neighbourhood.neighbours.values()
    awaiting = {one.name for one in neighbours if one.awaited}
    awaiting.update(source.awaiting() if source else ())
    pinned, plan = _plan(node, now)
    power = hop.confirmed_powers(now)
    radio_lags = power != hop.setting.powers
    return Status(
        echo=poll.serial,
        pid=os.getpid(),
        model=hop.model,
        sounded=sounded,
        revision=neighbourhood.revision + (source.revision if source else 0),
        busy=neighbourhood.searching or not tracker.version or radio_lags,
        awaiting=tuple(sorted(awaiting)),
        neighbours=tuple(one.name for one in neighbours if one.confirmed and one.heard.gains),
        next_hop=router.next_hop.name if router.next_hop else None,
        cost=router.advert.cost if router.advert else None,
        duty=Duty(*hop.holding, *hop.link(hop.holding.receiver)) if hop.holding else None,
        power=power,
        pinned=pinned,
        plan=plan,
        gains_version=tracker.version,
        gains=None if poll.holds == tracker.version else tuple(tracker.gains.items()),
        drops=tuple((reason.value, count) for reason, count in drops.items()),
        warnings=tuple(text[:_MAX_WARNING_LENGTH] for text in warnings[:_MAX_WARNINGS]),
    )


def _plan(node: Node, now: float) -> tuple[Pinned | None, tuple[Duty, ...]]:
    if node.source is None:
        return None, ()
    pinning = node.source.pinning
    shares = pinning.allocation.shares if pinning.allocation else ()
    hops = zip(pinning.route[1:], shares, pinning.links, strict=True)
    plan = tuple(Duty(receiver, share, *link) for receiver, share, link in hops)
    return Pinned(pinning.route, pinning.pinned_at, now - pinning.pinned_at), plan
