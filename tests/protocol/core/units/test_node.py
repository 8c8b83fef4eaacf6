"""A node joins its parts, and its view shows what they hold."""

from random import Random

import pytest

from protocol.core.delivery.burst_handler import RadioAction
from protocol.core.held_model import ModelState
from protocol.core.node import NodeCore
from protocol.core.persistence import PersistentState
from protocol.messages.account import Tally
from protocol.messages.coordinator import LinkDuty
from protocol.messages.delivery import DeliveryPhase
from protocol.messages.discovery import PathReply, PathRequest
from protocol.messages.leasing import Answer, Probe
from protocol.messages.packet import Drop
from protocol.messages.routing import FIRST_EPOCH
from protocol.messages.submission import QueueReport, Submission
from tests.protocol.core.units.kit import ASSIGNMENT, LEASE, MESSAGES, REQUEST, RULES, answer
from tests.protocol.core.units.line_of_nodes import HALF, SOUNDING, TERMS, Line


@pytest.fixture
def line():
    return Line()


def test_a_line_is_routed_and_powered_and_each_view_shows_its_part(line):
    source, relay, destination = map(line.view, "SaD")
    duties = tuple(LinkDuty(receiver, HALF, (1,), (1,)) for receiver in "aD")
    assert (source.route, source.plan, source.pinned(3.0)) == (
        tuple("SaD"),
        duties,
        (tuple("SaD"), 0, 3),
    )
    assert (relay.route, relay.plan, relay.pinned(3.0), relay.lease_needed) == ((), (), None, 0)
    assert (source.duty, relay.duty, destination.duty) == (*duties, None)
    assert (relay.name, relay.rules, relay.terms, relay.exposure) == ("a", RULES, TERMS, (1,))
    assert (relay.next_hop, relay.advert[1:]) == (("D", destination.incarnation), (1, ("a", "D")))
    assert (relay.neighbours, line.did["a", "order"].powers) == (
        ("S", "D"),
        pytest.approx((2**0.5,)),
    )
    for view in source, relay, destination:
        assert (view.busy, view.spent, view.balance, view.served(77)) == (False, False, None, None)
        assert (view.awaiting(3.0), view.contested(3.0), view.round) == ((), [], (0, 0))


def test_the_age_of_a_route_and_the_revision_follow_the_sources_decisions(line):
    views = line.view("S"), line.view("a")
    assert [view.revision - view._neighbourhood.revision for view in views] == [
        line["S"]._components.source.revision,
        0,
    ]
    line["S"].connection_lost("a")
    line.run()
    assert line.view("S").pinned(3.0)[1:] == (2.5, 0.5)


def test_a_node_is_busy_until_its_radio_confirms_and_through_a_grace(line):
    line["a"].briefed(1, (4.0,))
    line["a"].poll(line.now)
    assert line.view("a").busy
    line["D"].briefed(2, (1.0,))
    line.run(0.6)
    assert (line.view("S").model_state, line.view("S").busy) == (ModelState.IN_GRACE, True)


def test_a_radios_confirmation_calls_for_a_poll_only_if_the_source_awaits_it(line):
    assert line.did["a", "awaited"] is False
    line["D"].measured({"a": (9.0,)}, ["m"])  # so its share falls
    line.run(0.01)
    assert line.did["a", "awaited"] is True


def test_a_newer_model_reaches_every_node_and_silences_those_that_lack_it(line):
    line["D"].briefed(2, (1.0,))
    line.run(1.6)
    relay = line.view("a")
    assert (relay.model, relay.newest_model, relay.model_state) == (1, 2, ModelState.STALE)
    assert (line.did["a", "order"].powers, relay.advert) == ((0,), None)


def test_a_model_is_announced_to_a_neighbour_that_has_no_other_traffic():
    line = Line(blocked=("Sa", "SD"))
    line["a"].briefed(2, (1.0,))
    line["D"].connection_lost("x")
    line.run(0.51)
    assert (line.view("D").newest_model, line.view("D").model_state) == (2, ModelState.STALE)


def test_a_hop_wakes_when_its_duty_ends(line):
    line.blocked = "Sa", "SD"
    line.run(LEASE)
    assert line.did["a", "order"].duty is None
    assert line.view("S").awaiting(line.now)


@pytest.mark.parametrize("name", "SaD")
def test_a_restarted_node_is_taken_up_again(line, name):
    line.start(name)
    line.run(2.5)
    assert (line.view("S").duty.share, line.view("a").duty.share) == (HALF, HALF)


def test_a_restarted_source_is_answered_from_its_first_probe(line):
    line.start("S")
    line.run(0.01)
    assert line.view("S").route == tuple("SaD")
    assert line.did["a", Answer].echo == line.did["S", Probe].serial


def test_a_peer_on_other_terms_is_named_and_not_awaited_and_its_lease_is_waited_out(line):
    line.start("a", longer := TERMS._replace(lease=9.0))
    line.run(3.0)
    source = line.view("S")
    assert (source.mismatched(line.now), source.awaiting(line.now)) == ({"a": longer}, ())
    assert (source.neighbours, line.did["S", "persistent"].lease) == ((), 9)


def test_ends_that_cannot_reach_each_other_talk_by_source_routing():
    line = Line(blocked=("SD", "DS"), seconds=4.0)
    assert line.view("a").duty.share == HALF
    assert line["S"]._components.peers["D"].relayed.alive
    assert not (
        line["S"]._components.peers["D"].direct.alive
        or line["S"]._components.peers["S"].relayed.alive
    )


def test_a_receiver_that_the_source_has_lost_is_checked_at_once(line):
    line.blocked = ("aD",)
    line.tell("S", "a", Probe(999, ("D",), None, lost=("D",)))
    assert "D" in {packet.receiver for packet in line["a"].poll(line.now).packets}


def test_a_network_that_holds_powers_serves_no_message(line):
    line["S"].submit(REQUEST, line.now), line["a"].inbox_holds([77])
    line.run(0.1)
    assert line.view("S").served(77) is None
    line["a"].burst_heard(ASSIGNMENT, decoded=True), line["a"].burst_sent(ASSIGNMENT)
    line["a"].sound_all(None), line["a"].pilots_sent(ASSIGNMENT, 0.0)
    assert line["a"].poll(line.now)[1:4] == (None, None, None)


@pytest.mark.parametrize(("radio", "bursts"), [({}, 1), ({"refused": True}, 2)])
def test_only_a_burst_that_its_radio_refuses_is_assigned_again_at_once(radio, bursts):
    line = Line(MESSAGES)
    line["S"].submit(REQUEST, line.now)
    line.run(1.0)
    line["S"].burst_sent(line.view("S").served(77).delivery.assignment, **radio)
    line.run(1.0)
    assert line.view("S").served(77).delivery.assignment.bursts_begun == bursts - 1


def test_a_message_is_carried_by_commands_and_orders_that_name_its_bursts():
    line = Line(MESSAGES)
    line["S"].submit(REQUEST, line.now)
    line.run(1.0)
    for transmitter, receiver in "Sa", "aD":
        assignment = line.view("S").served(77).delivery.assignment
        assert line.did[transmitter, "command"] == (RadioAction.TRANSMIT, assignment, None)
        assert line.did[transmitter, "order"].burst == assignment.number
        line[receiver].burst_heard(assignment, decoded=True)
        line.run(1.0)
    assert line.view("S").served(77).delivery.phase is DeliveryPhase.DELIVERED
    assert (
        line.view("S").balance.tally
        == line.view("D").balance.tally
        == line.did["D", "persistent"].tally
    )
    assert line.view("a").balance is None


def test_held_powers_involve_no_bursts_and_no_pilots(line):
    assert (line.did["a", "order"].burst, line.did["a", Answer].burst_report) == (0, None)
    assert (line["a"].poll(line.now).command, line.view("a").paid_in_round) == (None, ())


def test_a_peer_in_doubt_is_awaited_and_is_no_neighbour(line):
    line["S"].connection_lost("D"), line["a"].connection_lost("D")
    assert ("D" in line.view("S").awaiting(line.now), line.view("a").neighbours) == (True, ("S",))


def test_each_model_is_announced_once():
    node, announced = NodeCore("a", RULES, TERMS, (), PersistentState(), Random(1), 0.0), []
    node._components.neighbourhood.announce = lambda version, _: announced.append(version)
    for version in 0, 1, 1, 2:
        node.briefed(version, (1.0,))
        node.poll(0.0)
    assert announced == [1, 2]


def test_an_empty_account_is_known_to_the_source_at_once_and_to_its_hops_when_told():
    line = Line(SOUNDING)
    line["S"].account_opened(Tally(1, 100.0))
    line.blocked = ("Sa",)
    line["S"]._components.source.compare_routes(line.view("S").advert, line.now)
    assert (line.view("S").spent, line.view("a").spent) == (True, False)
    line.blocked = ()
    line.run(0.1)
    assert (line.view("a").spent, line.view("a").duty) == (True, None)


def test_the_source_reports_the_lease_that_its_radios_need(line):
    line.tell("a", "S", answer(999, 999, order_time=1.0))
    assert line.view("S").lease_needed == 5


def test_cancelling_a_message_takes_its_burst_off_the_air_and_frees_the_source():
    line = Line(MESSAGES)
    line["S"].cancel(77)
    line["S"].submit(REQUEST, line.now)
    line.run(1.0)
    line["a"].burst_heard(line.view("S").served(77).delivery.assignment, decoded=True)
    line.run(1.0)
    line["S"].cancel(78), line["a"].cancel(77)
    assert line.view("S").served(77).delivery.phase is DeliveryPhase.SENDING
    line["S"].cancel(77)
    line.run(0.1)
    assert line.view("S").served(77).delivery.phase is DeliveryPhase.UNKNOWN
    assert (line.did["a", "command"].action, line.did["a", "order"].burst) == (RadioAction.REST, 0)
    assert (line.view("S").queued, line.view("S").submitted(77).reason[:9]) == (0, "cancelled")


def test_a_message_that_has_ended_is_not_cancelled():
    line = Line(MESSAGES)
    line["S"].submit(REQUEST, line.now)
    line.run(1.0)
    line["a"].message_unstored(line.view("S").served(77).delivery.assignment)
    line.run(1.0)
    line["S"].cancel(77)
    assert line.view("S").served(77).delivery.phase is DeliveryPhase.LOST
    Line(RULES, seconds=0)["a"].message_unstored(ASSIGNMENT)  # held powers have no bursts


def test_the_witness_sends_to_the_leader_by_a_path_that_it_finds():
    line = Line(MESSAGES, blocked=("SD", "DS"), seconds=4.0)
    line["D"].submit(REQUEST._replace(origin="D", destination="S"), line.now)
    line.run(2.0)
    assert line.did["a", PathReply].path == tuple("DaS")
    assert [(line.view(name).queued, line.view(name).busy) for name in "SaD"] == [
        (1, True),
        (0, False),
        (1, True),
    ]
    for receiver in "aS":
        line[receiver].burst_heard(line.view("S").served(77).delivery.assignment, decoded=True)
        line.run(1.0)
    told = line.view("D").submitted(77)
    assert (told.phase, told.trail) == (DeliveryPhase.DELIVERED, tuple("DaS"))
    assert (line.view("S").route, line.view("S").submitted(77)) == (tuple("SaD"), None)
    left = [line.view(name).epsilon_left for name in "SaD"]
    assert left == [pytest.approx(told.left), None, pytest.approx(told.left)]


def test_the_leader_searches_for_the_witness_only_while_it_has_a_message():
    line = Line(MESSAGES)
    line.blocked = "SD", "aD"
    line.run(5.0)
    assert ("S", PathRequest) not in line.did
    line["S"].submit(REQUEST._replace(destination="a"), line.now)
    line.run(1.0)
    assert line.did["S", PathRequest][1:] == ("D", ("S",))


def test_a_message_that_an_earlier_incarnation_stored_is_delivered_without_a_burst():
    line = Line(MESSAGES)
    line["D"].inbox_holds([77])
    line["S"].submit(REQUEST, line.now)
    line.run(0.1)
    assert line.view("S").served(77) == (line.view("S").submitted(77), ())
    assert line.view("S").submitted(77).phase is DeliveryPhase.DELIVERED


def test_a_submission_tells_the_leader_which_epoch_to_pass():
    line = Line(MESSAGES)
    line.tell("a", "S", Submission(1, (), (), FIRST_EPOCH._replace(seqno=5, destination="x")))
    line.run(0.1)
    assert line.view("S").advert.epoch == FIRST_EPOCH._replace(seqno=5 + 2**20, destination="D")


def submission(**changes):
    return Submission(1, (REQUEST._replace(**{"origin": "a"} | changes),), (), FIRST_EPOCH)


@pytest.mark.parametrize(
    ("ends", "message", "drop"),
    [
        ("aS", submission(), None),
        ("aS", submission(origin="D"), Drop.MALFORMED),
        ("aS", submission(destination="a"), Drop.MALFORMED),
        ("aS", submission(destination=""), Drop.MALFORMED),
        ("aS", submission(message=0), Drop.MALFORMED),
        ("aD", submission(), Drop.UNAUTHORISED),
        ("Sa", QueueReport(1, 1, ()), None),
        ("Da", QueueReport(1, 1, ()), Drop.UNAUTHORISED),
        ("Da", PathRequest(1, "x", ("S",)), Drop.MALFORMED),
        ("Da", PathReply(("S", "D")), Drop.MISADDRESSED),
    ],
)
def test_a_node_submits_only_its_own_messages_and_only_to_the_leader(ends, message, drop):
    assert Line(MESSAGES).tell(*ends, message) is drop
    assert Line(RULES).tell(*ends, message) is Drop.UNAUTHORISED
