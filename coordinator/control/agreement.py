"""Seeing from the agents' own reports that they have settled, without knowing the right answer.

Every change that matters is acknowledged, so an agent that awaits nobody has nothing in flight.
If two rounds of statuses, one after the other, show every agent idle at the same revision, then
there was an instant at which all were idle at once, and nothing is left to wake them.
"""

import itertools
from collections.abc import Callable, Mapping

from coordinator.scenario.model import Scenario
from protocol.link.rules import Rules
from protocol.messages.coordinator import Status

#: Whether two agents are both up, and control messages can pass directly between them.
InTouch = Callable[[str, str], bool]


def usual_patience(scenario: Scenario, delay: float = 0.0) -> float:
    """Seconds in which agents that can agree will have, given the longest delay one way."""
    return 30 + 0.3 * len(scenario.nodes) + 6 * scenario.lease + 40 * delay


def unsettled(
    name: str, status: Status, model: int, sounding: int, in_touch: InTouch
) -> str | None:
    """What one agent has yet to do, if anything, apart from `waiting`."""
    if status.model != model:
        return f"{name!r} does not hold the current adversary description"
    if status.busy or sounding not in (0, status.sounded):
        return f"{name!r} is still measuring or searching"
    route = status.pinned.route if status.pinned else ()
    for peer in status.awaiting:
        if peer in (name, status.next_hop):
            return f"{name!r} still waits for {peer!r}"
    if status.next_hop is not None and not in_touch(name, status.next_hop):
        return f"{name!r} has not noticed that its next hop {status.next_hop!r} is gone"
    for before, peer in itertools.pairwise(route):
        if not in_touch(before, peer):
            return f"{name!r} has not noticed that {peer!r}, on its route, is gone"
    return None


def waiting(statuses: Mapping[str, Status], in_touch: InTouch) -> str | None:
    """Which agent waits for an answer that it should be able to get, if any."""
    for name, status in statuses.items():
        for peer in status.awaiting:
            if in_touch(name, peer):
                return "; ".join((f"{name!r} still waits for {peer!r}", *status.warnings))
    return None


def off_plan(statuses: Mapping[str, Status], rules: Rules) -> str | None:
    """Which agent does not hold exactly what the source plans for it, if any."""
    source = statuses.get(rules.source)
    silent = rules.for_messages or (source and source.balance and source.balance.empty)
    duties = (
        dict(zip(source.pinned.route, source.plan, strict=False))
        if source and source.pinned and not silent
        else {}
    )
    for name, status in statuses.items():
        if status.duty != duties.get(name):
            lagging = f"{name!r} does not yet hold what the source plans for it"
            return "; ".join((lagging, *(source.warnings if source else ())))
    return None


def changed(first: Mapping[str, Status], second: Mapping[str, Status]) -> str | None:
    for name in sorted(first.keys() | second.keys()):
        one, other = first.get(name), second.get(name)
        if not (one and other and (one.pid, one.revision) == (other.pid, other.revision)):
            return f"{name!r} keeps changing"
    return None
