"""No ordering breaks a promise, and the explorer finds one in each weakened copy of the core."""

import pytest

from protocol.core.account.quota_client import QuotaClient
from protocol.core.leasing.ledger import Ledger
from protocol.core.leasing.orders import Orders
from tests.protocol.exploring.search import explore
from tests.protocol.exploring.steps import Scene
from tests.weakened import count_leader_leases_from_receipt

EVERYTHING = Scene(twin=True, restarts=1, reroutes=1, account=True)


def test_no_short_ordering_breaks_a_promise():
    assert explore(EVERYTHING, depth=2).fault is None


def test_it_finds_a_leader_lease_that_is_counted_from_its_receipt(monkeypatch):
    count_leader_leases_from_receipt(monkeypatch)
    result = explore(Scene(twin=True), depth=4)
    assert result.fault == "the radios spend 1.5 of δ"
    assert result.ordering == (
        "S sends D its lease request; D gets the lease request",
        "the time is 0.5; the time is 1; the time is 1.5",
        "twin asks, probes and grants with no delay",
        "S gets the leader lease; S asks, probes and grants with no delay",
    )


@pytest.mark.parametrize(
    ("owner", "name", "stand_in", "scene", "fault"),
    [
        (Ledger, "room", lambda *_: 1.0, Scene(reroutes=1), "of δ"),
        (Ledger, "would_loop", lambda *_: False, Scene(reroutes=1), "towards each other"),
        (Orders, "within", lambda *_: True, Scene(reroutes=1), "of δ"),
        (QuotaClient, "spend", lambda *_: None, Scene(account=True), "of ε"),
    ],
)
def test_it_finds_what_each_safeguard_prevents(monkeypatch, owner, name, stand_in, scene, fault):
    monkeypatch.setattr(owner, name, stand_in)
    assert fault in explore(scene, depth=4).fault


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "depth"),
    [(Scene(twin=True, in_flight=2), 4), (Scene(restarts=1, reroutes=1), 5), (EVERYTHING, 4)],
    ids=["twin", "restart", "everything"],
)
def test_no_ordering_breaks_a_promise(scene, depth):
    result = explore(scene, depth)
    print(f"\n{result.states:,} states to a depth of {result.depth} steps in {scene}")
    assert result.fault is None, "\n".join(result.ordering)
