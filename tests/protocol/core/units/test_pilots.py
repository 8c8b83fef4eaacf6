"""Whole nodes announce their pilots, send them under a grant, and wait for what was heard."""

import pytest

from protocol.core.delivery.burst_handler import RadioAction
from protocol.messages.delivery import BurstState
from protocol.messages.leasing import Answer, Duty
from protocol.messages.packet import Drop
from protocol.messages.sounding import PilotAck, PilotAnnouncement, PilotsSent, RoundRequest
from tests.protocol.core.units.kit import ASSIGNMENT, MESSAGES, METERED, REQUEST
from tests.protocol.core.units.line_of_nodes import SOUNDING, Line

COVERT = MESSAGES.replace(sounding_share=0.25)
#: Listeners are asked ten times, 0.1 s apart, and get 20 s to work out their gains.
PATIENCE, WORKING_OUT = 1.0, 20.0


def round_of_a(rules=SOUNDING, blocked=(), number=1):
    line = Line(rules)
    line.blocked = blocked
    line["S"].sound_all(RoundRequest(number, 100, ("a",)))
    line.run(0.05)
    return line


def state(line, name="a"):
    return line.did[name, Answer].burst_report.state


def finish(line, name="a", listeners="SD"):
    _, assignment, pilots = line.did[name, "command"]
    line[name].pilots_sent(assignment, line.now)
    for listener in listeners:
        line[listener].pilots_heard(name, pilots.sounding)
    line.run(0.2)
    return assignment


def test_pilots_go_under_a_grant_of_the_whole_budget_while_held_powers_are_off():
    line = round_of_a()
    action, assignment, pilots = line.did["a", "command"]
    assert (action, pilots) == (RadioAction.SOUND, line.did["a", PilotAnnouncement])
    told = assignment.number, assignment.powers, (100,), pilots.key, False, True
    assert (pilots, len(pilots.key)) == (told, 32)
    order = line.did["a", "order"]
    assert (order.duty, order.powers, order.burst) == (Duty("", 1.0), (0.0,), assignment.number)
    assert (line.view("S").duty, line.view("S").round, line.view("S").busy) == (None, (1, 1), True)
    assert line.did["S", "persistent"].pilots == assignment.charge == pytest.approx(50)
    finish(line)
    assert (line.view("S").round, line.view("S").paid_in_round) == ((1, 0), (assignment,))
    assert line.view("a").duty.receiver == "D"


def test_a_round_is_done_once_and_the_next_has_a_new_key():
    line = round_of_a(COVERT)
    first = line.did["a", PilotAnnouncement]
    finish(line)
    for number in 1, 2:
        assert line.did["a", PilotAnnouncement] == first
        line["S"].sound_all(RoundRequest(number, 100, ("a",)))
        line.run(0.1)
    assert line.did["a", PilotAnnouncement].key != first.key


def test_a_message_waits_for_the_round():
    line = round_of_a(COVERT)
    line["S"].submit(REQUEST, line.now)
    line.run(1.0)
    assert not line.view("S").served(77).paid
    finish(line)
    line.run(1.0)
    assert line.view("S").served(77).paid


def test_no_round_begins_while_a_message_is_on_its_way_or_where_pilots_are_loud():
    for line in Line(COVERT), Line(MESSAGES):
        if line.rules.sounding_share:
            line["S"].submit(REQUEST, line.now)
            line.run(0.1)
        line["S"].sound_all(RoundRequest(1, 100, ("a",)))
        assert line.view("S").round == (0, 0)


def test_the_grant_for_pilots_is_not_billed_by_time():
    line = round_of_a(METERED.replace(sounding_share=0.5, epsilon=8000.0))
    before = line.view("S").balance
    line.run(5.0)
    assert line.view("S").balance == before
    assert line.did["a", "order"].until > line.now


@pytest.mark.parametrize(("healed", "wait"), [(False, PATIENCE), (True, 0.3)])
def test_pilots_wait_for_a_listener_to_answer_but_not_for_long(healed, wait):
    line = round_of_a(COVERT, blocked=("aD",))
    line.run(wait - 0.1)
    assert ("a", "command") not in line.did and line.did["a", "order"].burst == 0
    line.blocked = () if healed else line.blocked
    line.run(0.1)
    assert line.did["a", "order"].burst
    finish(line, listeners="S")
    assert line.view("S").round[1] == healed  # only a listener is waited for


def test_a_listener_that_is_still_working_is_waited_for_with_the_radio_off():
    line = round_of_a(COVERT)
    assignment = finish(line, listeners="S")
    assert line.did["a", PilotsSent] == (assignment.number,)
    line.run(WORKING_OUT - 0.4)
    assert (state(line), line.did["a", "order"].burst) == (BurstState.SENDING, 0)
    line.run(0.4)
    assert line.view("S").round[1] == 0


def test_a_listener_that_has_gone_is_not():
    line = round_of_a(COVERT)
    line.blocked = ("Da",)
    finish(line, listeners="S")
    line.tell("D", "a", PilotAck(12345))  # of other pilots
    line.run(PATIENCE - 0.25)
    assert line.view("S").round[1] == 1
    line.run(0.1)
    assert line.view("S").round[1] == 0


@pytest.mark.parametrize("cause", ["model", "radio"])
def test_pilots_that_are_cut_short_stay_charged_and_no_listener_is_told_that_they_went(cause):
    line = round_of_a(COVERT)
    assignment = line.did["a", "command"].assignment
    line["a"].briefed(2, (9.0,)) if cause == "model" else line["a"].burst_sent(assignment)
    line["a"].pilots_sent(ASSIGNMENT, line.now)
    line.run(0.0)
    line["a"].pilots_sent(assignment, line.now)
    line.run(0.5)
    assert ("a", PilotsSent) not in line.did
    assert (line.did["a", "order"].burst, line.view("S").paid_in_round) == (0, (assignment,))


def on_demand(back, blocked=()):
    """The link from a to D is rough. `back` is the gain from a to S."""
    line = Line(COVERT)
    line["D"].measured({"a": (1.0,)}, ["m"], {"a": (0.5,)})
    line["S"].measured({"a": (back,)}, ["m"])
    line.run(0.5)
    assert [hop.spread for hop in line.view("S").plan] == [0, 1]
    line.blocked = blocked
    line["S"].submit(REQUEST, line.now)
    line.run(0.05)
    return line


@pytest.mark.parametrize(("back", "told"), [(0.0028, True), (0.0026, False)])
def test_other_neighbours_are_told_only_if_they_could_learn_something(back, told):
    line = on_demand(back)  # the pilots bring 110 at a gain of 1, and 0.3 is worth hearing
    assert (("S", PilotAck) in line.did, ("D", PilotAck) in line.did) == (told, True)
    assert line.did["a", "command"].pilots[4:] == (False, False)


def test_only_the_receiver_of_a_missed_burst_is_told_to_doubt_its_gain():
    line = Line(COVERT)
    line["S"].submit(REQUEST, line.now)
    line.run(1.0)
    burst = line.view("S").served(77).delivery.assignment
    line["S"].burst_sent(burst), line["a"].burst_heard(burst, decoded=False)
    line.run(0.1)
    assert line.did["S", PilotAnnouncement].afresh
    assert not line.did["S", "command"].pilots.afresh


def test_pilots_are_refused_and_refunded_if_their_receiver_does_not_listen():
    line = on_demand(1.0, blocked=("aD",))
    assert line.view("S").served(77).paid
    line.run(PATIENCE)
    assert (line.view("S").served(77).paid, ("a", "command") in line.did) == ((), False)


def test_an_announcement_must_fit_the_modes():
    line = Line(SOUNDING)
    assert line.tell("a", "S", PilotAnnouncement(1, (1.0,), (), b"")) == Drop.MALFORMED
    assert line.tell("a", "S", PilotAnnouncement(1, (), (), b"")) == Drop.MALFORMED
    assert line.tell("a", "S", PilotAck(1)) is line.tell("a", "S", PilotsSent(7)) is None
    assert line["S"].poll(line.now).packets[0].message == PilotAck(7)
