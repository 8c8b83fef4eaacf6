"""A node's state, as the coordinator is told it."""

import os
from collections.abc import Mapping, Sequence

from agents.measuring.surveyor import Surveyor
from protocol.core.view import View
from protocol.link.figures import Powers
from protocol.messages.account import RetiredTally
from protocol.messages.coordinator import Poll, Status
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
    booked_before: bool,
    progress: float,
    drops: Mapping[Drop, int],
    warnings: Sequence[str],
) -> Status:
    news = poll.holds != surveyor.version
    served = view.served(poll.message)
    return Status(
        echo=poll.serial,
        pid=os.getpid(),
        model=view.model,
        sounded=surveyor.sounded,
        revision=view.revision,
        busy=view.busy or not surveyor.version,
        awaiting=view.awaiting(now),
        neighbours=view.neighbours,
        next_hop=view.next_hop.name if view.next_hop else None,
        cost=view.advert.cost if view.advert else None,
        duty=view.duty,
        power=power,
        pinned=view.pinned(now),
        plan=view.plan,
        gains_version=surveyor.version,
        gains=tuple(surveyor.gains.items()) if news else None,
        drops=tuple((reason.value, count) for reason, count in drops.items()),
        warnings=tuple(text[:_MAX_WARNING_LENGTH] for text in warnings[:_MAX_WARNINGS]),
        terms=view.terms,
        newest_model=view.newest_model,
        balance=view.balance,
        delivery=served.delivery if served else None,
        paid=served.paid if served else () if poll.message else view.paid_in_round,
        submitted=view.submitted(poll.message),
        progress=progress,
        retired=retired,
        predicted=surveyor.predicted if news else (),
        round=view.round,
        bookings=view.bookings(now),
        air_booked=booked_before or view.air_booked(now),
    )
