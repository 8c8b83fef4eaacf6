"""How events add up on the control network, and which links are then of use."""

from functools import reduce

from coordinator.scenario.channels import resolve
from coordinator.scenario.events import parse_event
from coordinator.scenario.impairment import Impairment
from tests.networks import graph

LINE = graph({"S>a": 1, "a b": 1, "b D": 1})
CHANNELS = resolve(LINE)


def after(*events):
    parsed = (parse_event(LINE, {"at": 0, **event}) for event in events)
    return reduce(Impairment.after, parsed, Impairment())


def block(sender, receiver):
    return {"action": "block", "from": sender, "to": receiver}


def delay(seconds, node=None):
    return {"action": "delay", "seconds": seconds, "node": node}


def links(control):
    usable = control.usable(CHANNELS, "SabD")
    return {
        transmitter + receiver for receiver in "SabD" for transmitter in usable.inbound(receiver)
    }


def test_a_block_is_one_way_and_ends_at_a_heal():
    control = after(block("S", "b"), delay(0.1))
    assert (control.passes("S", "b"), control.passes("b", "S")) == (False, True)
    assert after(block("S", "b"), delay(0.1), {"action": "heal"}) == after(delay(0.1))


def test_only_a_link_whose_own_ends_are_blocked_is_lost():
    assert links(after(block("S", "b"))) == links(Impairment())
    assert links(after(block("b", "a"))) == {"Sa", "bD", "Db"}


def test_a_nodes_own_delay_stands_until_the_next_general_one():
    control = after(delay(0.1), delay(0.5, "a"), delay(0, "b"))
    assert [control.delay_between(*pair) for pair in ("SD", "Sa", "aS", "ab", "bD")] == [
        *(0.1, 0.5, 0.5, 0.5, 0)
    ]
    assert after(delay(0.5, "a"), delay(0)).longest_delay == 0


def test_neighbours_talk_both_ways_over_a_one_way_link_and_not_beyond():
    control = Impairment().confined_to(CHANNELS)
    assert [control.cut("S", other) for other in "abD"] == [False, True, True]
    assert control.in_touch_with("S", "SabD") == set("SabD")
    assert control.in_touch_with("S", "SbD") == {"S"}
