"""When the source probes a member, and by which way."""

import math

import pytest

from protocol.core.leasing.probed_node import NodeReport, ProbeContent, ProbedNode
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.liveness import Liveness
from protocol.core.sessions import DIRECT
from protocol.messages.delivery import BurstReport, BurstState
from protocol.messages.leasing import Duty, Grant, Probe, Ticket
from tests.protocol.core.units.kit import CUE, TIMERS, answer, peers_of

PATH, AT_ONCE = ("S", "a", "b"), -math.inf
DUTY, BRIEF, GAINS = Duty("D", 0.5), ProbeContent(("D",)), (("D", (3.0,)),)
GRANT = Grant(Ticket(7, 0, 0.0), DUTY, 2.0)


@pytest.fixture
def line():
    line = RequestChannel(peers_of("S")["b"])
    line.follow(PATH)
    return line


def ask(line, tries, now=0.0):
    return [line.ask(1, now) for _ in range(tries)]


def reach(line, now=-1.0, relayed=False):
    ask(line, 1, now - 0.1)
    line.answered(1, now, relayed=relayed)


def test_a_stranger_is_asked_at_once_and_then_by_both_ways_with_back_off(line):
    assert (line.due_at(5.0), line.works) == (AT_ONCE, False)
    assert ask(line, 2) == [(DIRECT,), (DIRECT, PATH)]
    assert line.due_at(5.0) == 2 * line.retry == 0.6


def test_a_direct_way_that_has_worked_gets_three_tries_alone_without_back_off(line):
    reach(line)
    assert (line.due_at(5.0), line.works) == (5, True)
    assert ask(line, 4) == [(DIRECT,)] * 3 + [(DIRECT, PATH)]
    assert line.due_at(5.0) == line.retry


@pytest.mark.parametrize("path", [None, ("S", "b")])
def test_a_neighbour_has_only_the_direct_way(path):
    line = RequestChannel(peers_of("S")["b"])
    if path:
        line.follow(path)
    assert ask(line, 5) == [(DIRECT,)] * 5


@pytest.mark.parametrize(
    ("tries", "relayed", "alive"), [(3, True, True), (4, True, False), (4, False, True)]
)
def test_the_direct_way_is_doubted_when_only_the_relayed_one_answers(line, tries, relayed, alive):
    reach(line)
    ask(line, tries)
    line.answered(1, 0.1, relayed=relayed)
    assert (line.peer.direct.alive, line.peer.relayed.alive) == (alive, relayed)


def test_a_relayed_line_tries_the_direct_way_at_each_refresh_and_on_a_retry(line):
    reach(line, relayed=True)
    both, ways = (DIRECT, PATH), []
    for now in 0.0, TIMERS.refresh - 0.1, TIMERS.refresh:
        ways += ask(line, 1, now)
        line.answered(1, now + 0.25, relayed=True)
    assert (ways, line.round_trip) == ([both, (PATH,), both], pytest.approx(0.25))
    assert ask(line, 2, 11.0) == [(PATH,), both]


def test_the_direct_way_is_preferred_when_both_work(line):
    reach(line, relayed=True)
    reach(line)
    assert ask(line, 1) == [(DIRECT,)]


def test_an_answer_by_the_other_way_is_not_timed(line):
    reach(line, relayed=True)
    assert not line.peer.direct.round_trip.timed


def test_a_node_that_never_answers_is_lost_until_there_is_another_path(line):
    ask(line, 11)
    line.follow(PATH)
    assert line.peer.direct.liveness is line.peer.relayed.liveness is Liveness.LOST
    line.follow(("S", "x", "b"))
    assert (line.peer.relayed.liveness, line.due_at(5.0)) == (Liveness.DOUBTED, AT_ONCE)


@pytest.mark.parametrize(("relayed", "afresh"), [(True, True), (False, False)])
def test_another_path_restarts_only_a_question_that_went_by_the_old_one(line, relayed, afresh):
    reach(line, relayed=relayed)
    ask(line, 1)
    line.follow(("S", "x", "b"))
    assert (line.due_at(5.0) == 5, line.peer.reachable) == (afresh, True)


def test_a_line_that_has_given_up_does_not_work_though_another_reaches_the_node(line):
    ask(line, 11)
    line.peer.relayed.answered(1.0)
    assert not line.works


@pytest.fixture
def member(line):
    """It has held its duty since 10 s."""
    reach(line)
    member = ProbedNode(line, TIMERS)
    assert (member.wanted, member.brief, member.target) == (False, ProbeContent(), None)
    assert (member.links, member.ticket, member.order_time, member.hearing) == ({}, None, 0, None)
    assert (member.agrees, member.due_at(None)) == (False, AT_ONCE)
    member.assign(PATH, BRIEF, DUTY)
    assert member.probe(1, GRANT, ("D",), 10.0) == Probe(1, ("D",), GRANT, ("D",))
    assert hear(member, 1, order_time=0.25)
    return member


def hear(member, serial, duty=DUTY, gains=GAINS, **fields):
    return member.receive(answer(serial, duty=duty, gains=gains, **fields), 10.125, relayed=False)


def test_a_member_that_agrees_rests_until_its_grant_is_to_be_renewed(member):
    member.assign(PATH, BRIEF, DUTY)
    member.probe(2, None, (), 10.75)
    assert (member.agrees, member.links, member.order_time) == (True, {"D": ((3,), (1,))}, 0.25)
    assert (member.rests_until, member.due_at(GRANT), member.due_at(None)) == (10.5, 10.5, 11)


def test_a_member_without_a_duty_rests_until_a_renewal_after_any_probe(member):
    member.assign(PATH, BRIEF, None)
    hear(member, 2, duty=None)
    assert member.rests_until == AT_ONCE  # the grant that was offered last may yet arrive
    member.probe(2, GRANT._replace(duty=None), (), 10.25)
    member.probe(3, None, (), 10.5)
    assert member.rests_until == 11
    member.assign((), ProbeContent(), None)
    assert (member.wanted, member.rests_until) == (False, AT_ONCE)


def test_a_member_that_was_never_granted_anything_rests_too(line):
    reach(line)
    member = ProbedNode(line, TIMERS)
    member.assign(PATH, BRIEF, None)
    member.probe(1, None, (), 10.0)
    hear(member, 1, duty=None)
    assert (member.rests_until, member.due_at(GRANT._replace(duty=None))) == (10.5, AT_ONCE)


def test_a_grant_that_is_not_yet_held_goes_at_once(member):
    assert member.due_at(GRANT._replace(duty=Duty("D", 0.25))) == AT_ONCE
    hear(member, 2, duty=None)
    assert (member.agrees, member.due_at(GRANT), member.rests_until) == (False, AT_ONCE, AT_ONCE)


def test_a_radio_that_lags_is_asked_after_a_few_retries(member):
    for _ in range(20):
        member.line.peer.direct.round_trip.sample(0.0)
    hear(member, 2, within=False)
    assert (member.agrees, member.due_at(GRANT)) == (False, 10.125 + 8 * TIMERS.shortest_retry)


@pytest.mark.parametrize(
    "brief", [ProbeContent(("x",)), ProbeContent(("D",), CUE), ProbeContent(("D",), spent=True)]
)
def test_news_outdates_a_member_until_a_probe_that_carried_it_is_answered(member, brief):
    member.assign(PATH, brief, DUTY)
    hear(member, 2, echo=9)
    assert (member.agrees, member.due_at(GRANT)) == (False, AT_ONCE)
    assert member.probe(5, None, (), 10.2) == Probe(5, brief.receivers, None, (), *brief[1:])
    member.probe(6, None, (), 10.3)
    hear(member, 3, echo=4)
    assert not member.agrees
    hear(member, 4, echo=5)
    assert member.agrees


def test_links_that_are_only_in_doubt_are_asked_for_by_the_earliest_time_given(member):
    member.outdate(ask_by=10.25), member.outdate(ask_by=10.375)
    assert (member.agrees, member.due_at(GRANT)) == (False, 10.25)
    member.probe(5, None, (), 10.25)
    hear(member, 2, echo=5)
    member.outdate(ask_by=99.0)
    assert (member.agrees, member.due_at(GRANT)) == (False, 10.5)


def test_only_a_later_answer_with_other_links_is_a_change(member):
    assert [hear(member, 1, gains=()), hear(member, 2), hear(member, 3, gains=())] == [0, 0, 1]


def test_a_node_that_is_wanted_again_gets_all_its_tries(member):
    ask(member.line, 11, now=20.0)
    member.assign(PATH, BRIEF, DUTY)
    member.assign((), BRIEF, None)
    assert member.due_at(None) > 20
    member.assign(PATH, BRIEF, DUTY)
    assert member.due_at(None) == AT_ONCE


def test_a_post_is_heard_only_while_the_line_works(member):
    assert member.hearing is None
    hear(member, 2, post=(post := BurstReport(CUE.number, BurstState.SENT, 0, 0, None)))
    assert member.hearing == NodeReport(7, post, True)
    assert member.hearing.stage_of(CUE) is BurstState.SENT
    assert member.hearing.stage_of(CUE._replace(number=8)) is None
    ask(member.line, 11, now=20.0)
    assert member.hearing is None
