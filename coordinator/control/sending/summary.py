"""A message's figures, from the records of what went on the air."""

import itertools
from collections.abc import Sequence

from coordinator.planning.bursts import plan_of_bursts
from coordinator.planning.plan import Plan
from coordinator.runlog.account import Charged
from coordinator.runlog.send_result import SentBurst
from coordinator.scenario.channels import Channels
from protocol.link.charges import airtime


def sent_bursts(
    charged: Sequence[Charged], holder: str | None, channels: Channels
) -> tuple[SentBurst, ...]:
    """`holder` is the last node that the message is known to have reached."""
    holders = [*(one.record["node"] for one in charged[1:]), holder]
    return tuple(
        SentBurst(
            t=one.record["t"],
            transmitter=one.record["node"],
            receiver=one.record["to"],
            power=one.record["power"],
            symbols=one.record["symbols"],
            airtime_symbols=airtime(one.burst, channels.rules),
            divergence=one.charge,
            spent=one.total / channels.epsilon,
            arrived=one.record["to"] == held_by,
        )
        for one, held_by in zip(charged, holders, strict=False)
    )


def plan_as_sent(
    charged: Sequence[Charged], route: Sequence[str], bits: int, channels: Channels
) -> Plan | None:
    """The first burst of each hop, as far along the route as any was sent."""
    first = {(one.record["node"], one.record["to"]): one.burst for one in reversed(charged)}
    hops = list(itertools.takewhile(first.__contains__, itertools.pairwise(route)))
    bursts = [first[hop] for hop in hops]
    return plan_of_bursts(channels, route[: len(hops) + 1], bursts, bits) if hops else None
