"""What an end stores of its lease and its tally, and what it makes of that after a restart."""

import json

import pytest

from agents.storage.state import StateStore
from protocol.core.persistence import PersistentState
from protocol.errors import BadInputError
from protocol.messages.account import RetiredTally, Tally
from tests.protocol.core.units.kit import BOOKING

ENDS, OTHERS = ("S", "D"), ("a", "D")
TALLY = Tally(2, 0.5)
STATE = PersistentState(3.0, TALLY, 0.125)


class Disk:
    def __init__(self, folder):
        self.folder, self.file, self.full = folder, folder / "memory.json", False

    def write(self, path, text):
        if self.full:
            raise BadInputError("it is full")
        path.write_text(text)

    def start(self, ends=ENDS, *, former_lease=None, same_rules=False):
        self.store = StateStore(self.folder, ends, self.write)
        return self.store.load(former_lease, same_rules=same_rules)


@pytest.fixture
def disk(tmp_path):
    """It holds `STATE`, for `ENDS`."""
    disk = Disk(tmp_path)
    disk.start()
    assert disk.store.save(STATE) is True
    return disk


def test_the_same_ends_get_back_all_that_was_stored(disk):
    assert disk.start() == STATE
    assert (disk.store.retired, disk.store.problem) == (None, None)


def test_a_state_with_no_tally_is_stored_as_no_account_under_any_ends(disk):
    disk.store.save(PersistentState(3.0))
    assert disk.store.retired is None
    stored = json.loads(disk.file.read_text())
    assert (stored["version"], stored["refill"], stored["drawn"]) == (2, 0, 0)
    assert (disk.start(OTHERS), disk.store.retired) == (PersistentState(3.0), None)


@pytest.mark.parametrize("former_lease", [None, 4.0])
def test_a_damaged_file_gives_no_account_and_the_former_lease(disk, former_lease):
    disk.file.write_text("{")
    assert disk.start(former_lease=former_lease) == PersistentState(former_lease or 0.0)


def test_without_a_folder_nothing_is_read_or_written():
    store = StateStore(None, ENDS, write=None)
    assert store.save(STATE)
    assert store.load(4.0, same_rules=True) == PersistentState(4.0)


def test_other_ends_retire_the_tally_for_good(disk):
    for ends in OTHERS, ENDS:
        assert disk.start(ends, same_rules=True) == PersistentState(3.0)
        assert disk.store.retired == RetiredTally(TALLY, 3.0)


def test_a_tally_is_reported_as_retired_only_once_that_is_on_disk(disk):
    disk.full = True
    state = disk.start(OTHERS)
    assert (state.tally, disk.store.retired, disk.store.save(state)) == (None, None, False)
    assert disk.store.problem.startswith("silent") and "it is full" in disk.store.problem
    disk.full = False
    assert disk.store.save(state)
    assert (disk.store.retired, disk.store.problem) == (RetiredTally(TALLY, 3.0), None)


def test_a_former_end_keeps_its_bookings_until_it_has_waited_them_out(disk):
    booked = STATE._replace(bookings=(BOOKING._replace(seconds=1.0), BOOKING))
    disk.store.save(booked)
    disk.store.forget_bookings()  # it is still an end
    assert (disk.start(), disk.store.booked_for) == (booked, 0)
    for disk.full in True, False:
        assert disk.start(OTHERS).bookings == booked.bookings
        assert disk.store.booked_for == BOOKING.seconds
        disk.store.forget_bookings()
        assert disk.store.booked_for == (BOOKING.seconds if disk.full else 0)
    assert (disk.start(OTHERS), disk.store.booked_for) == (PersistentState(3.0), 0)


def test_a_new_tally_replaces_the_retired_one(disk):
    disk.start(OTHERS)
    disk.store.save(moved := PersistentState(3.0, Tally(3, 0.5)))
    assert (disk.store.retired, disk.start(OTHERS)) == (None, moved)


@pytest.mark.parametrize(
    ("same_rules", "state"),
    [(True, PersistentState(3.0, TALLY, pilots=TALLY.drawn)), (False, PersistentState(3.0))],
)
def test_a_tally_that_names_no_ends_is_used_only_under_the_same_rules(disk, same_rules, state):
    disk.file.write_text('{"version": 1, "lease": 3, "refill": 2, "drawn": 0.5}')
    assert disk.start(same_rules=same_rules) == state
