"""The simulator notices each of these safeguards going missing."""

import pytest

from coordinator.simulation.trial import run_seed
from tests import weakened
from tests.networks import graph

DRAWN = {"nodes": 4}
#: Its two relays can change places.
LADDER = {"scenario": graph({"S a": 1, "a b": 1, "b D": 1, "S b": 9, "a D": 9})}
MESSAGES = {"scenario": LADDER["scenario"].replace(objective="airtime")}

#: Each starts at a seed that is known to fail, and searches on only if the protocol has changed.
CASES = [
    (weakened.count_leader_leases_from_receipt, DRAWN, 389),
    (weakened.accept_older_models, DRAWN, 24),
    (weakened.ignore_failed_modes, DRAWN, 2),
    (weakened.transmit_by_stale_models, DRAWN, 48),
    (weakened.share_routes_on_any_terms, DRAWN, 536),
    (weakened.power_loops, LADDER, 255),
    (weakened.forget_the_inbox_on_a_restart, MESSAGES, 0),
    (weakened.call_an_unknown_fate_lost, MESSAGES, 4),
    (weakened.trust_any_leader_that_says_lost, MESSAGES, 254),
    (weakened.refund_abandoned_bursts, MESSAGES, 29),
]


@pytest.mark.parametrize(
    ("weaken", "network", "known"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_a_missing_safeguard_is_reported(monkeypatch, weaken, network, known):
    weaken(monkeypatch)
    outcomes = (run_seed(seed, **network) for seed in range(known, known + 2000))
    seed = next((one.seed for one in outcomes if one.failures), None)
    monkeypatch.undo()
    assert seed is not None
    assert run_seed(seed, **network).failures == []
