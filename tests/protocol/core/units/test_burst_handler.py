"""A cue is good for one burst, by one incarnation, that the account has paid for."""

import pytest

from protocol.core.delivery.burst_handler import BurstHandler, RadioAction, RadioCommand
from protocol.messages.delivery import BurstReport, BurstState
from protocol.messages.leasing import Duty
from tests.protocol.core.units.kit import CUE, LEASE, briefed_model

WHOLE, OTHER, REST = Duty("b", 1.0), CUE._replace(number=8), RadioCommand(RadioAction.REST, CUE)


@pytest.fixture
def model():
    return briefed_model()


@pytest.fixture
def sender(model):
    carrier = BurstHandler("a", 7, LEASE, model)
    carrier.hold(77)
    return carrier


@pytest.fixture
def receiver(model):
    return BurstHandler("b", 8, LEASE, model)


def assigned(carrier, assignment, now=10.0):
    carrier.assigned(assignment, now)
    return carrier.next_command(now), stage(carrier)


def stage(carrier):
    return carrier.post(None).stage


def test_only_a_holder_posts_its_route(sender, receiver):
    assert receiver.post("advert") == BurstReport(0, BurstState.IDLE, 0, 0, None)
    assert sender.post("advert") == BurstReport(0, BurstState.IDLE, 0, 77, "advert")
    assert (sender.next_command(0.0), sender.burst_under(WHOLE)) == (None, 0)


def test_a_burst_is_on_the_air_only_under_a_grant_of_the_whole_budget(sender):
    assert assigned(sender, CUE) == (RadioCommand(RadioAction.TRANSMIT, CUE), BurstState.SENDING)
    assert assigned(sender, CUE) == (None, BurstState.SENDING)
    duties = WHOLE, Duty("b", 0.999), Duty("x", 1.0), None
    assert [sender.burst_under(duty) for duty in duties] == [CUE.number, 0, 0, 0]
    sender.sent(OTHER)
    sender.heard(CUE, decoded=False)
    assert stage(sender) is BurstState.SENDING
    sender.sent(CUE)
    assert (sender.post(None), sender.burst_under(WHOLE)) == ((9, BurstState.SENT, 1, 77, None), 0)
    assert assigned(sender, None) == (None, BurstState.IDLE)


def test_a_cue_is_never_used_twice(sender):
    for turn in range(3):
        assignment = CUE._replace(turn=turn)
        assert assigned(sender, assignment)[1] is BurstState.SENDING
        assert assigned(sender, None) == (
            RadioCommand(RadioAction.REST, assignment),
            BurstState.IDLE,
        )
        assert assigned(sender, assignment) == (None, BurstState.SENT)


def test_a_cue_for_a_past_life_may_have_been_used(sender):
    assert assigned(sender, CUE._replace(incarnation=6)) == (None, BurstState.SENT)


@pytest.mark.parametrize(
    "change",
    [{"charge": 9.99}, {"powers": (1.0, 1.0)}, {"dispatch": CUE.dispatch._replace(message=5)}],
)
def test_a_burst_that_is_underpaid_or_not_of_the_held_message_is_refused(sender, change):
    assert assigned(sender, CUE._replace(**change)) == (None, BurstState.REFUSED)


def test_a_burst_stops_at_the_first_word_of_a_newer_model(sender, model):
    assigned(sender, CUE)
    model.heard_of(2, 10.0, on_duty=True)
    assert (sender.next_command(10.0), stage(sender)) == (REST, BurstState.SENT)


@pytest.mark.parametrize(("decoded", "holds"), [(True, 77), (False, 0)])
def test_a_receiver_listens_until_its_radio_has_heard_that_burst(receiver, decoded, holds):
    assert assigned(receiver, CUE) == (RadioCommand(RadioAction.LISTEN, CUE), BurstState.LISTENING)
    receiver.heard(OTHER, decoded=False)
    receiver.sent(CUE)
    assert stage(receiver) is BurstState.LISTENING
    receiver.heard(CUE, decoded=decoded)
    assert (stage(receiver), receiver.holds) == (BurstState.HEARD, holds)


def test_an_errand_that_is_not_mentioned_for_ten_leases_is_given_up(sender, receiver):
    for carrier, end in (sender, BurstState.SENT), (receiver, BurstState.HEARD):
        assigned(carrier, CUE)
        assert carrier.next_command(29.9) is None
        assert (carrier.next_command(30.0), stage(carrier)) == (REST, end)


def test_a_burst_that_the_radio_refuses_is_reported_as_unsent(sender):
    assigned(sender, CUE)
    sender.sent(CUE, refused=True)
    assert stage(sender) is BurstState.REFUSED
