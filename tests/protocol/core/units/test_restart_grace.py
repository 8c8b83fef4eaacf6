"""The wait after an end starts, and what it stores for its next life."""

import math

from protocol.core.account.quota_server import Teller
from protocol.core.leasing.restart_grace import Embargo
from protocol.core.persistence import Keeper, Memory
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.account import Balance, Tally


def test_an_end_waits_out_a_lease_on_any_clock():
    assert Embargo(lease=2.0, stored=2.0, now=10.0).ends == 10 + 2 * DRIFT_MARGIN


def test_nothing_is_promised_until_the_lease_is_on_disk():
    embargo = Embargo(lease=2.0, stored=1.0, now=10.0)
    assert (embargo.ends, embargo.to_store(10.0)) == (math.inf, 2)
    embargo.stored(2.0)
    assert embargo.ends == 10 + 2 * DRIFT_MARGIN


def test_a_longer_lease_of_a_past_life_or_a_peer_is_waited_out_and_then_forgotten():
    remembered, heard = Embargo(2.0, 5.0, 10.0), Embargo(2.0, 2.0, 10.0)
    heard.heard_of(5.0)
    heard.heard_of(1.0)
    ends = 10 + 5 * DRIFT_MARGIN
    for embargo in remembered, heard:
        assert (embargo.ends, embargo.to_store(ends - 1e-9), embargo.to_store(ends)) == (ends, 5, 2)


def test_each_change_is_stored_once_and_acted_on_only_when_it_is():
    embargo, tally = Embargo(2.0, 0.0, 0.0), Tally(1, 0.25)
    keeper = Keeper(Memory(), embargo, Teller(1.0, None))
    keeper.opened(tally)
    assert (keeper.to_store(0.0), keeper.to_store(0.0)) == (Memory(2.0, tally), None)
    assert (keeper.balance, embargo.ends) == (Balance(tally, False, 0.0, False), math.inf)
    keeper.stored(Memory(2.0, tally))
    assert (keeper.balance.stored, embargo.ends) == (True, 2 * DRIFT_MARGIN)


def test_what_is_on_disk_already_is_not_stored_again():
    assert Keeper(Memory(2.0), Embargo(2.0, 2.0, 0.0), Teller(1.0, None)).to_store(0.0) is None
