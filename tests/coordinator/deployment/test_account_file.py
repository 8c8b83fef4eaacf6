"""What the coordinator stores of the account, and when."""

import json

import pytest

from coordinator.deployment import account_file
from coordinator.deployment.account_file import NEVER_OPENED, AccountFile, unopened_account_text
from protocol.messages.account import Tally
from tests.protocol.core.units.kit import MESSAGES, RULES

ENDS, OTHERS = ("S", "D"), ("a", "b")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "account.json").write_text(unopened_account_text())
    return tmp_path / "account.json"


@pytest.fixture(autouse=True)
def writes(monkeypatch):
    """Whether each write was durable."""
    seen = []

    def write_file(path, text, *, durable=False):
        seen.append(durable)
        path.write_text(text)

    monkeypatch.setattr(account_file, "write_file", write_file)
    return seen


def remembered(file):
    return file.highest, file.ends, file.largest_epsilon


def test_a_new_account_is_unopened_on_disk_and_in_memory(path):
    assert remembered(AccountFile(path)) == remembered(AccountFile()) == (NEVER_OPENED, None, 0)
    assert json.loads(path.read_text())["version"] == 2


def test_each_change_is_stored_durably_and_nothing_else_is(path, writes):
    file = AccountFile(path)
    for _ in range(3):
        file.note_rules(MESSAGES)
        file.raise_to(Tally(2, 0.5))
    assert writes == [True, True]
    assert remembered(AccountFile(path)) == (Tally(2, 0.5), ENDS, MESSAGES.epsilon)
    assert json.loads(path.read_text())["version"] == 2


def test_a_file_that_is_only_read_changes_in_memory(path, writes):
    file = AccountFile(path, read_only=True)
    file.raise_to(Tally(2, 0.5))
    assert (file.highest, writes) == (Tally(2, 0.5), [])


def test_a_lost_file_is_not_written_until_a_tally_is_known(tmp_path, writes):
    file = AccountFile(tmp_path / "lost")
    assert remembered(file) == (None, None, 0)
    file.note_rules(MESSAGES)
    assert writes == []
    file.raise_to(Tally(2, 0.5), OTHERS)
    assert remembered(AccountFile(tmp_path / "lost"))[:2] == (Tally(2, 0.5), OTHERS)


def test_the_ends_change_only_with_a_higher_number():
    file = AccountFile()
    file.raise_to(Tally(2, 0.0), OTHERS)
    file.note_rules(MESSAGES)
    file.raise_to(Tally(2, 0.5), ENDS)
    file.raise_to(Tally(3, 0.5))
    assert file.ends == OTHERS
    file.raise_to(Tally(4, 0.5), ENDS)
    assert file.ends == ENDS


def test_only_a_refill_lowers_the_largest_epsilon(path):
    file = AccountFile(path)
    file.note_rules(RULES)  # they have no ε
    assert file.largest_epsilon == 0
    for epsilon in 0.5, 0.25:
        file.note_rules(MESSAGES.replace(epsilon=epsilon))
    assert AccountFile(path).largest_epsilon == 0.5
    file.note_refill(0.25)
    assert AccountFile(path).largest_epsilon == 0.25
