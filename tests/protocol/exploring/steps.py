"""The state of the whole network, what can happen next, and what must hold.

A step is an event and the first few of those that it sets off, or a source's whole turn with all
its peers. So each single event is a step, and an ordering that is mostly prompt takes few of them.
"""

import functools
from typing import NamedTuple

from protocol.core.persistence import PersistentState
from protocol.link.figures import WITHIN_BUDGET
from protocol.messages.account import Tally
from tests.protocol.exploring.actors import (
    LEASE,
    METERED,
    PLAIN,
    ROUTES,
    Destination,
    Life,
    Relay,
    Source,
)
from tests.protocol.exploring.frozen import Frozen

NAMES = "S", "twin", "D", "a", "b"
_PLACE = {name: place for place, name in enumerate(NAMES)}
#: Time passes in these steps, up to so many at once: enough for any promise to run out.
_TICK, _LONGEST_WAIT = LEASE / 2, 3


class Scene(NamedTuple):
    """What may happen, beside deliveries, delays, losses and expiries."""

    twin: bool = False
    restarts: int = 0
    reroutes: int = 0
    account: bool = False
    #: How many messages a step may leave on their way.
    in_flight: int = 1


class State(NamedTuple):
    actors: tuple[Frozen, ...]
    #: Each is a sender, a receiver and a message.
    mail: frozenset
    time: float
    #: The seconds of all of δ that have been on the air.
    spent: float
    restarts: int
    reroutes: int


def start(scene):
    """S has just powered its route. Its twin, which would take another, has a copy of its disk."""
    rules = METERED if scene.account else PLAIN
    disk, born = PersistentState(LEASE, Tally(1, 0.0) if scene.account else None), -2 * LEASE
    source, twin, destination, *hops = (Life(name, 1 + _PLACE[name]) for name in NAMES)
    actors = (
        Source(source, rules, disk, 0, born),
        Source(twin, rules, disk, 2, born),
        Destination(destination, rules, disk, born),
        *(Relay(hop, rules) for hop in hops),
    )
    known = {}
    frozen = tuple(Frozen.of(actor, known) for actor in actors)
    state = State(frozen, frozenset(), 0.0, 0.0, scene.restarts, scene.reroutes)
    return _turn(state, "S")


def steps(state, scene):
    """Chains of events, each with the state after it. A step is any beginning of a chain."""
    sources = NAMES[: 1 + scene.twin]
    for source in sources:
        yield from (_ask(state, source, peer) for peer in "Dab")
        yield [(("turn", source), _turn(state, source))]
    yield from (_act(state, hop, "catch_up") for hop in "ab")
    for letter in state.mail:
        yield (chain := list(_deliver(state, letter)))
        if chain and (source := letter[1].name) in sources:
            yield [*chain, (("turn", source), _turn(chain[-1][1], source))]
        yield [(("lose", letter), state._replace(mail=state.mail - {letter}))]
    for name in *sources, "D":
        if state.actors[_PLACE[name]].unwritten:
            yield _act(state, name, "write")
    yield _wait(state)
    for route in range(len(ROUTES)) if state.reroutes else ():
        yield _act(state._replace(reroutes=state.reroutes - 1), "S", "reroute", route)
    for name in (*sources, *"Dab") if state.restarts else ():
        life = Life(name, len(NAMES) + state.restarts)
        yield _act(state._replace(restarts=state.restarts - 1), name, "restart", life)


def _react(state, name, method, *arguments):
    place, actors = _PLACE[name], state.actors
    actor, sent = actors[place].after(method, arguments, state.time)
    letter = (actor.life, *sent) if sent else None
    mail = state.mail | {letter} if letter else state.mail
    return State((*actors[:place], actor, *actors[place + 1 :]), mail, *state[2:]), letter


def _act(state, name, method, *arguments):
    after, letter = _react(state, name, method, *arguments)
    if after != state:
        yield (method, name), after
    if letter:
        yield from _deliver(after, letter)


def _turn(state, source):
    for peer in "Dab":
        for _, after in _ask(state, source, peer):
            state = after
    return state


def _ask(state, source, peer):
    """A ticket is fetched and then used. A draw is made, and repeated once it is on disk."""
    for _ in range(2):
        state, letter = _react(state, source, "ask", state.actors[_PLACE[peer]].life)
        if letter is None:
            return
        yield ("send", letter), state
        for event, after in _deliver(state, letter):
            yield event, (state := after)
        if peer == "D" and letter[2].draw is None:
            return


def _deliver(state, letter):
    sender, receiver, message = letter
    name, state = receiver.name, State(state.actors, state.mail - {letter}, *state[2:])
    if state.actors[_PLACE[name]].life != receiver:
        return
    state, reply = _react(state, name, "receive", sender, message)
    yield ("deliver", letter), state
    if state.actors[_PLACE[name]].unwritten:
        state, _ = _react(state, name, "write")
        yield ("write", name), state
    if reply:
        yield from _deliver(state, reply)


def _wait(state):
    for _ in range(_LONGEST_WAIT):
        *_, a, b = state.actors
        to_come = [_on_air(a, b, time)[1] for time in (state.time, state.time + _TICK)]
        spent = state.spent + to_come[0] - to_come[1] if to_come[0] else state.spent
        state = state._replace(time=state.time + _TICK, spent=round(spent, 12))
        yield ("wait", state.time), state


def fault(state, scene):
    *_, a, b = state.actors
    total, to_come, looped = _on_air(a, b, state.time)
    if total > WITHIN_BUDGET:
        return f"the radios spend {total:.3g} of δ"
    if scene.account and (charged := (state.spent + to_come) / METERED.duration) > WITHIN_BUDGET:
        return f"{charged:.4g} of ε is spent or ordered"
    return "a and b are powered towards each other" if looped else None


@functools.lru_cache(maxsize=2**18)
def _on_air(a, b, time):
    """At worst: the part of δ that is spent, its seconds still to come, and whether in a loop."""
    total = to_come = 0.0
    receivers = set()
    for radio in *a.radios, *b.radios:
        live, since = [power for power in radio if power.until > time], time
        total += max((power.spent for power in live), default=0.0)
        receivers.update(power.receiver for power in live)
        for power in sorted(live, key=lambda power: -power.spent):
            to_come += power.spent * max(power.until - since, 0.0)
            since = max(since, power.until)
    return total, to_come, receivers >= {"a", "b"}
