"""Each rule by which the meter adds up records. Under `MODEL`, 1 W is all of δ and 1 a second."""

import math

import pytest

from coordinator.runlog.meter import HeldPower, Meter
from coordinator.runlog.records import parse_record
from tests.coordinator.runlog.test_lifelong import MODEL, NEARER, RULES, off_air, power, sent

#: ε is for one block, so time has no price.
UNPRICED = RULES.replace(duration=None, epsilon=None)
REFILL = {"t": 9, "event": "refill", "refill": 4}


def metered(*records, rules=RULES, **options):
    meter = Meter(rules, **options)
    for record in (MODEL, *records):
        meter.feed(parse_record({"model": 1} | record))
    return meter


def nearer(t):
    """All that "a" sends costs three times as much from then on."""
    return NEARER | {"t": t}


def move(t):
    return {"t": t, "event": "action", "action": "move", "node": "W", "position": [0, 0]}


def test_a_new_meter_reads_nothing():
    meter = Meter(RULES)
    assert (meter.peak, meter.peak_true, meter.peak_charged) == (0, 0, 0)
    assert (meter.charged, meter.charged_true, meter.charged_by(0)) == (0, 0, 0)
    assert (meter.sounded_loudly, meter.has_held_power, meter.sampled) == (None, False, False)
    assert meter.changed_at(0) == -math.inf


def test_before_any_model_a_power_or_a_burst_costs_without_limit():
    meter = Meter(RULES)
    for record in power(0, 1), sent(0):
        meter.feed(parse_record(record))
    assert [meter.peak, meter.peak_true, meter.charged, meter.charged_true] == [math.inf] * 4


def test_a_mode_that_a_record_leaves_out_is_off():
    assert metered(power(0, 1) | {"power": {}}).on_air(0) == {}


def test_the_first_node_to_send_loud_pilots_is_named():
    loud = ({"t": 0, "event": "sounding", "node": node} for node in "ab")
    assert metered(*loud).sounded_loudly == "a"


def test_a_power_is_on_the_air_until_its_lease_ends():
    meter = metered(power(1, 2, 0.5), power(1, 3, 1.0, "b"))
    assert meter.has_held_power and not metered(power(1, 2, 0.0)).has_held_power
    assert [list(meter.on_air(time)) for time in (1.5, 2, 3)] == [["a", "b"], ["b"], []]
    assert [meter.changed_at(time) for time in (1.5, 2, 4)] == [1, 2, 3]
    assert meter.share_of("a", HeldPower((0.5,), 2, 1)) == 0.25


@pytest.mark.parametrize(
    ("record", "changed_at"),
    [
        pytest.param(power(2, 5), 1, id="renewed"),
        pytest.param(power(2, 5, 0.5), 2, id="lowered"),
        pytest.param(power(3, 5), 3, id="renewed too late"),
        pytest.param(power(2, 2, 0.0), 2, id="switched off"),
        pytest.param(power(4, 4, 0.0), 3, id="off after it lapsed"),
        pytest.param(power(2, 2, 0.0, "b"), 1, id="off and never on"),
    ],
)
def test_a_renewal_is_no_change_of_the_powers(record, changed_at):
    assert metered(power(1, 3), record).changed_at(record["t"]) == changed_at


def test_a_renewal_under_another_model_can_raise_the_peak():
    meter = metered(power(0, 2), nearer(1))
    assert (meter.peak, meter.budget_in_use(1), meter.budget_in_use(1, true=True)) == (1, 1, 3)
    assert metered(power(0, 2), nearer(1), power(1.5, 3) | {"model": 2}).peak == 3


def test_a_renewal_that_is_written_after_a_later_record_still_shows_an_overlap():
    assert metered(power(0, 2), power(2, 4, node="b"), power(1.5, 3)).peak == 2


def test_radios_that_hold_no_model_count_on_the_true_channels_only():
    unbriefed = {"t": 1, "event": "unbriefed", "power": {"a": {"x": 1.0}, "b": {"x": 2.0}}}
    meter = metered(unbriefed)
    assert (meter.peak, meter.peak_true) == (0, 1 + 2**2)


def test_the_true_peak_has_a_moved_adversary_at_its_very_position():
    placed = nearer(1) | {"true_exposure": {"a": {"x": 2.0}}}
    assert metered(power(0, 2), placed).peak_true == 2


@pytest.mark.parametrize("options", [{"rules": UNPRICED}, {"sampled": True}])
def test_a_held_power_costs_no_epsilon_if_time_has_no_price_or_is_not_recorded(options):
    assert metered(power(0, 2), **options).charged == 0


def test_under_rules_for_messages_any_held_power_costs_without_limit():
    rules = UNPRICED.replace(objective="airtime", epsilon=1.0)
    meter = metered(power(0, 2), power(1, 1, 0.0), rules=rules)
    assert (meter.charged, meter.charged_true) == (math.inf, math.inf)
    assert metered(power(0, 2), rules=rules).charged_by(1) == math.inf
    assert metered(power(0, 2, 0.0), power(1, 1), rules=rules).charged == 0


def test_a_lease_is_charged_in_full_at_once_and_its_unused_rest_refunded():
    meter = metered(power(1, 5, 2.0))  # 4 a second
    assert [meter.charged_by(time) for time in (2, 5, 6)] == [4, 16, 16]
    meter = metered(power(1, 5, 2.0), power(3, 3, 0.0))
    assert (meter.charged, meter.charged_true, meter.peak_charged) == (8, 8, 16)


def test_a_total_that_is_no_number_is_over_any_limit():
    assert metered(sent(0) | {"power": {"x": 1e-200}, "model": 7}).peak_charged == math.inf


def test_what_is_brought_forward_is_charged_and_also_listed_apart():
    meter = metered(*({"t": 0, "event": "brought-forward", "divergence": d} for d in (2, 3)))
    assert (meter.brought_forward, meter.charged, meter.charged_true) == (5, 5, 5)


def test_a_refill_starts_both_totals_again_and_keeps_the_true_one_as_earlier():
    meter = metered(sent(0), power(0, 20), nearer(0), REFILL)
    assert (meter.charged, meter.charged_true, meter.charged_by(9)) == (0, 0, 0)
    assert (meter.charged_earlier, len(meter.bursts), meter.present_bursts) == (63, 1, [])
    meter = metered(sent(0), REFILL, sent(1, 8), REFILL, sent(2))
    assert (meter.charged_earlier, len(meter.refills)) == (3, 2)
    assert meter.present_bursts == meter.bursts[2:] != []


def test_a_burst_is_listed_with_its_airtime_its_total_and_the_events_before_it():
    bursts = metered(sent(0), off_air(1, 1), move(2), move(3), sent(4, 8)).bursts
    assert [(b.airtime, b.total, b.events_before) for b in bursts] == [(4, 1, 0), (8, 3, 2)]


def test_a_bursts_receiver_says_whether_it_was_decoded():
    heard = {"t": 1, "event": "heard", "node": "b", "from": "a", "decoded": True}
    bursts = metered(heard, sent(0), sent(0, node="b"), heard).bursts
    assert [burst.decoded for burst in bursts] == [True, None]


def test_pilots_take_no_time_so_no_move_comes_during_them():
    assert metered(sent(0, event="sounding"), nearer(1)).charged_true == 1


def test_the_channels_change_with_the_event_and_not_with_the_model_that_follows_it():
    assert metered(sent(0), move(1), nearer(2), off_air(4, 4)).charged_true == 1 / 4 + 3 * 3 / 4
    earlier_event = move(0), MODEL, sent(0), nearer(2), off_air(4, 4)
    assert metered(*earlier_event).charged_true == 1 / 2 + 3 / 2


def test_a_burst_cannot_go_on_from_the_end_of_its_lease():
    assert metered(power(0, 2, 0.0), sent(0), nearer(2)).charged_true == 1


def test_a_paused_burst_may_resume_after_its_lease_has_ended():
    paused = power(0, 1, 0.0), sent(0), off_air(1, 1) | {"part": 0.5}, nearer(2)
    resumed = power(3, 5, 0.0), {"t": 3, "event": "on-air", "node": "a"}, off_air(4, 4)
    assert metered(*paused, *resumed).charged_true == 1 / 2 + 3 / 2


def test_a_frozen_agents_last_samples_may_have_gone_after_its_lease():
    late = power(0, 0.25, 0.0), sent(0), nearer(0.125), off_air(9, 0.5)
    assert metered(*late).charged_true == 1 / 4 + 3 * 3 / 4
    at_once = power(0, 0.25, 0.0), sent(0), nearer(0.125), off_air(9, 0)
    assert metered(*at_once).charged_true == 1 / 2 + 3 / 2


def test_the_running_total_has_only_the_exposed_parts_that_a_radio_has_reported():
    assert metered(sent(0), nearer(1)).charged_by(2) == 1
    assert metered(sent(0), nearer(1), off_air(2, 2)).charged_by(2) == 1 / 2 + 3 / 2
