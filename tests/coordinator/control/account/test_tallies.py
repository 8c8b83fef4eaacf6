"""What the coordinator concludes from the tallies that nodes report, after a change of ends."""

from types import SimpleNamespace

import pytest

from coordinator.control.account.needs import Need, need_after_deploying, need_of, restored
from coordinator.control.account.transfer import ReportedTallies
from coordinator.deployment.account_file import NEVER_OPENED, AccountFile
from protocol.messages.account import Balance, RetiredTally, Tally

#: The present ends, and those of the deployment before.
ENDS, FORMER = ("S", "D"), ("a", "b")
OLD, LOW, HIGH, NEXT = Tally(1, 0.75), Tally(2, 0.25), Tally(2, 0.5), Tally(3, 0.0)


def reported(retired=None, **in_use):
    retired = {name: RetiredTally(tally, 1.0) for name, tally in (retired or {}).items()}
    return ReportedTallies(ENDS, in_use, retired)


def file_of(highest, ends=ENDS):
    file = AccountFile()
    file.highest, file.ends = highest, ends
    return file


def test_a_node_that_two_devices_claim_to_be_has_retired_nothing():
    def contact(balance=None, retired=None):
        return SimpleNamespace(status=SimpleNamespace(balance=balance, retired=retired))

    contacts = {
        "S": contact(Balance(LOW, True, 0.0, False)),
        "D": contact(Balance(None, True, 0.0, False)),
        "a": contact(retired=RetiredTally(OLD, 1.0)),
        "b": contact(retired=RetiredTally(OLD, 1.0)),
        "silent": SimpleNamespace(status=None),
    }
    poller = SimpleNamespace(contacts=contacts, contested=lambda: ["b"])
    assert ReportedTallies.of(poller, ENDS) == reported({"a": OLD}, S=LOW)


@pytest.mark.parametrize(
    ("tallies", "both_ends_up", "highest", "ends"),
    [
        pytest.param(reported({"b": HIGH}, a=OLD), False, HIGH, FORMER, id="its own number"),
        pytest.param(reported(S=NEXT, D=OLD), True, NEXT, ENDS, id="higher, at the ends"),
        pytest.param(reported(S=NEXT), False, LOW, FORMER, id="an end is down"),
        pytest.param(reported(a=NEXT), True, LOW, FORMER, id="higher, elsewhere"),
        pytest.param(reported({"D": NEXT}, S=NEXT), True, LOW, FORMER, id="retired since"),
    ],
)
def test_the_file_takes_a_higher_number_only_from_ends_that_still_hold_the_account(
    tallies, both_ends_up, highest, ends
):
    tallies.raise_file(file := file_of(LOW, FORMER), both_ends_up=both_ends_up)
    assert (file.highest, file.ends) == (highest, ends)


def test_a_lost_file_stays_lost_while_an_end_is_down():
    reported(S=LOW).raise_file(file := file_of(None), both_ends_up=False)
    assert file.highest is None


@pytest.mark.parametrize(
    ("tallies", "file", "need"),
    [
        (reported(S=LOW, D=LOW), file_of(LOW), Need.NOTHING),
        (reported({"a": LOW}, S=LOW, D=LOW), file_of(LOW), Need.NOTHING),
        (reported({"S": OLD}, D=LOW), file_of(LOW), Need.RESTORING),
        (reported(), file_of(NEVER_OPENED, FORMER), Need.OPENING),
        (reported(), file_of(None), Need.LOST),
        (reported({"b": OLD}), file_of(OLD, FORMER), Need.TRANSFER),
        (reported({"S": LOW}, D=LOW), file_of(LOW), Need.TRANSFER),
        (reported(a=LOW, b=LOW), file_of(LOW, FORMER), Need.FORMER_END),
        (reported({"a": OLD}), file_of(LOW, FORMER), Need.FORMER_END),
        (reported({"S": LOW}), file_of(LOW, FORMER), Need.FORMER_END),
        (reported({"a": LOW}), file_of(LOW, None), Need.FORMER_END),
        (reported({"a": LOW}, c=NEXT), file_of(LOW, FORMER), Need.FORMER_END),
        (reported({"a": LOW}), file_of(None, FORMER), Need.FORMER_END),
    ],
)
def test_the_account_moves_only_once_one_of_its_last_ends_has_retired_it(tallies, file, need):
    assert need_after_deploying(tallies, file) is need


@pytest.mark.parametrize(
    ("tallies", "file", "in_use"),
    [
        (reported(a=LOW, b=HIGH), file_of(HIGH, FORMER), True),
        (reported(a=LOW), file_of(HIGH, FORMER), False),
        (reported(a=LOW, b=OLD), file_of(HIGH, FORMER), False),
        (reported(a=LOW, b=LOW), file_of(None, FORMER), False),
        (reported(a=LOW, b=LOW), file_of(HIGH, None), False),
        (reported(S=LOW, D=LOW), file_of(HIGH), False),
    ],
)
def test_former_ends_run_on_only_while_both_hold_the_latest_number(tallies, file, in_use):
    assert tallies.still_in_use(file) is in_use


def test_ends_that_agree_need_nothing_of_a_lost_file():
    assert need_of(LOW, LOW, None) is Need.NOTHING
    assert restored(LOW, None, None, 1.0) == LOW
