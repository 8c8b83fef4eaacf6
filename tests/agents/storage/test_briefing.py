import math

import pytest

from agents.storage.briefing import BriefingStore
from protocol.errors import BadInputError
from protocol.messages.coordinator import COORDINATOR, Briefing, Poll
from protocol.messages.packet import Drop
from protocol.wire.codec import WireError
from protocol.wire.keys import Authority, rules_digest
from tests.networks import DIAMOND, graph, simulated

RULES = graph(DIAMOND).rules
AUTHORITY = Authority.generate()
KEYS = AUTHORITY.issue("a")


def signed(version, node="a", rules=RULES, by=AUTHORITY):
    return by.sign(Briefing(node, version, rules_digest(rules), (float(version),)))


def started(folder):
    store = BriefingStore(KEYS, RULES, folder)
    store.load()
    return store


def test_a_restart_keeps_the_newest_model(tmp_path):
    store = started(tmp_path)
    assert "no adversary description" in store.problem
    for version in (1, 3, 2):
        store.offer(signed(version))
    for one in (store, started(tmp_path)):
        assert (one.briefing.exposure, one.problem) == ((3.0,), None)


def test_only_the_coordinators_signature_counts(tmp_path):
    store = started(tmp_path)
    forgeries = signed(1, by=Authority.generate()), bytes.fromhex(KEYS.certificate), b""
    for forgery in (*forgeries, signed(1, node="b")):
        with pytest.raises(WireError):
            store.offer(forgery)
    assert store.briefing is None


def test_an_agent_cannot_even_pass_on_a_model():
    world = simulated(graph(DIAMOND))
    device = world.devices["S"][0]
    assert device.name != COORDINATOR
    device.node._components.sessions.send(
        "a", Poll(1, signed(9), 0, 0), device.clock.local(world.time)
    )
    world.run(0.5)
    assert world.drops[Drop.UNAUTHORISED] == 1


def test_a_model_for_other_rules_silences_the_node(tmp_path):
    store = started(tmp_path)
    store.offer(signed(1))
    store.offer(signed(2, rules=RULES.replace(budget=1e-9)))
    for one in (store, started(tmp_path)):
        assert one.briefing.exposure == (math.inf,)
        assert "other rules" in one.problem


def test_a_model_that_cannot_be_stored_silences_the_node(tmp_path):
    (tmp_path / "state").write_text("a file, where a folder should be")
    store = started(tmp_path / "state")
    store.offer(signed(1))
    assert store.briefing.exposure == (math.inf,)
    assert "cannot store" in store.problem
    (tmp_path / "state").unlink()
    store.retry()
    assert (store.briefing.exposure, store.problem) == ((1.0,), None)


def test_a_damaged_store_leaves_the_node_silent(tmp_path):
    started(tmp_path).offer(signed(1))
    (path,) = tmp_path.iterdir()
    path.write_text(path.read_text()[:40])
    store = started(tmp_path)
    assert store.briefing is None
    assert str(path) in store.problem


def test_a_model_is_held_without_a_folder_and_not_replaced_by_one_of_its_own_version():
    store = started(None)
    store.offer(signed(1))
    store.offer(signed(1, rules=RULES.replace(budget=1e-9)))
    assert (store.briefing.exposure, store.problem) == ((1.0,), None)


def test_a_stored_model_is_deleted_when_a_newer_one_cannot_take_its_place(tmp_path):
    def full_disk(path, text):
        raise BadInputError("it is full")

    started(tmp_path).offer(signed(1))
    BriefingStore(KEYS, RULES, tmp_path, full_disk).offer(signed(2))
    assert started(tmp_path).briefing is None


def test_a_stored_model_that_is_another_nodes_leaves_the_node_silent(tmp_path):
    BriefingStore(AUTHORITY.issue("b"), RULES, tmp_path).offer(signed(1, node="b"))
    store = started(tmp_path)
    assert (store.briefing, "not signed for this node" in store.problem) == (None, True)


def test_there_is_nothing_to_retry_before_a_model_comes_or_once_it_is_stored(tmp_path):
    writes = []
    store = BriefingStore(KEYS, RULES, tmp_path, lambda path, text: writes.append(path))
    store.retry()
    store.offer(signed(1))
    store.retry()
    assert len(writes) == 1
