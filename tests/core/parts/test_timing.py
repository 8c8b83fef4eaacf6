"""Retries follow the round trip, so that an overloaded network sheds load."""

from protocol.core.timing import Exchange, RoundTrip, Timers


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
