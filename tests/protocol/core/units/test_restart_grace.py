"""The wait after an end starts, and what it stores for its next incarnation."""

import math

from protocol.core.account.quota_server import QuotaServer
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.persistence import PersistentState, Persister
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.account import Balance, Tally


def test_an_end_waits_out_a_lease_on_any_clock():
    assert RestartGrace(lease=2.0, stored=2.0, now=10.0).ends == 10 + 2 * DRIFT_MARGIN


def test_nothing_is_promised_until_the_lease_is_on_disk():
    restart_grace = RestartGrace(lease=2.0, stored=1.0, now=10.0)
    assert (restart_grace.ends, restart_grace.to_store(10.0)) == (math.inf, 2)
    restart_grace.stored(2.0)
    assert restart_grace.ends == 10 + 2 * DRIFT_MARGIN


def test_a_longer_lease_of_an_earlier_incarnation_or_a_peer_is_waited_out_and_then_forgotten():
    remembered, heard = RestartGrace(2.0, 5.0, 10.0), RestartGrace(2.0, 2.0, 10.0)
    heard.heard_of(5.0)
    heard.heard_of(1.0)
    ends = 10 + 5 * DRIFT_MARGIN
    for restart_grace in remembered, heard:
        assert (
            restart_grace.ends,
            restart_grace.to_store(ends - 1e-9),
            restart_grace.to_store(ends),
        ) == (ends, 5, 2)


def test_each_change_is_stored_once_and_acted_on_only_when_it_is():
    restart_grace, tally = RestartGrace(2.0, 0.0, 0.0), Tally(1, 0.25)
    persister = Persister(PersistentState(), restart_grace, QuotaServer(1.0, None))
    persister.opened(tally)
    assert (persister.to_store(0.0), persister.to_store(0.0)) == (PersistentState(2.0, tally), None)
    assert (persister.balance, restart_grace.ends) == (Balance(tally, False, 0.0, False), math.inf)
    persister.stored(PersistentState(2.0, tally))
    assert (persister.balance.stored, restart_grace.ends) == (True, 2 * DRIFT_MARGIN)


def test_what_is_on_disk_already_is_not_stored_again():
    assert (
        Persister(
            PersistentState(2.0), RestartGrace(2.0, 2.0, 0.0), QuotaServer(1.0, None)
        ).to_store(0.0)
        is None
    )
