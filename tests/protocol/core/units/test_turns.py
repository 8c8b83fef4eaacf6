"""A turn at covert pilots is used once, in time, within its part, and after notice."""

import math
from random import Random

import pytest

from protocol.core.sounding import PilotOrder, TurnTaker
from protocol.link.charges import charge
from protocol.messages.sounding import PilotAck, SoundingStatus, Turn
from tests.protocol.core.units.kit import RULES, briefed_model

SOUNDING = RULES.replace(epsilon=100.0, sounding_share=0.5)
TURN = Turn(sounding=1, part=25.0, pilots=100, issued=10.0, length=20.0, absent=("x",))


@pytest.fixture
def model():
    return briefed_model()


@pytest.fixture
def taker(model):
    return TurnTaker(SOUNDING, model, Random(1))


def step(taker, now):
    """Whom it tells, and what it orders."""
    told = []
    order = taker.step(lambda name, *_: told.append(name), now)
    return "".join(told), order


def test_pilots_go_once_every_contact_that_takes_part_listens(taker):
    assert (taker.sounded(0, 5.0), taker.deadline) == (SoundingStatus(5.0, 0, None, 0), math.inf)
    taker.granted(TURN, "abx", 10.0)
    assert (step(taker, 10.0), step(taker, 10.2), taker.deadline) == (
        ("ab", None),
        ("", None),
        10.25,
    )
    taker.acknowledged("a", PilotAck(1))
    taker.acknowledged("b", PilotAck(2))
    assert step(taker, 10.25) == ("b", None)
    taker.acknowledged("b", PilotAck(1))
    _, order = step(taker, 10.3)
    assert order == PilotOrder((1, pytest.approx((1,)), (100,), order.announcement.key), 30.0, 1)
    assert (len(order.announcement.key), step(taker, 10.3), taker.deadline) == (
        32,
        ("", None),
        math.inf,
    )
    taker.finished(sent=True)
    assert taker.sounded(1, 11.0) == SoundingStatus(
        11.0, 1, order.announcement._replace(key=b""), 1
    )


def test_a_turn_is_used_once_and_one_at_a_time(taker):
    taker.granted(TURN, "", 10.0)
    taker.granted(TURN._replace(sounding=2), "", 10.0)
    assert step(taker, 10.0)[1].announcement.sounding == 1
    taker.finished(sent=True)
    taker.granted(TURN, "", 10.0)
    assert step(taker, 10.0) == ("", None)
    taker.granted(TURN._replace(sounding=2), "", 10.0)
    assert step(taker, 10.0)[1].announcement.sounding == 2


@pytest.mark.parametrize(("length", "patience"), [(20.0, 3.0), (4.0, 2.0)])
def test_a_silent_contact_is_waited_for_at_most_half_the_turn(taker, length, patience):
    taker.granted(TURN._replace(length=length), "a", 10.0)
    assert (step(taker, 9.9 + patience)[1], taker.deadline) == (None, 10 + patience)
    assert step(taker, 10 + patience)[1]


def test_no_turn_spends_more_than_all_pilots_may(taker):
    taker.granted(TURN._replace(part=1e9), "", 10.0)
    assert charge(*step(taker, 10.0)[1].announcement[1:3], (1.0,)) == pytest.approx(50)


@pytest.mark.parametrize(("change", "now"), [({}, 9.9), ({}, 30.0), ({"part": 0.0}, 10.0)])
def test_a_turn_that_is_out_of_time_or_buys_nothing_ends_unused(taker, change, now):
    taker.granted(TURN._replace(**change), "a", now)
    assert (step(taker, now), taker.sounded(0, now)[1:3]) == (("", None), (1, None))


@pytest.mark.parametrize("dearer", [True, False])
def test_pilots_are_dropped_if_a_newer_model_comes_during_the_announcement(taker, model, dearer):
    taker.granted(TURN, "", 10.0)
    model.briefed(2, (1.01,)) if dearer else model.heard_of(2, 10.0, on_duty=True)
    assert (step(taker, 10.0), taker.sounded(0, 10.0)[1:3]) == (("", None), (1, None))


def test_pilots_that_cost_exactly_their_part_are_sent(taker, model):
    taker.granted(TURN, "", 10.0)
    taker._announcement = taker._announcement._replace(powers=(1.0,))
    assert step(taker, 10.0)[1]
