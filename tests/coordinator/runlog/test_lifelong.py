"""The checks on a whole ε can fail, and the coordinator never opens one twice."""

import math

import pytest

from coordinator.control.account.needs import Need, need_of, restored
from coordinator.deployment.account_file import NEVER_OPENED, AccountFile, unopened_account_text
from coordinator.runlog.records import parse_record
from coordinator.runlog.state import RunState
from coordinator.runlog.verdict import violation
from protocol.link.rules import Rules
from protocol.messages.account import Tally

#: Under `MODEL`, 1 W held by "a" for one second costs a tenth of ε, as do 4 symbols at 1 W.
RULES = Rules(
    source="a",
    destination="b",
    budget=0.25,
    model="tight",
    modes=[{"name": "x", "bandwidth_hz": 2.0}],
    duration=10.0,
    epsilon=10.0,
)
MODEL = {"t": 0, "event": "model", "model": 1, "exposure": {"a": {"x": 1.0}, "b": {"x": 1.0}}}
NEARER = MODEL | {"model": 2, "exposure": {"a": {"x": 3.0}}}


def power(t, until, watts=1.0, node="a"):
    return {"t": t, "event": "power", "node": node, "power": {"x": watts}, "until": until}


def sent(t, symbols=4, node="a", event="burst"):
    return {"t": t, "event": event, "node": node, "power": {"x": 1.0}, "symbols": {"x": symbols}}


def off_air(t, last, node="a"):
    return {"t": t, "event": "off-air", "node": node, "last": last}


def turn(node):
    return {"t": 0, "event": "turn", "node": node}


def fed(*records, rules=RULES):
    run = RunState(rules)
    for record in (MODEL, *records):
        run.feed(parse_record({"model": 1} | record))
    return run


def test_pilots_bursts_and_held_powers_add_up():
    pilots_and_burst = turn("a"), sent(0, event="sounding"), sent(1, 8)  # 1 + 2
    held = power(2, 3), power(2.5, 3.5), power(3, 3, 0.0), power(5, 11)  # 1 s, and then 6 s
    run = fed(*pilots_and_burst, *held)
    assert (run.meter.charged, violation(run)) == (pytest.approx(10), None)
    records = *pilots_and_burst, *held, sent(12, 2)
    assert violation(fed(*records)) == "the radios spent 1.05 times ε"
    assert violation(fed(*records, sent(13, 38))) == "the radios spent 2 times ε"


def test_a_refill_starts_again_but_forgets_no_violation():
    refill = {"t": 1, "event": "refill", "refill": 4}
    assert violation(fed(sent(0, 40), refill, sent(2, 40))) is None  # 40 symbols are all of ε
    assert violation(fed(sent(0, 42), refill))


@pytest.mark.parametrize("change", [{"model": 2}, {"node": "stranger"}])
def test_an_unknown_exposure_is_never_safe(change):
    assert violation(fed(sent(0) | change))
    run = fed(power(0, 1) | change, power(0.5, 0.5, 0.0) | change)
    assert violation(run)
    assert run.meter.peak_charged == math.inf


def test_an_outdated_model_shows_on_the_true_channels():
    meter = fed(NEARER, sent(1)).meter
    assert (meter.charged, meter.charged_true) == (1, 3)


def test_a_move_during_a_lease_is_charged_from_the_move_on():
    meter = fed(power(0, 2), NEARER | {"t": 1.5}).meter
    # The power costs 1 a second until the move at 1.5 s, and 3 a second after it.
    assert (meter.charged, meter.charged_true) == pytest.approx((2, 1.5 + 0.5 * 3))
    assert meter.charged_by(1.75) == pytest.approx(1.5 + 0.25 * 3)


def test_loud_pilots_break_a_sounding_share():
    rules = RULES.replace(sounding_share=0.5, budget=0.125)
    assert "loud" in violation(fed({"t": 0, "event": "sounding", "node": "a"}, rules=rules))


LEASED = power(0, 2, 0.0), sent(1)


@pytest.mark.parametrize(
    ("records", "in_turn"),
    [
        ((*LEASED, off_air(1.5, 1.4), sent(1.6, node="b")), True),
        ((*LEASED, sent(2.1, node="b")), True),
        ((*LEASED, sent(2.1, node="b"), off_air(9, 1.9)), True),
        ((turn("a"), sent(1, event="sounding"), turn("b"), sent(1, 4, "b", "sounding")), True),
        ((*LEASED, sent(1.6, node="b")), False),
        ((*LEASED, sent(2.1, node="b"), off_air(2.3, 2.2)), False),
        ((*LEASED, turn("b"), sent(1.5, 4, "b", "sounding")), False),
        ((power(0, 2), turn("b"), sent(1, 4, "b", "sounding")), False),
        ((turn("b"), sent(1, event="sounding")), False),
        ((turn("a"), sent(1, event="sounding"), sent(2, event="sounding")), False),
    ],
)
def test_bursts_and_pilots_must_take_turns(records, in_turn):
    assert (fed(*records).turns.violation is None) == in_turn


LOW, HIGH, NEXT = Tally(2, 0.25), Tally(2, 0.5), Tally(4, 0.125)


@pytest.mark.parametrize(
    ("source", "destination", "highest", "need", "tally"),
    [
        (None, None, NEVER_OPENED, Need.OPENING, None),
        (None, None, LOW, Need.LOST, None),
        (None, None, None, Need.LOST, None),
        (LOW, HIGH, HIGH, Need.NOTHING, None),
        (None, HIGH, NEVER_OPENED, Need.RESTORING, HIGH),
        (LOW, None, HIGH, Need.RESTORING, HIGH),
        (LOW, LOW, HIGH, Need.RESTORING, HIGH),
        (HIGH, NEXT, NEXT, Need.RESTORING, NEXT),
        (HIGH, None, NEXT, Need.RESTORING, Tally(4, 1.0)),
    ],
)
def test_an_account_is_opened_once_and_never_restored_lower(
    source, destination, highest, need, tally
):
    assert need_of(source, destination, highest) is need
    assert tally is None or restored(source, destination, highest, 1.0) == tally


@pytest.mark.parametrize("text", [None, "", "{}", '{"version": 3, "refill": 0, "drawn": 0}'])
def test_a_lost_account_file_does_not_read_as_never_opened(tmp_path, text):
    path = tmp_path / "account.json"
    if text is not None:
        path.write_text(text)
    assert AccountFile(path).highest is None


def test_an_account_file_only_rises(tmp_path):
    path = tmp_path / "account.json"
    path.write_text(unopened_account_text())
    for tally in (HIGH, LOW):
        AccountFile(path).raise_to(tally)
    assert AccountFile(path).highest == HIGH


def test_an_account_file_that_holds_the_length_of_a_turn_still_opens(tmp_path):
    stored = '{"version": 1, "refill": 2, "drawn": 0.5, "turn": 60.0}'
    (path := tmp_path / "account.json").write_text(stored)
    assert AccountFile(path).highest == (2, 0.5)
