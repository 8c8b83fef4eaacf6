"""A cue is good for one burst, by one incarnation, that the account has paid for."""

import pytest

from protocol.core.delivery.burst_handler import Action, Carrier, Errand
from protocol.messages.delivery import Post, Stage
from protocol.messages.leasing import Duty
from tests.protocol.core.units.kit import CUE, LEASE, briefed_model

WHOLE, OTHER, REST = Duty("b", 1.0), CUE._replace(number=8), Errand(Action.REST, CUE)


@pytest.fixture
def model():
    return briefed_model()


@pytest.fixture
def sender(model):
    carrier = Carrier("a", 7, LEASE, model)
    carrier.hold(77)
    return carrier


@pytest.fixture
def receiver(model):
    return Carrier("b", 8, LEASE, model)


def cued(carrier, cue, now=10.0):
    carrier.cued(cue, now)
    return carrier.next_errand(now), stage(carrier)


def stage(carrier):
    return carrier.post(None).stage


def test_only_a_holder_posts_its_route(sender, receiver):
    assert receiver.post("advert") == Post(0, Stage.IDLE, 0, 0, None)
    assert sender.post("advert") == Post(0, Stage.IDLE, 0, 77, "advert")
    assert (sender.next_errand(0.0), sender.burst_under(WHOLE)) == (None, 0)


def test_a_burst_is_on_the_air_only_under_a_grant_of_the_whole_budget(sender):
    assert cued(sender, CUE) == (Errand(Action.TRANSMIT, CUE), Stage.SENDING)
    assert cued(sender, CUE) == (None, Stage.SENDING)
    duties = WHOLE, Duty("b", 0.999), Duty("x", 1.0), None
    assert [sender.burst_under(duty) for duty in duties] == [CUE.number, 0, 0, 0]
    sender.sent(OTHER)
    sender.heard(CUE, decoded=False)
    assert stage(sender) is Stage.SENDING
    sender.sent(CUE)
    assert (sender.post(None), sender.burst_under(WHOLE)) == ((9, Stage.SENT, 1, 77, None), 0)
    assert cued(sender, None) == (None, Stage.IDLE)


def test_a_cue_is_never_used_twice(sender):
    for turn in range(3):
        cue = CUE._replace(turn=turn)
        assert cued(sender, cue)[1] is Stage.SENDING
        assert cued(sender, None) == (Errand(Action.REST, cue), Stage.IDLE)
        assert cued(sender, cue) == (None, Stage.SENT)


def test_a_cue_for_a_past_life_may_have_been_used(sender):
    assert cued(sender, CUE._replace(incarnation=6)) == (None, Stage.SENT)


@pytest.mark.parametrize(
    "change",
    [{"charge": 9.99}, {"powers": (1.0, 1.0)}, {"dispatch": CUE.dispatch._replace(message=5)}],
)
def test_a_burst_that_is_underpaid_or_not_of_the_held_message_is_refused(sender, change):
    assert cued(sender, CUE._replace(**change)) == (None, Stage.REFUSED)


def test_a_burst_stops_at_the_first_word_of_a_newer_model(sender, model):
    cued(sender, CUE)
    model.heard_of(2, 10.0, on_duty=True)
    assert (sender.next_errand(10.0), stage(sender)) == (REST, Stage.SENT)


@pytest.mark.parametrize(("decoded", "holds"), [(True, 77), (False, 0)])
def test_a_receiver_listens_until_its_radio_has_heard_that_burst(receiver, decoded, holds):
    assert cued(receiver, CUE) == (Errand(Action.LISTEN, CUE), Stage.LISTENING)
    receiver.heard(OTHER, decoded=False)
    receiver.sent(CUE)
    assert stage(receiver) is Stage.LISTENING
    receiver.heard(CUE, decoded=decoded)
    assert (stage(receiver), receiver.holds) == (Stage.HEARD, holds)


def test_an_errand_that_is_not_mentioned_for_ten_leases_is_given_up(sender, receiver):
    for carrier, end in (sender, Stage.SENT), (receiver, Stage.HEARD):
        cued(carrier, CUE)
        assert carrier.next_errand(29.9) is None
        assert (carrier.next_errand(30.0), stage(carrier)) == (REST, end)


def test_a_burst_that_the_radio_refuses_is_reported_as_unsent(sender):
    cued(sender, CUE)
    sender.sent(CUE, refused=True)
    assert stage(sender) is Stage.REFUSED
