"""What is shown as spent is never below the account's reading or the meter's."""

from types import SimpleNamespace
from unittest.mock import Mock, call

import pytest

from coordinator.control.account.audit import Audit
from coordinator.control.account.payments import Payments
from tests.protocol.core.units.kit import ASSIGNMENT, MESSAGES, RULES

EPSILON = MESSAGES.epsilon  # 8


def audit(rules=MESSAGES, recorder=None, **changes):
    meter = {"rules": rules, "charged": 1.0, "charged_true": 1.0, "sampled": False, "refills": []}
    account = {"gone": 1.0, "most_gone": 12.0, "knows_what_is_gone": True, "doing": None}
    both = SimpleNamespace(**meter | account | changes)
    return Audit(both, both, recorder)


@pytest.mark.parametrize("reading", ["gone", "charged", "charged_true"])
def test_the_worst_of_three_readings_is_shown(reading):
    assert audit(**{reading: 4.0}).spent == audit(**{reading: 4.0}).spent_so_far == 0.5


@pytest.mark.parametrize("rules", [RULES, RULES.replace(epsilon=1.0, sounding_share=0.5)])
def test_nothing_is_shown_where_time_has_no_price(rules):
    unpriced = audit(rules, sampled=True, knows_what_is_gone=False, doing="opening", refills=[1])
    assert (unpriced.spent, unpriced.spent_so_far, unpriced.spent_is_bound) == (None, None, False)


def test_an_emulations_log_leaves_nothing_unknown():
    emulated = audit(knows_what_is_gone=False)
    emulated.message_in_doubt = True
    assert (emulated.spent_is_bound, emulated.gone) == (False, 1)


def test_on_a_testbed_a_message_in_doubt_counts_as_all_of_epsilon():
    testbed = audit(sampled=True)
    assert (testbed.spent_is_bound, testbed.gone) == (False, 1)
    testbed.message_in_doubt = True
    assert (testbed.spent_is_bound, testbed.gone, testbed.spent_so_far) == (True, EPSILON, None)


def test_ends_that_do_not_answer_may_have_spent_a_larger_epsilon():
    assert audit(sampled=True, knows_what_is_gone=False).spent == 12 / EPSILON


@pytest.mark.parametrize(
    ("sampled", "refills", "shown"), [(False, [], 0.25), (True, ["one"], 0.25), (True, [], 1)]
)
def test_a_closed_account_is_passed_over_if_the_log_has_all_of_this_epsilon(
    sampled, refills, shown
):
    closed = audit(doing="closed", gone=EPSILON, charged_true=2.0, sampled=sampled, refills=refills)
    assert closed.spent_so_far == shown


@pytest.mark.parametrize(
    ("gone", "told"), [(0.0, []), (7e-9, []), (8e-9, []), (9e-9, [9e-9]), (20.0, [EPSILON])]
)
def test_the_meter_is_told_what_it_lacks_above_rounding_and_up_to_epsilon(gone, told):
    audit(recorder=(recorder := Mock()), charged=0.0).bring_forward(gone)
    assert recorder.note_unrecorded.mock_calls == list(map(call, told))


def test_the_meter_is_not_told_again_what_it_has_added_up():
    audit(recorder=(recorder := Mock()), charged=1.0).bring_forward(3.0)
    assert recorder.note_unrecorded.mock_calls == [call(2.0)]


PILOTS = ASSIGNMENT._replace(request=None)
BURST_SENT, PILOTS_SENT = call("a", "b", ((2.0,), (10,))), call("a", None, ((2.0,), (10,)))


def test_each_payment_is_recorded_once_and_the_last_only_when_it_cannot_be_refunded():
    payments = Payments(recorder := Mock())
    payments.close()
    assert payments.for_bursts == 0
    for paid in (PILOTS,), (PILOTS, ASSIGNMENT), (PILOTS, ASSIGNMENT, ASSIGNMENT, PILOTS):
        payments.note(paid)
    assert recorder.note_burst.mock_calls == [PILOTS_SENT, BURST_SENT, BURST_SENT]
    payments.close()
    assert recorder.note_burst.mock_calls[3:] == [PILOTS_SENT]
    assert payments.for_bursts == 2 * ASSIGNMENT.charge


def test_an_experiment_makes_bursts_louder_and_not_pilots():
    payments = Payments(recorder := Mock(), scale=3.0)
    payments.note((PILOTS, ASSIGNMENT))
    payments.close()
    assert recorder.note_burst.mock_calls == [PILOTS_SENT, call("a", "b", ((6.0,), (10,)))]
