"""The parts of a burst that are charged more, and whether bursts and pilots took turns."""

import math

import pytest

from coordinator.runlog.bursts import ChannelChange, MeteredBurst
from coordinator.runlog.records import parse_record
from coordinator.runlog.turns import TurnCheck
from tests.coordinator.runlog.test_lifelong import off_air, power, sent, turn


def change(time, whole_charge):
    return ChannelChange(time, 2, 0, whole_charge)


def burst_with(*changes):
    """It begins at 2 s and costs 2 there, which brings the total to 10."""
    burst = MeteredBurst(parse_record(sent(2)), None, 4.0, 2.0, 10.0, 0)
    for one in changes:
        burst.note_change(change(*one))
    return burst


def fractions(burst):
    return [part.fraction for part in burst.exposed_parts]


def test_until_its_radio_reports_all_the_rest_of_a_burst_is_on_the_worst_channels():
    burst = burst_with((3, 4.0), (4, 10.0), (5, 6.0))
    assert (burst.charge, burst.total) == (10, 18)
    burst = burst_with()
    burst.stop(3, math.inf, 0.25)
    burst.resume(4)
    burst.note_change(change(5, 10.0))
    assert (fractions(burst), burst.is_finished) == ([0.75], False)


def test_a_move_that_costs_no_more_exposes_nothing():
    burst = burst_with((3, 2.0))
    assert fractions(burst) == []
    burst.stop(4, math.inf, 1.0)
    assert (fractions(burst), burst.is_finished) == ([], True)


def test_each_part_is_charged_on_the_channels_of_its_time():
    burst = burst_with((1, 4.0), (3, 1.0), (4, 10.0), (7, 100.0))
    burst.stop(9, silent_from=6, sent=0.5)
    assert fractions(burst) == [0.125, 0.25]
    assert burst.charge == 2 + 0.125 * (4 - 2) + 0.25 * (10 - 2)


@pytest.mark.parametrize(("moved_at", "exposed"), [(2, [1.0]), (3, [])])
def test_a_burst_that_takes_no_time_is_exposed_by_a_move_at_that_instant(moved_at, exposed):
    burst = burst_with((moved_at, 4.0))
    burst.stop(2, math.inf, 1.0)
    assert fractions(burst) == exposed


@pytest.mark.parametrize(
    ("while_sending", "while_paused"),
    [([(4, 100.0), (4, 50.0), (4, 10.0)], []), ([], [(5, 100.0), (6, 10.0)])],
)
def test_a_burst_resumes_on_the_latest_channels(while_sending, while_paused):
    burst = burst_with(*while_sending)
    burst.stop(4, math.inf, 0.25)
    for one in while_paused:
        burst.note_change(change(*one))
    burst.resume(7)
    assert burst.charge == 2 + 0.75 * (10 - 2)
    burst.stop(8, math.inf, 0.75)
    assert burst.charge == 2 + 0.5 * (10 - 2)


def test_a_burst_that_has_all_gone_costs_nothing_on_channels_with_no_limit():
    burst = burst_with()
    burst.stop(3, math.inf, 1.0)
    burst.resume(4)
    burst.note_change(change(5, math.inf))
    assert burst.charge == 2


def pilots(t, node="a"):
    return sent(t, node=node, event="sounding")


def leased(until, node="a"):
    return power(0, until, 0.0, node)


TOGETHER = "'a' and 'b' were on the air together"
OUT_OF_TURN = "'a' sent pilots out of turn"


@pytest.mark.parametrize(
    ("records", "violation"),
    [
        pytest.param((leased(2), pilots(1)), None, id="pilots under a lease"),
        pytest.param((leased(2), pilots(2)), OUT_OF_TURN, id="pilots at its end"),
        pytest.param(({"t": 0, "event": "sounding", "node": "a"},), None, id="loud pilots"),
        pytest.param((sent(0), sent(9, node="b")), TOGETHER, id="no lease is known"),
        pytest.param((power(0, 2), sent(2, node="b")), None, id="a power has lapsed"),
        pytest.param((power(0, 2), leased(2), sent(1, node="b")), None, id="a power is off"),
        pytest.param((off_air(1, 1.0),), None, id="never on the air"),
        pytest.param((leased(2), sent(1), sent(3, node="b"), off_air(9, 3.0)), None, id="frozen"),
        pytest.param(
            (leased(2), sent(1), sent(3, node="b"), sent(5, node="b"), off_air(9, 4.0)),
            TOGETHER,
            id="frozen, and over the first of two",
        ),
        pytest.param((pilots(0), turn("b"), sent(0), pilots(0, "b")), OUT_OF_TURN, id="the first"),
    ],
)
def test_the_first_breach_of_turns_is_named(records, violation):
    check = TurnCheck()
    for record in records:
        check.feed(parse_record(record))
    assert check.violation == violation
