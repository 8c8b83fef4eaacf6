"""What rules refuse, and what follows from them."""

import math

import pytest

from protocol.errors import BadInputError
from protocol.link.rules import ModeLimits, Rules
from protocol.units import from_dbm

PLAIN = Rules(source="S", destination="D", budget=1e-6, modes=[ModeLimits(name="m")])
#: 2,000 symbols a second at a symbol rate of one, so 10,000 in a duration.
NARROW = ModeLimits(name="narrow", bandwidth_hz=250, symbol_rate=0.25)
TIMED = PLAIN.replace(
    modes=[NARROW, ModeLimits(name="wide", bandwidth_hz=1000)],
    duration=5,
    epsilon=0.01,
    model="tight",
)


def test_a_bandwidth_holds_two_symbols_a_second_for_each_hertz():
    # 250 Hz hold 500 symbols a second, and that mode has a quarter of the unit symbol rate.
    assert (PLAIN.symbols_per_second, TIMED.symbols_per_second) == (None, 2000)


def test_a_required_rate_is_converted_to_nats_per_symbol():
    assert TIMED.replace().required_rate is None
    assert TIMED.replace(required_bits_per_second=500).required_rate == math.log(2) / 4


def test_covert_pilots_take_their_part_of_epsilon():
    shared = TIMED.replace(sounding_share=0.25, budget=0.75e-6)
    assert (shared.sounding_epsilon, shared.plan_epsilon) == pytest.approx((0.0025, 0.0075))
    assert (TIMED.sounding_epsilon, TIMED.plan_epsilon) == (0, 0.01)
    assert (PLAIN.sounding_epsilon, PLAIN.plan_epsilon) == (0, 0)


@pytest.mark.parametrize(
    ("rules", "closed_form", "fixed_weights"),
    [
        (PLAIN, True, True),
        (PLAIN.replace(modes=[ModeLimits(name="m", max_power=1)]), False, False),
        (TIMED, False, False),
        (TIMED.replace(required_bits_per_second=1), False, True),
        (TIMED.replace(objective="airtime"), False, True),
    ],
)
def test_only_a_search_for_the_best_rate_needs_trials(rules, closed_form, fixed_weights):
    assert (rules.closed_form, rules.fixed_weights) == (closed_form, fixed_weights)


@pytest.mark.parametrize(
    ("rules", "change", "place"),
    [
        (PLAIN, {"required_bits_per_second": 1, "model": "tight"}, "required_bits_per_second"),
        (TIMED, {"required_bits_per_second": 1, "model": "paper"}, "required_bits_per_second"),
        (TIMED, {"required_bits_per_second": 1, "objective": "airtime"}, "required_bits"),
        (TIMED, {"modes": [NARROW, ModeLimits(name="none")]}, "bandwidth_hz"),
        (PLAIN, {"modes": [ModeLimits(name="none"), NARROW]}, "bandwidth_hz"),
        (TIMED, {"modes": [NARROW, ModeLimits(name="wide", bandwidth_hz=2000)]}, "bandwidth_hz"),
        (TIMED, {"epsilon": None}, "epsilon"),
        (PLAIN, {"sounding_share": 0.5}, "epsilon"),
        (PLAIN, {"objective": "airtime"}, "epsilon"),
        (TIMED, {"duration": 6}, "budget"),
        (TIMED, {"sounding_share": 0.5}, "budget"),
        (PLAIN, {"duration": 1, "epsilon": 1e-6}, "budget"),
        (PLAIN, {"sounding_share": 1, "epsilon": 1}, "sounding_share"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(rules, change, place):
    with pytest.raises(BadInputError, match=f"^rules: {place}"):
        rules.replace(**change)


@pytest.mark.parametrize(("dbm", "step_above"), [(0.01, 3), (2.99, 3), (3, 3), (-4, -3), (-3, -3)])
def test_rounding_up_gives_the_lowest_step_that_is_not_below(dbm, step_above):
    assert ModeLimits(name="m", power_step_db=3).round_up(from_dbm(dbm)) == from_dbm(step_above)


def test_rounding_up_leaves_silence_and_modes_without_steps_alone():
    assert ModeLimits(name="m", power_step_db=3).round_up(0.0) == 0
    assert ModeLimits(name="m").round_up(0.123) == 0.123


def test_limits_move_inwards_onto_the_steps_unless_they_are_on_one():
    mode = ModeLimits(name="m", power_step_db=3, min_power=from_dbm(4), max_power=from_dbm(14))
    assert (mode.floor, mode.cap) == (from_dbm(6), from_dbm(12))
    for dbm in range(-30, 30, 3):
        mode = ModeLimits(
            name="m", power_step_db=3, min_power=from_dbm(dbm), max_power=from_dbm(dbm)
        )
        assert mode.floor == mode.cap == from_dbm(dbm)


@pytest.mark.parametrize(
    ("limits", "words"),
    [({"max_power": 1}, "no power lies"), ({"max_power": 3, "power_step_db": 10}, "on the grid")],
)
def test_limits_that_leave_no_power_are_refused(limits, words):
    with pytest.raises(BadInputError, match=words):
        ModeLimits(name="m", min_power=2).replace(**limits)


@pytest.mark.parametrize("limit", ["min_power", "max_power", "power_step_db"])
def test_any_one_limit_rules_out_the_closed_form_and_the_least_delay(limit):
    delay = PLAIN.replace(objective="delay")
    with pytest.raises(BadInputError, match="no power limits"):
        delay.replace(modes=[ModeLimits(name="m", **{limit: 0.5})])


def test_a_power_that_is_on_a_step_is_not_rounded_down_to_the_next():
    assert ModeLimits(name="m", power_step_db=3).round_down(from_dbm(6)) == from_dbm(6)


def test_a_message_takes_its_equal_part_of_epsilon_or_all_that_is_left():
    rules = PLAIN.replace(objective="airtime", epsilon=8, messages=4)
    assert [rules.message_part(None, left) for left in (8, 2, 1)] == [0.25, 1, 1]
    assert [PLAIN.message_part(None, left) for left in (2, 0)] == [0, 1]  # it has no ε
