"""An assignment is good for one burst, by one incarnation, that the account has paid for."""

from unittest.mock import Mock

import pytest

from protocol.core.delivery.burst_handler import BurstHandler, RadioAction, RadioCommand
from protocol.messages.delivery import BurstReport, BurstState
from protocol.messages.leasing import Duty
from tests.protocol.core.units.kit import ASSIGNMENT, LEASE, briefed_model

WHOLE, OTHER, REST = (
    Duty("b", 1.0),
    ASSIGNMENT._replace(number=8),
    RadioCommand(RadioAction.REST, ASSIGNMENT),
)


@pytest.fixture
def model():
    return briefed_model()


@pytest.fixture
def sender(model):
    return BurstHandler("a", 7, LEASE, model, originates={77}.__contains__)


@pytest.fixture
def receiver(model):
    return BurstHandler("b", 8, LEASE, model)


def assigned(burst_handler, assignment, now=10.0):
    burst_handler.assigned(assignment, now)
    return burst_handler.next_command(now), state(burst_handler)


def state(burst_handler):
    return burst_handler.burst_report(77, None).state


def test_only_a_holder_reports_its_route(sender, receiver):
    assert receiver.burst_report(77, "advert") == BurstReport(0, BurstState.IDLE, 0, 0, None)
    assert sender.burst_report(77, "advert") == BurstReport(0, BurstState.IDLE, 0, 77, "advert")
    assert (sender.next_command(0.0), sender.burst_under(WHOLE)) == (None, 0)


def test_a_burst_is_on_the_air_only_under_a_grant_of_the_whole_budget(sender):
    assert assigned(sender, ASSIGNMENT) == (
        RadioCommand(RadioAction.TRANSMIT, ASSIGNMENT),
        BurstState.SENDING,
    )
    assert assigned(sender, ASSIGNMENT) == (None, BurstState.SENDING)
    duties = WHOLE, Duty("b", 0.999), Duty("x", 1.0), None
    assert [sender.burst_under(duty) for duty in duties] == [ASSIGNMENT.number, 0, 0, 0]
    sender.sent(OTHER)
    sender.heard(ASSIGNMENT, decoded=False)
    assert state(sender) is BurstState.SENDING
    sender.sent(ASSIGNMENT)
    assert (sender.burst_report(77, None), sender.burst_under(WHOLE)) == (
        (9, BurstState.SENT, 1, 77, None, (), None),
        0,
    )
    assert assigned(sender, None) == (None, BurstState.IDLE)


def test_an_assignment_is_never_used_twice(sender):
    for bursts_begun in range(3):
        assignment = ASSIGNMENT._replace(bursts_begun=bursts_begun)
        assert assigned(sender, assignment)[1] is BurstState.SENDING
        assert assigned(sender, None) == (
            RadioCommand(RadioAction.REST, assignment),
            BurstState.IDLE,
        )
        assert assigned(sender, assignment) == (None, BurstState.SENT)


def test_an_assignment_for_an_earlier_incarnation_may_have_been_used(sender):
    assert assigned(sender, ASSIGNMENT._replace(incarnation=6)) == (None, BurstState.SENT)


@pytest.mark.parametrize(
    "change",
    [
        {"charge": 9.99},
        {"powers": (1.0, 1.0)},
        {"request": ASSIGNMENT.request._replace(message=5)},
    ],
)
def test_a_burst_that_is_underpaid_or_not_of_the_held_message_is_refused(sender, change):
    assert assigned(sender, ASSIGNMENT._replace(**change)) == (None, BurstState.REFUSED)


def test_a_burst_stops_at_the_first_word_of_a_newer_model(sender, model):
    assigned(sender, ASSIGNMENT)
    model.heard_of(2, 10.0, on_duty=True)
    assert (sender.next_command(10.0), state(sender)) == (REST, BurstState.SENT)


@pytest.mark.parametrize(("decoded", "holds"), [(True, 77), (False, 0)])
def test_a_receiver_listens_until_its_radio_has_heard_that_burst(receiver, decoded, holds):
    assert assigned(receiver, ASSIGNMENT) == (
        RadioCommand(RadioAction.LISTEN, ASSIGNMENT),
        BurstState.LISTENING,
    )
    receiver.heard(OTHER, decoded=False)
    receiver.sent(ASSIGNMENT)
    assert state(receiver) is BurstState.LISTENING
    receiver.heard(ASSIGNMENT, decoded=decoded)
    assert (state(receiver), receiver.burst_report(77, None).holds) == (BurstState.HEARD, holds)
    assert not receiver.stored


def test_a_command_that_is_not_mentioned_for_ten_leases_is_given_up(sender, receiver):
    for burst_handler, end in (sender, BurstState.SENT), (receiver, BurstState.HEARD):
        assigned(burst_handler, ASSIGNMENT)
        # Assigned at 10 s, and ten leases are 20 s.
        assert burst_handler.next_command(29.9) is None
        assert (burst_handler.next_command(30.0), state(burst_handler)) == (REST, end)


def test_a_burst_that_the_radio_refuses_is_reported_as_unsent(sender):
    assigned(sender, ASSIGNMENT)
    sender.sent(ASSIGNMENT, refused=True)
    assert state(sender) is BurstState.REFUSED


def test_only_the_present_burst_can_be_reported_as_unstored(receiver):
    receiver.assigned(ASSIGNMENT, 10.0)
    receiver.unstored(OTHER)
    assert state(receiver) is BurstState.LISTENING
    receiver.unstored(ASSIGNMENT)
    assert (state(receiver), receiver.holds(77)) == (BurstState.UNSTORED, False)


def test_a_destination_holds_what_it_has_stored_and_does_not_listen_for_it_again(receiver):
    for_b = ASSIGNMENT._replace(request=ASSIGNMENT.request._replace(destination="b"))
    receiver.heard(for_b, decoded=True)
    receiver.heard(OTHER._replace(request=OTHER.request._replace(message=5)), decoded=True)
    assert [receiver.holds(number) for number in (77, 5, 6)] == [True, True, False]
    assert assigned(receiver, for_b) == (None, BurstState.HEARD)


def test_only_a_burst_that_may_be_on_the_air_counts_as_sending(sender, receiver):
    assert sender.sending == 0
    assigned(sender, ASSIGNMENT), assigned(receiver, ASSIGNMENT)
    assert (sender.sending, receiver.sending) == (77, 0)


def test_a_new_node_holds_no_message(receiver):
    assert not receiver.holds(1)


PILOTS = ASSIGNMENT._replace(request=None)


@pytest.fixture
def announcer():
    return Mock(waiting=False, listeners=["b"])


@pytest.fixture
def sounder(model, announcer):
    return BurstHandler("a", 7, LEASE, model, announcer)


@pytest.mark.parametrize(("listeners", "charge"), [(["b"], 9.99), (["x"], 10.0)])
def test_pilots_are_refused_if_underpaid_or_not_listened_for(sounder, announcer, listeners, charge):
    announcer.listeners = listeners
    assert assigned(sounder, PILOTS._replace(charge=charge)) == (None, BurstState.REFUSED)


def test_pilots_are_sent_once_and_concluded_only_by_their_own_report(sounder, announcer):
    assert assigned(sounder, PILOTS)[0].action is RadioAction.SOUND
    sounder.pilots_sent(PILOTS._replace(number=8), 10.0)
    assert assigned(sounder, PILOTS) == (None, BurstState.SENDING)
    sounder.pilots_sent(PILOTS, 10.0)
    assert assigned(sounder, PILOTS) == (None, BurstState.SENT)


def test_listeners_are_not_asked_about_pilots_that_are_withdrawn(sounder, announcer):
    assigned(sounder, PILOTS)
    announcer.reset_mock()
    assigned(sounder, None)
    announcer.stop.assert_called_once()
