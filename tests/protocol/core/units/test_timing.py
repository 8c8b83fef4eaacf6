"""Retries follow the round trip, so that an overloaded network sheds load."""

import math

import pytest

from protocol.core.liveness import Peer
from protocol.core.timing import (
    Exchange,
    PeerRoundTrip,
    RoundTrip,
    RunningMedian,
    Timers,
    least_lease,
)


def answered_after(seconds):
    round_trip = RoundTrip(Timers.for_lease(1))
    for _ in range(10):
        round_trip.sample(seconds)
    return Exchange(round_trip)


def test_a_question_is_not_repeated_before_a_backlog_could_answer_it():
    exchange = answered_after(10)
    exchange.asked(1, 0)
    assert min(exchange.retry_at(urgent=True), exchange.retry_at(urgent=False)) > 10


def test_backing_off_leaves_a_healed_link_unused_for_at_most_four_seconds():
    exchange = answered_after(0.8)
    for serial in range(1, 50):
        exchange.asked(serial, 0)
    assert exchange.given_up
    assert exchange.retry_at(urgent=False) == 4


def test_one_quick_answer_ends_a_slow_spell():
    exchange = answered_after(10)
    exchange.asked(1, 0)
    assert exchange.answered(1, 0.002)
    exchange.asked(2, 1)
    assert exchange.retry_at(urgent=True) < 1.5


@pytest.mark.parametrize(
    "timers",
    [(0.1, 0.025, 1, 5, 0.05, 0.01), (0.5, 0.125, 1, 5, 0.25, 0.02), (60, 15, 60, 300, 2, 0.04)],
)
def test_the_lease_sets_every_timer(timers):
    assert Timers.for_lease(timers[0]) == timers


def test_a_lease_must_be_five_times_a_round_trip_and_an_order():
    assert least_lease(0.25, 0.5) == 3.75


@pytest.mark.parametrize(
    ("last", "beat"),
    [(10.0, 10.5), (10.499, 10.5), (10.4999999, 11), (-0.25, 0), (-math.inf, -math.inf)],
)
def test_renewals_fall_on_one_beat_and_never_twice_on_the_same(last, beat):
    assert Timers.for_lease(2).next_renewal(last) == beat


@pytest.mark.parametrize(("seconds", "wait"), [(0.01, 0.1), (0.25, 0.5)])
def test_a_run_of_changes_lasts_two_round_trips_and_at_least_a_tenth_of_a_second(seconds, wait):
    round_trip = RoundTrip(Timers.for_lease(1))
    round_trip.sample(seconds)
    assert round_trip.ask_after == wait


def test_the_typical_timing_is_the_median_of_the_last_five():
    typical = RunningMedian()
    assert [typical.add(one) or typical.seconds for one in (9, 8, 7, 1, 2, 3)] == [0, 0, 7, 7, 7, 3]


def retries(*samples):
    round_trip = RoundTrip(Timers.for_lease(1))
    return [round_trip.sample(seconds) or round_trip.retry for seconds in samples]


def test_the_retry_is_the_smoothed_round_trip_and_four_variations():
    # First 0.2 + 4 · 0.1. Then the mean moves by 0.4 / 8, and the variation by (0.4 - 0.1) / 4.
    assert retries(0.2, 0.6) == pytest.approx([0.6, 0.25 + 4 * 0.175])


def test_a_steady_delay_keeps_a_margin_of_a_quarter():
    assert retries(*[0.2] * 30)[-1] == pytest.approx(0.25)


def test_one_answer_counts_for_at_most_three_retries():
    # The sample is cut to three first retries of 0.3 s, and a first sample gives a retry of three
    # times itself.
    assert retries(99.0) == pytest.approx([3 * 0.9])


def test_retries_stay_within_their_bounds():
    assert (retries(0.0), retries(*[99.0] * 9)[-1]) == ([0.04], 30)


def test_only_an_answer_in_under_ten_milliseconds_starts_the_estimate_afresh():
    # The sample, and four variations of 0.3 / 8 each.
    assert retries(0.5, 0.009)[1] == pytest.approx(0.159)
    assert retries(0.5, 0.01)[1] > 1


def test_an_outage_moves_the_usual_tries_only_so_far():
    round_trip = RoundTrip(Timers.for_lease(1))
    usual = [round_trip.count(tries) or round_trip.usual_tries for tries in (99, 2)]
    # The average starts at 1 and moves an eighth of the way. The 99 tries count as only 4.
    assert usual == [1 + 3 / 8, 1.375 + 0.625 / 8]


def test_a_peers_figures_are_its_own_but_never_below_the_common_ones():
    common = RoundTrip(Timers.for_lease(1))
    quick, slow, new = (PeerRoundTrip(common, direct=direct) for direct in (True, False, True))
    quick.sample(0.02), quick.count(2), slow.sample(0.5), slow.count(3)
    # A first sample gives a retry of three times itself. The slow peer's sample counts as only
    # three of the common retry intervals. Tries move the average from 1 by an eighth of the way.
    assert [one.retry for one in (quick, slow, new)] == pytest.approx([0.06, 3 * 3 * 0.06, 0.06])
    assert [one.usual_tries for one in (quick, slow, new)] == [1.125, 1.25, 1.125]


@pytest.mark.parametrize(("lossy", "tries"), [(0, 10), (1, 14), (99, 100)])
def test_a_peer_is_given_up_after_ten_times_its_usual_tries(lossy, tries):
    round_trip = RoundTrip(Timers.for_lease(9))
    for _ in range(lossy):
        round_trip.count(99)
    exchange = Exchange(round_trip)
    for serial in range(1, tries + 2):
        assert not exchange.given_up
        exchange.asked(serial, serial)
    for _ in range(9):
        round_trip.count(99)
    exchange.asked(999, 150)
    assert (exchange.given_up, exchange.unanswered_since, exchange.tried_at) == (
        True,
        tries + 1,
        150,
    )
    assert exchange.answered(1, 999)
    assert (exchange.tries, exchange.given_up, exchange.answered(1, 999)) == (0, False, False)


@pytest.mark.parametrize(
    ("echo", "prompt", "closed", "retry"),
    [
        (4, True, False, 0.3),
        (5, True, True, 2.25),
        (6, True, True, 2.25),
        (7, True, True, 0.75),
        (8, True, True, 0.3),
        (7, False, True, 0.3),
    ],
)
def test_only_a_prompt_answer_to_a_try_is_timed(echo, prompt, closed, retry):
    round_trip = RoundTrip(Timers.for_lease(1))
    exchange = Exchange(round_trip)
    for serial, now in (5, 10.0), (6, 10.25), (7, 10.5):
        exchange.asked(serial, now)
    answered = (
        exchange.answered(echo, 10.75) if prompt else exchange.answered(echo, 10.75, prompt=False)
    )
    assert (answered, round_trip.retry) == (closed, retry)


@pytest.mark.parametrize(("lease", "longest"), [(1, 3.6), (60, 30)])
def test_a_question_that_is_not_urgent_backs_off_by_doubling(lease, longest):
    exchange = Exchange(RoundTrip(Timers.for_lease(lease)))
    gaps = [exchange.asked(1, 5.0) or exchange.retry_at(urgent=False) - 5 for _ in range(1100)]
    assert [*gaps[:3], gaps[-1]] == pytest.approx([0.3, 0.6, 1.2, longest])
    assert exchange.retry_at(urgent=True) == pytest.approx(5 + longest)


def test_a_peers_slow_spell_cannot_hide_its_death_for_long():
    common = RoundTrip(Timers.for_lease(0.5))
    peer = PeerRoundTrip(common, direct=False)
    for _ in range(10):
        peer.sample(3.0)
    assert peer.retry == 1.0


def test_one_answer_to_another_question_does_not_save_a_peer_for_ever():
    common = RoundTrip(Timers.for_lease(1))
    control_path, exchange = Peer("a", common, lambda _: None).direct, Exchange(common)
    alive = []
    for serial in range(1, 14):
        exchange.asked(serial, serial)
        if serial == 2:
            control_path.answered(2.5)
        if exchange.given_up:
            control_path.give_up(exchange.unanswered_since, serial)
        alive.append(control_path.alive)
    assert alive[9:] == [True, True, False, False]


def test_a_peers_own_slow_spell_counts_for_at_most_a_heartbeat():
    peer = PeerRoundTrip(RoundTrip(Timers.for_lease(2)), direct=False)
    peer.sample(0.9)
    assert peer.retry == 2


def test_after_a_slow_spell_quick_answers_bring_the_retry_all_the_way_down():
    round_trip = RoundTrip(Timers.for_lease(1))
    for seconds in [0.9] * 5 + [0.002] * 20:
        round_trip.sample(seconds)
    assert round_trip.retry == round_trip.timers.shortest_retry


@pytest.mark.parametrize(("gap", "tries"), [(0.5, 41), (2.0, 22), (100.0, 11)])
def test_the_tries_that_loss_earns_end_after_twenty_heartbeats(gap, tries):
    round_trip = RoundTrip(Timers.for_lease(2))
    for _ in range(99):
        round_trip.count(4)
    exchange = Exchange(round_trip)
    while not exchange.given_up:
        exchange.asked(exchange.tries + 1, 7 + gap * exchange.tries)
    assert exchange.tries == tries


def test_an_answer_counts_its_tries_towards_the_usual_number():
    exchange = Exchange(round_trip := RoundTrip(Timers.for_lease(1)))
    for serial in 1, 2, 3:
        exchange.asked(serial, 0.0)
    exchange.answered(3, 0.0)
    assert round_trip.usual_tries == 1 + (3 - 1) / 8
