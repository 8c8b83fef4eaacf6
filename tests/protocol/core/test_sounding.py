"""A node sends covert pilots once for each turn, in time, and within the turn's part of ε."""

from random import Random

import pytest

from protocol.core.held_model import HeldModel
from protocol.core.sounding import TurnTaker
from protocol.link.charges import charge
from protocol.messages.sounding import PilotAck, Turn
from tests.networks import DIAMOND, graph

RULES = graph(DIAMOND, sounding_share=0.25).rules
TURN = Turn(sounding=3, part=1e-4, pilots=10**8, issued=10.0, length=8.0, absent=())


class Taker(TurnTaker):
    def __init__(self, briefed=True):
        self.model, self.called = HeldModel(RULES, 0.5), []
        self.model.surveyed(["radio"])
        if briefed:
            self.model.briefed(1, (4.0,))
        super().__init__(RULES, self.model, Random(0))

    def order(self, now):
        return self.step(lambda name, *_: self.called.append(name), now)


def charge_of(order):
    return charge(order.announcement.powers, order.announcement.symbols, (4.0,))


def test_pilots_spend_their_part_once_the_contacts_listen():
    taker = Taker()
    taker.granted(TURN._replace(absent=("gone",)), ["a", "b", "gone"], 10.0)
    assert (taker.order(10.0), taker.called) == (None, ["a", "b"])
    taker.acknowledged("a", PilotAck(3))
    taker.acknowledged("b", PilotAck(2))
    assert (taker.order(taker.deadline), taker.called) == (None, ["a", "b", "b"])
    taker.acknowledged("b", PilotAck(3))
    order = taker.order(11.0)
    assert (order.until, order.announcement.symbols) == (18.0, (10**8,))
    assert 0.999e-4 < charge_of(order) <= 1e-4


def test_a_contact_that_never_answers_does_not_cost_the_turn():
    taker = Taker()
    taker.granted(TURN, ["a"], 10.0)
    while (order := taker.order(now := taker.deadline)) is None:
        assert now < 14
    assert order.until == 18


@pytest.mark.parametrize("sounding", [2, 3])
def test_a_turn_is_used_once(sounding):
    taker = Taker()
    taker.granted(TURN, [], 10.0)
    assert taker.order(10.0)
    taker.finished(sent=True)
    taker.granted(TURN._replace(sounding=sounding), [], 11.0)
    assert taker.order(11.0) is None
    assert taker.sounded(0, 11.0).sent.key == b""


@pytest.mark.parametrize(("granted", "polled"), [(9.0, 10.0), (18.0, 18.0), (10.0, 18.0)])
def test_a_turn_is_void_outside_its_time(granted, polled):
    taker = Taker()
    taker.granted(TURN, [], granted)
    assert taker.order(polled) is None
    assert taker.sounded(0, polled)[1:3] == (3, None)


def test_no_turn_is_worth_more_than_the_sounding_s_share():
    taker = Taker()
    taker.granted(TURN._replace(part=1.0), [], 10.0)
    assert charge_of(taker.order(10.0)) <= RULES.sounding_epsilon


def test_a_node_with_no_model_sends_none():
    taker = Taker(briefed=False)
    taker.granted(TURN, [], 10.0)
    assert taker.order(10.0) is None


@pytest.mark.parametrize(
    "news", [lambda m: m.briefed(2, (5.0,)), lambda m: m.heard_of(2, 10.0, on_duty=True)]
)
def test_a_newer_model_stops_pilots_that_it_may_make_too_costly(news):
    waiting, sending = Taker(), Taker()
    for taker in (waiting, sending):
        taker.granted(TURN, [], 10.0)
    assert sending.order(10.0) and not sending.must_stop
    for taker in (waiting, sending):
        news(taker.model)
    assert waiting.order(10.0) is None and sending.must_stop
