"""A message's result, from the meter's bursts and the source's last report."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from agents.delivery.inbox import message_name
from coordinator.planning.assumptions import once_sent
from coordinator.planning.bursts import equal_blocks_airtime, least_airtime, plan_of_bursts
from coordinator.planning.plan import Plan, error_bound
from coordinator.runlog.bursts import MeteredBurst
from coordinator.runlog.result import TURNS_UNCHECKED, Result, gains_notes, seconds_of
from coordinator.runlog.send_result import SendResult, SentBurst
from coordinator.runlog.state import RunState
from coordinator.runlog.verdict import Ending, central_plan, judge_message
from coordinator.scenario.channels import Channels
from protocol.messages.reservation import Reservation


@dataclass
class SendAttempt:
    """What the sender has learnt of one message."""

    length: int
    origin: str
    destination: str
    route: tuple[str, ...]
    #: Its number, or zero if its origin never took it.
    number: int = 0
    bursts: list[MeteredBurst] = field(default_factory=list)
    #: The last node that it is known to have reached, and what the destination has stored.
    holder: str | None = None
    received: bytes | None = None
    #: What it was sent on, if it was sent offline.
    reservation: Reservation | None = None


def summarise(
    attempt: SendAttempt,
    arrival: Ending,
    run: RunState,
    network: Result,
    *,
    channels: Channels,
    usable: Channels,
    adversary: dict[str, Any],
    notes: Sequence[str],
) -> SendResult:
    """`usable` is `channels` with only the links that the source can use."""
    usable = usable.between(attempt.origin, attempt.destination)
    if usable.rules.ends != channels.rules.ends:  # the settled result is for the scenario's ends
        network = replace(network, central=central_plan(usable))
    meter, sent, bits = run.meter, attempt.bursts, 8 * attempt.length
    arrived = arrival.verdict == "delivered"
    holder = attempt.destination if arrived else attempt.holder
    verdict, reason = judge_message(run, arrival)
    airtime = math.fsum(one.airtime for one in sent)
    total = airtime + math.fsum(one.airtime for one in run.pilots)
    # A refill during the message starts the meter again, and must not hide what went before.
    divergence = max([meter.charged_true, *(one.total for one in sent)])
    if network.spent and network.spent > 1:  # the meter knows nothing of an earlier, larger ε
        divergence = max(divergence, network.spent * channels.epsilon)
    plan = _plan_as_sent(sent, attempt.route, bits, usable, divergence)
    on_air = [(one.record.node, one.size.powers) for one in meter.present_bursts]
    unchecked = [TURNS_UNCHECKED] if network.sampled and on_air else []
    return SendResult(
        verdict=verdict,
        reason=reason,
        source=attempt.origin,
        destination=attempt.destination,
        received=attempt.received,
        length=attempt.length,
        stored_as=message_name(attempt.number) if arrived else None,
        route=attempt.route,
        bursts=_listed(sent, holder, channels.epsilon),
        plan=plan and replace(plan, divergence=divergence, error_bound=error_bound(divergence)),
        divergence=divergence,
        spent=network.spent or 0.0,
        airtime_symbols=airtime,
        airtime_seconds=seconds_of(airtime, meter.rules),
        total_symbols=total,
        total_seconds=seconds_of(total, meter.rules),
        shannon_symbols=least_airtime(usable, bits),
        equal_blocks_symbols=equal_blocks_airtime(usable, bits),
        adversary=adversary,
        assumptions=once_sent(replace(channels, premises=usable.premises), on_air),
        notes=(
            *channels.premises.notices,
            *gains_notes(attempt.route, network.agents),
            *notes,
            *unchecked,
        ),
        network=network,
        chance=attempt.reservation.chance if attempt.reservation else None,
    )


def _listed(
    sent: Sequence[MeteredBurst], holder: str | None, epsilon: float
) -> tuple[SentBurst, ...]:
    """A burst arrived if its receiver sent the next one, or holds the message at the end."""
    holders = [*(one.record.node for one in sent[1:]), holder]
    return tuple(
        SentBurst(
            t=one.record.t,
            transmitter=one.record.node,
            receiver=one.record.to or "",
            power=one.record.power or {},
            symbols={mode: round(count) for mode, count in (one.record.symbols or {}).items()},
            airtime_symbols=one.airtime,
            divergence=one.charge,
            spent=one.total / epsilon,
            arrived=one.record.to == held_by,
        )
        for one, held_by in zip(sent, holders, strict=False)
    )


def _plan_as_sent(
    sent: Sequence[MeteredBurst], route: Sequence[str], bits: int, channels: Channels, spent: float
) -> Plan | None:
    """The first burst of each hop, as far along the route as any was sent."""
    first = {(one.record.node, one.record.to): one.size for one in reversed(sent)}
    hops = list(itertools.takewhile(first.__contains__, itertools.pairwise(route)))
    if not hops:
        return None
    bursts = [first[hop] for hop in hops]
    return plan_of_bursts(channels, route[: len(hops) + 1], bursts, bits, spent_in_all=spent)
