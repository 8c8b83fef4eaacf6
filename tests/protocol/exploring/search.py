"""Breadth-first search, so that the first failing ordering is a shortest one."""

import gc
import re
from typing import NamedTuple

from protocol.messages.leasing import LeaderLease, Probe
from tests.protocol.exploring.steps import fault, start, steps

_WORDS = {
    "catch_up": "the radio of {} catches up",
    "turn": "{} asks, probes and grants with no delay",
    "write": "{} writes its disk",
    "reroute": "{} takes another route",
    "restart": "{} restarts",
    "wait": "the time is {:g}",
}


class Result(NamedTuple):
    states: int
    depth: int
    fault: str | None = None
    #: One line for each step that leads to the fault.
    ordering: tuple[str, ...] = ()


def explore(scene, depth):
    gc.disable()  # every state is kept, so collecting would only take time
    try:
        return _search(scene, depth)
    finally:
        gc.enable()


def _search(scene, depth):
    first = start(scene)
    parents, level = {first: None}, [first]
    for reached in range(1, depth + 1):
        before, level = level, []
        for parent in before:
            for chain in steps(parent, scene):
                for _, state in chain:
                    if len(state.mail) <= scene.in_flight and state not in parents:
                        parents[state] = parent
                        level.append(state)
                        if found := fault(state, scene):
                            ordering = _ordering(state, parents, scene)
                            return Result(len(parents), reached, found, ordering)
    return Result(len(parents), depth)


def _ordering(state, parents, scene):
    parent = parents[state]
    if parent is None:
        return ()
    for chain in steps(parent, scene):
        events = []
        for event, after in chain:
            events.append(_describe(*event))
            if after == state:
                return *_ordering(parent, parents, scene), "; ".join(events)
    raise AssertionError("a step did not repeat")


def _describe(kind, subject):
    if kind in _WORDS:
        return _WORDS[kind].format(subject)
    sender, receiver, message = subject
    what = re.sub(r"\B([A-Z])", r" \1", type(message).__name__).lower()
    if type(message) is LeaderLease and not message.duration:
        what = "refusal"
    elif type(message) is Probe and message.grant:
        what = f"grant of {message.grant.duty.share:g}" if message.grant.duty else "release"
    if kind == "send":
        return f"{sender.name} sends {receiver.name} its {what}"
    return f"{receiver.name} {'gets' if kind == 'deliver' else 'never gets'} the {what}"
