"""Each event that a node takes in reaches the components that act on it."""

from random import Random
from unittest.mock import Mock

import pytest

from protocol.core.node import NodeCore
from protocol.core.persistence import PersistentState
from protocol.core.sessions import DIRECT
from protocol.messages.account import Tally
from protocol.messages.leasing import LeaseRequest, Probe
from protocol.messages.packet import Packet
from protocol.messages.routing import FIRST_EPOCH
from protocol.messages.submission import QueueReport, Submission
from tests.protocol.core.units.kit import ASSIGNMENT, MESSAGES, REQUEST, RULES
from tests.protocol.core.units.line_of_nodes import TERMS
from tests.protocol.core.units.test_tickets import RELAY

LATER = FIRST_EPOCH._replace(seqno=5)


class Spied:
    """A node that takes every packet as sound, and notes the calls of the named methods."""

    def __init__(self, name, *methods, rules=MESSAGES):
        state = PersistentState(tally=Tally(1, 0.0))
        self.node = NodeCore(name, rules, TERMS, (), state, Random(1), 0.0)
        self.components, self._spy = self.node._components, Mock()
        self.components.sessions.receive = lambda *_: None
        self.components.sessions.terms_of = lambda _: TERMS
        for method in methods:
            *path, last = method.split(".")
            owner = self.components
            for step in path:
                owner = getattr(owner, step)
            setattr(owner, last, getattr(self._spy, last))

    def receive(self, sender, message, return_path=DIRECT, model=0):
        packet = Packet(sender, 1, self.components.name, 1, 1, message, model)
        assert self.node._demultiplexer.receive(packet, 0.0, return_path) is None

    @property
    def calls(self):
        return [
            (name, *arguments, *keys.values()) for name, arguments, keys in self._spy.mock_calls
        ]


@pytest.mark.parametrize(("peer", "more"), [("x", []), ("S", [("met_source",), ("met_leader",)])])
def test_a_peers_new_incarnation_is_made_known_and_the_sources_to_its_clients_too(peer, more):
    relay = Spied("a", "neighbourhood.met", "hop.met_source", "submitter.met_leader")
    relay.components._met(peer, 9)
    assert (relay.calls, relay.components.peers[peer].incarnation) == ([("met", peer), *more], 9)


def test_the_leaders_queue_hears_of_a_new_incarnation():
    (leader := Spied("S", "source.queue.met")).components._met("a", 9)
    assert leader.calls == [("met", "a")]


def test_routing_hears_when_a_peers_liveness_changes():
    (relay := Spied("a", "neighbourhood.liveness_changed")).components.peers["x"].direct.answered(0)
    assert relay.calls == [("liveness_changed", "x")]


def test_a_path_that_the_leader_finds_goes_to_its_source_role():
    (leader := Spied("S", "source.path_found")).components._path_found(tuple("SaD"))
    assert leader.calls == [("path_found", tuple("SaD"))]


def test_a_newer_model_is_passed_on_by_a_node_that_has_only_heard_of_it():
    (relay := Spied("a", "sessions.state_model")).receive("S", Probe(1, (), None), model=4)
    assert relay.calls == [("state_model", 4)]


def test_a_probe_can_name_an_epoch_and_a_lease_request_always_does():
    for name, message in ("a", Probe(1, (), None, epoch=LATER)), ("D", LeaseRequest(1, 0.0, LATER)):
        (node := Spied(name, "neighbourhood.want")).receive("S", message)
        assert node.calls == [("want", LATER)]


def test_a_request_is_answered_by_the_way_that_it_came():
    for name, sender, message in (
        ("a", "S", Probe(1, (), None)),
        ("S", "a", Submission(1, (), (), LATER)),
    ):
        (node := Spied(name, "forwarder.asked")).receive(sender, message, (name, "x", sender))
        assert node.calls == [("asked", sender, (name, "x", sender))]


@pytest.mark.parametrize("return_path", [DIRECT, tuple("axS")])
def test_an_origin_is_told_whether_the_leaders_report_was_relayed(return_path):
    (origin := Spied("a", "submitter.receive")).receive("S", QueueReport(1, 1, ()), return_path)
    assert origin.calls == [("receive", QueueReport(1, 1, ()), 0.0, bool(return_path))]


def test_the_leaders_report_to_itself_is_not_relayed():
    leader = Spied("S", "submitter.receive")
    leader.node.submit(REQUEST, 0.0)
    leader.node.poll(0.0)
    assert [relayed for *_, relayed in leader.calls] == [False]


def test_an_origin_notes_that_it_has_begun_a_burst_of_its_message():
    origin = Spied("a", "submitter.began")
    origin.node.measured({}, ["m"]), origin.node.briefed(1, (1.0,)), origin.node.submit(REQUEST, 0)
    assignment = ASSIGNMENT._replace(incarnation=origin.node.view.incarnation)
    origin.receive("S", Probe(1, (), None, assignment=assignment))
    assert origin.calls == [("began", REQUEST.message)]


def test_a_hop_watches_the_receivers_that_it_is_asked_about():
    relay = Spied(
        "a", "neighbourhood.watch", "forwarder.reply", rules=MESSAGES.replace(sounding_share=0.5)
    )
    relay.node.measured({"x": (1.0,)}, ["m"])
    relay.components.peers["x"].direct.answered(0.0)
    relay.receive("S", Probe(1, ("x", "stranger"), None))
    relay.node.poll(0.0)
    (_, _, answer, _), watch = relay.calls[-2:]
    assert (watch, answer.burst_report.spreads) == (("watch", ("x", "stranger")), ())


@pytest.mark.parametrize(("rules", "held"), [(MESSAGES, 1), (RULES, 0)])
def test_a_ticket_is_taken_only_under_rules_for_messages(rules, held):
    relay = Spied("a", rules=rules)
    ticket = RELAY._replace(incarnation=relay.node.view.incarnation, issued=0.0, inbound=None)
    relay.receive("S", Probe(1, (), None, ticket=ticket))
    assert len(relay.node.tickets) == held
