"""Which changes of an advert go at once, and how long bad news may be kept back."""

import math

import pytest

from protocol.core.routing.hold_down import HoldDown
from protocol.core.routing.triggers import cannot_wait, must_arrive
from protocol.core.timing import RoundTrip
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch, Report
from tests.protocol.core.units.kit import TIMERS

NEXT, OTHER_TRIAL = FIRST_EPOCH._replace(seqno=1), Epoch(1, 7.0)


def advert(cost, epoch=FIRST_EPOCH, path="SD"):
    return Advert(epoch, cost, tuple(path))


def report(advert, wanted=None, listening=True):
    return Report(1, None, listening, advert, wanted)


THEIRS = report(advert(5.0, path="abSD"))


@pytest.mark.parametrize(
    ("sent", "latest", "theirs", "at_once"),
    [
        pytest.param(None, advert(4.0), THEIRS, True, id="a first route that may serve it"),
        pytest.param(None, advert(5.0), THEIRS, False, id="a first route that cannot"),
        pytest.param(advert(9.0), advert(4.0), THEIRS, True, id="a fall below its cost"),
        pytest.param(advert(9.0), advert(6.0), THEIRS, False, id="a fall that stays above"),
        pytest.param(advert(8.0), advert(9.0), THEIRS, True, id="a rise"),
        pytest.param(advert(8.0), None, THEIRS, True, id="a retraction"),
        pytest.param(advert(4.0), advert(4.0, NEXT), THEIRS, False, id="only an epoch"),
        pytest.param(advert(8.0), advert(8.0, path="SxD"), THEIRS, False, id="only a path"),
        pytest.param(advert(8.0), advert(8.0, OTHER_TRIAL), THEIRS, True, id="another trial"),
        pytest.param(advert(8.0), advert(8.0, path="Sb"), THEIRS, True, id="another destination"),
        pytest.param(advert(4.0), advert(4.0, NEXT), report(None), True, id="it has no route"),
        pytest.param(
            advert(4.0), advert(4.0, NEXT), report(advert(5.0, path="aSD")), True, id="its next hop"
        ),
        pytest.param(advert(4.0), advert(4.0, NEXT), report(THEIRS.advert, NEXT), True, id="asked"),
    ],
)
def test_every_change_must_arrive_and_one_that_may_sway_goes_at_once(sent, latest, theirs, at_once):
    assert must_arrive(report(latest), report(sent), theirs)
    assert cannot_wait(report(latest), report(sent), theirs) == at_once


@pytest.mark.parametrize("matters", [must_arrive, cannot_wait])
def test_an_advert_that_is_the_same_or_is_not_wanted_is_no_news(matters):
    assert not matters(report(advert(1.0)), report(advert(1.0)), report(None))
    assert not matters(report(None), report(advert(1.0)), report(None, listening=False))


@pytest.fixture
def hold_down():
    """Its round trip has not been timed, so it waits 0.3 s for an answer."""
    hold_down = HoldDown(RoundTrip(TIMERS))
    assert (hold_down.advert, hold_down.ends_at) == (None, math.inf)
    hold_down.follow(advert(2.0), 0.0, asking=True)
    return hold_down


@pytest.mark.parametrize("worse", [None, advert(3.0)])
def test_bad_news_waits_for_one_answer_however_often_the_route_is_chosen(hold_down, worse):
    for now in 0.0, 0.25:
        hold_down.follow(worse, now, asking=True)
        assert (hold_down.advert, hold_down.ends_at) == (advert(2.0), 0.3)
    hold_down.follow(worse, 0.3, asking=True)
    assert (hold_down.advert, hold_down.ends_at) == (worse, math.inf)


@pytest.mark.parametrize(("news", "asking"), [(None, False), (advert(2.0, NEXT), True)])
def test_other_news_does_not_wait(hold_down, news, asking):
    hold_down.follow(news, 0.0, asking=asking)
    assert (hold_down.advert, hold_down.ends_at) == (news, math.inf)
