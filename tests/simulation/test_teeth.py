"""The simulator notices each of these safeguards going missing."""

import pytest

from coordinator.simulation.trial import run_seed
from tests import weakened

#: Each starts at a seed that is known to fail, and searches on only if the protocol has changed.
CASES = [
    (weakened.count_mandates_from_receipt, 4, 129),
    (weakened.accept_older_models, 4, 0),
    (weakened.ignore_failed_modes, 4, 2),
    (weakened.transmit_by_stale_models, 4, 30),
    (weakened.share_routes_on_any_terms, 4, 174),
    (weakened.power_loops, 6, 44),
]


@pytest.mark.parametrize(
    ("weaken", "nodes", "known"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_a_missing_safeguard_is_reported(monkeypatch, weaken, nodes, known):
    weaken(monkeypatch)
    outcomes = (run_seed(seed, nodes=nodes) for seed in range(known, known + 2000))
    seed = next((one.seed for one in outcomes if one.failures), None)
    monkeypatch.undo()
    assert seed is not None
    assert run_seed(seed, nodes=nodes).failures == []
