"""When the source probes a node, and on which path."""

import math

import pytest

from protocol.core.leasing.probed_node import NodeReport, ProbeContent, ProbedNode
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.liveness import Liveness
from protocol.core.sessions import DIRECT
from protocol.messages.delivery import BurstReport, BurstState
from protocol.messages.leasing import Duty, Grant, Probe, Ticket
from tests.protocol.core.units.kit import ASSIGNMENT, TIMERS, answer, peers_of

PATH, AT_ONCE = ("S", "a", "b"), -math.inf
DUTY, CONTENT, GAINS = Duty("D", 0.5), ProbeContent(("D",)), (("D", (3.0,)),)
GRANT = Grant(Ticket(7, 0, 0.0), DUTY, 2.0)


@pytest.fixture
def channel():
    channel = RequestChannel(peers_of("S")["b"])
    channel.follow(PATH)
    return channel


def ask(channel, tries, now=0.0):
    return [channel.ask(1, now) for _ in range(tries)]


def reach(channel, now=-1.0, relayed=False):
    ask(channel, 1, now - 0.1)
    channel.answered(1, now, relayed=relayed)


def test_a_stranger_is_asked_at_once_and_then_by_both_ways_with_back_off(channel):
    assert (channel.due_at(5.0), channel.works) == (AT_ONCE, False)
    assert ask(channel, 2) == [(DIRECT,), (DIRECT, PATH)]
    assert channel.due_at(5.0) == 2 * channel.retry == 0.6


@pytest.mark.parametrize(("alive", "paths"), [(False, (DIRECT, PATH)), (True, (DIRECT,))])
def test_a_hurried_question_takes_an_unproved_peers_paths_at_once(channel, alive, paths):
    if alive:
        channel.peer.direct.answered(0.0)
    assert channel.ask(1, 0.0, hurried=True) == paths
    channel.follow(("S", "x", "b"))
    assert (channel.due_at(9.0) == AT_ONCE) != alive


@pytest.mark.parametrize(("alive", "tries"), [(False, 1), (True, 6)])
def test_a_path_is_searched_for_once_the_known_ones_have_had_their_tries(channel, alive, tries):
    if alive:
        channel.peer.direct.answered(0.0)
    ask(channel, tries)
    assert not channel.needs_path
    ask(channel, 1)
    assert channel.needs_path


def test_a_direct_path_that_has_worked_gets_three_tries_alone_without_back_off(channel):
    reach(channel)
    assert (channel.due_at(5.0), channel.works) == (5, True)
    assert ask(channel, 4) == [(DIRECT,)] * 3 + [(DIRECT, PATH)]
    assert channel.due_at(5.0) == channel.retry


@pytest.mark.parametrize("path", [None, ("S", "b")])
def test_a_neighbour_has_only_the_direct_path(path):
    channel = RequestChannel(peers_of("S")["b"])
    if path:
        channel.follow(path)
    assert ask(channel, 5) == [(DIRECT,)] * 5


@pytest.mark.parametrize(
    ("tries", "relayed", "alive"), [(3, True, True), (4, True, False), (4, False, True)]
)
def test_the_direct_path_is_doubted_when_only_the_relayed_one_answers(
    channel, tries, relayed, alive
):
    reach(channel)
    ask(channel, tries)
    channel.answered(1, 0.1, relayed=relayed)
    assert (channel.peer.direct.alive, channel.peer.relayed.alive) == (alive, relayed)


def test_a_relayed_channel_tries_the_direct_path_at_each_refresh_and_on_a_retry(channel):
    reach(channel, relayed=True)
    both, paths = (DIRECT, PATH), []
    for now in 0.0, TIMERS.refresh - 0.1, TIMERS.refresh:
        paths += ask(channel, 1, now)
        channel.answered(1, now + 0.25, relayed=True)
    assert (paths, channel.round_trip) == ([both, (PATH,), both], pytest.approx(0.25))
    assert ask(channel, 2, 11.0) == [(PATH,), both]


def test_the_direct_path_is_preferred_when_both_work(channel):
    reach(channel, relayed=True)
    reach(channel)
    assert ask(channel, 1) == [(DIRECT,)]


def test_an_answer_by_the_other_way_is_not_timed(channel):
    reach(channel, relayed=True)
    assert not channel.peer.direct.round_trip.timed


def test_a_node_that_never_answers_is_lost_until_there_is_another_path(channel):
    # A peer is given up at the try after its tenth.
    ask(channel, 11)
    channel.follow(PATH)
    assert channel.peer.direct.liveness is channel.peer.relayed.liveness is Liveness.LOST
    channel.follow(("S", "x", "b"))
    assert (channel.peer.relayed.liveness, channel.due_at(5.0)) == (Liveness.DOUBTED, AT_ONCE)


@pytest.mark.parametrize(("relayed", "afresh"), [(True, True), (False, False)])
def test_another_path_restarts_only_a_question_that_went_by_the_old_one(channel, relayed, afresh):
    reach(channel, relayed=relayed)
    ask(channel, 1)
    channel.follow(("S", "x", "b"))
    assert (channel.due_at(5.0) == 5, channel.peer.reachable) == (afresh, True)


def test_a_channel_that_has_given_up_does_not_work_though_another_reaches_the_node(channel):
    ask(channel, 11)
    channel.peer.relayed.answered(1.0)
    assert not channel.works


@pytest.fixture
def node(channel):
    """It has held its duty since 10 s."""
    reach(channel)
    node = ProbedNode(channel, TIMERS)
    assert (node.wanted, node.content, node.target) == (False, ProbeContent(), None)
    assert (node.links, node.ticket, node.order_time, node.report) == ({}, None, 0, None)
    assert (node.in_sync, node.due_at(None)) == (False, AT_ONCE)
    node.assign(PATH, CONTENT, DUTY)
    assert node.probe(1, GRANT, ("D",), 10.0) == Probe(1, ("D",), GRANT, ("D",))
    assert hear(node, 1, order_time=0.25)
    return node


def hear(node, serial, duty=DUTY, gains=GAINS, **fields):
    return node.receive(answer(serial, duty=duty, gains=gains, **fields), 10.125, relayed=False)


def test_a_node_in_sync_is_idle_until_its_grant_is_to_be_renewed(node):
    node.assign(PATH, CONTENT, DUTY)
    node.probe(2, None, (), 10.75)
    assert (node.in_sync, node.links, node.order_time) == (True, {"D": ((3,), (1,))}, 0.25)
    assert (node.idle_until, node.due_at(GRANT), node.due_at(None)) == (10.5, 10.5, 11)


def test_a_node_without_a_duty_rests_until_a_renewal_after_any_probe(node):
    node.assign(PATH, CONTENT, None)
    hear(node, 2, duty=None)
    assert node.idle_until == AT_ONCE  # the grant that was offered last may yet arrive
    node.probe(2, GRANT._replace(duty=None), (), 10.25)
    node.probe(3, None, (), 10.5)
    assert node.idle_until == 11
    node.assign((), ProbeContent(), None)
    assert (node.wanted, node.idle_until) == (False, AT_ONCE)


def test_a_node_that_was_never_granted_anything_rests_too(channel):
    reach(channel)
    node = ProbedNode(channel, TIMERS)
    node.assign(PATH, CONTENT, None)
    node.probe(1, None, (), 10.0)
    hear(node, 1, duty=None)
    assert (node.idle_until, node.due_at(GRANT._replace(duty=None))) == (10.5, AT_ONCE)


def test_a_grant_that_is_not_yet_held_goes_at_once(node):
    assert node.due_at(GRANT._replace(duty=Duty("D", 0.25))) == AT_ONCE
    hear(node, 2, duty=None)
    assert (node.in_sync, node.due_at(GRANT), node.idle_until) == (False, AT_ONCE, AT_ONCE)


def test_a_radio_that_lags_is_asked_after_a_few_retries(node):
    for _ in range(20):
        node.channel.peer.direct.round_trip.sample(0.0)
    hear(node, 2, within=False)
    assert (node.in_sync, node.due_at(GRANT)) == (False, 10.125 + 8 * TIMERS.shortest_retry)


@pytest.mark.parametrize(
    "content",
    [ProbeContent(("x",)), ProbeContent(("D",), ASSIGNMENT), ProbeContent(("D",), spent=True)],
)
def test_news_outdates_a_node_until_a_probe_that_carried_it_is_answered(node, content):
    node.assign(PATH, content, DUTY)
    hear(node, 2, echo=9)
    assert (node.in_sync, node.due_at(GRANT)) == (False, AT_ONCE)
    assert node.probe(5, None, (), 10.2) == Probe(5, content.receivers, None, (), *content[1:])
    node.probe(6, None, (), 10.3)
    hear(node, 3, echo=4)
    assert not node.in_sync
    hear(node, 4, echo=5)
    assert node.in_sync


def test_links_that_are_only_in_doubt_are_asked_for_by_the_earliest_time_given(node):
    node.invalidate(ask_by=10.25), node.invalidate(ask_by=10.375)
    assert (node.in_sync, node.due_at(GRANT)) == (False, 10.25)
    node.probe(5, None, (), 10.25)
    hear(node, 2, echo=5)
    node.invalidate(ask_by=99.0)
    assert (node.in_sync, node.due_at(GRANT)) == (False, 10.5)


def test_only_a_later_answer_with_other_links_is_a_change(node):
    assert [hear(node, 1, gains=()), hear(node, 2), hear(node, 3, gains=())] == [0, 0, 1]


def test_a_node_that_is_wanted_again_gets_all_its_tries(node):
    ask(node.channel, 11, now=20.0)
    node.assign(PATH, CONTENT, DUTY)
    node.assign((), CONTENT, None)
    assert node.due_at(None) > 20
    node.assign(PATH, CONTENT, DUTY)
    assert node.due_at(None) == AT_ONCE


def test_a_burst_report_is_heard_only_while_the_channel_works(node):
    assert node.report is None
    hear(
        node,
        2,
        burst_report=(burst_report := BurstReport(ASSIGNMENT.number, BurstState.SENT, 0, 0, None)),
    )
    assert node.report == NodeReport(7, burst_report, True, (1.0,))
    assert node.report.state_of(ASSIGNMENT) is BurstState.SENT
    assert node.report.state_of(ASSIGNMENT._replace(number=8)) is None
    ask(node.channel, 11, now=20.0)
    assert node.report is None
