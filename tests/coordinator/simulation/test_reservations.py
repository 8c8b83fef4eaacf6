"""Reservations under the simulator's faults, and with each of their safeguards taken out."""

import pytest

from coordinator.simulation.trial import run_seed
from tests import weakened
from tests.coordinator.simulation.test_safeguards import MESSAGES

pytestmark = pytest.mark.extended

#: Each starts at a seed that is known to fail, and searches on only if the protocol has changed.
CASES = [
    (weakened.keep_tickets_on_disk, 16, "has been taken before"),
    (weakened.take_a_ticket_again, 43, "ticket"),
    (weakened.keep_a_ticket_after_its_burst, 10, "chips that have been sent before"),
    (weakened.expire_tickets_by_the_date, 0, "has expired"),
    (weakened.relay_before_the_burst_has_ended, 1, "are on the air together"),
    (weakened.keep_tickets_that_would_overspend, 3, "costs more than its ticket"),
    (weakened.use_tickets_while_stale, 11, "a peer holds a newer model"),
    (weakened.send_over_bookings, 0, "on the air together"),
    (weakened.forget_bookings_on_a_restart, 8, "on the air together"),
    (weakened.keep_bookings_at_the_leader_alone, 144, "on the air together"),
    (weakened.issue_tickets_before_the_booking_is_stored, 9, "booking is not stored"),
    (weakened.overlap_for_nothing, 0, "on the air together"),
    (weakened.release_on_the_word_of_any_incarnation, 1, "release"),
    (weakened.refund_bursts_that_were_sent, 2, "refunds more than was given up"),
]


@pytest.mark.parametrize(("weaken", "known", "cause"), CASES, ids=[c[0].__name__ for c in CASES])
def test_a_missing_safeguard_is_a_violation(monkeypatch, weaken, known, cause):
    weaken(monkeypatch)
    outcomes = (run_seed(n, **MESSAGES, reservations=True) for n in range(known, known + 2000))
    seed = next((one.seed for one in outcomes if cause in (one.violation or "")), None)
    monkeypatch.undo()
    assert seed is not None
    assert run_seed(seed, **MESSAGES, reservations=True).failures == []
