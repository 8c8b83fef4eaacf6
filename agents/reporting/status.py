"""A node's state, as the coordinator is told it."""

import os
from collections.abc import Mapping, Sequence

from agents.measuring.surveyor import Surveyor
from protocol.core.view import View
from protocol.link.figures import Powers
from protocol.messages.account import RetiredTally
from protocol.messages.coordinator import Poll, Status
from protocol.messages.delivery import BurstAssignment
from protocol.messages.packet import Drop

_MAX_WARNINGS, _MAX_WARNING_LENGTH = 100, 2000


def status_of(
    view: View,
    poll: Poll,
    now: float,
    *,
    power: Powers,
    surveyor: Surveyor,
    retired: RetiredTally | None,
    paid: Sequence[BurstAssignment],
    progress: float,
    drops: Mapping[Drop, int],
    warnings: Sequence[str],
) -> Status:
    tracker = surveyor.tracker
    return Status(
        echo=poll.serial,
        pid=os.getpid(),
        model=view.model,
        sounded=surveyor.sounded,
        revision=view.revision,
        busy=view.busy or not tracker.version,
        awaiting=view.awaiting(now),
        neighbours=view.neighbours,
        next_hop=view.next_hop.name if view.next_hop else None,
        cost=view.advert.cost if view.advert else None,
        duty=view.duty,
        power=power,
        pinned=view.pinned(now),
        plan=view.plan,
        gains_version=tracker.version,
        gains=None if poll.holds == tracker.version else tuple(tracker.gains.items()),
        drops=tuple((reason.value, count) for reason, count in drops.items()),
        warnings=tuple(text[:_MAX_WARNING_LENGTH] for text in warnings[:_MAX_WARNINGS]),
        terms=view.terms,
        newest_model=view.newest_model,
        balance=view.balance,
        delivery=view.delivery,
        paid=tuple(paid),
        progress=progress,
        pilots=view.sounded(surveyor.held, now),
        retired=retired,
    )
