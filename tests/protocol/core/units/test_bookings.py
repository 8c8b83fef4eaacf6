"""How the two ends keep the air booked for reservations, and what overlapping one costs."""

import math

import pytest

from protocol.core.account.bookings import AirBookings
from protocol.core.account.quota_client import QuotaClient
from protocol.core.delivery.spending import Spending
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.account import Tally
from protocol.messages.reservation import LONGEST_RESERVATION, BookedAir
from tests.protocol.core.units.kit import ASSIGNMENT, BOOKING, MESSAGES

#: When `BOOKING` ends, if it is booked at 10 s.
ENDS = 10 + BOOKING.seconds * DRIFT_MARGIN


@pytest.fixture
def booked():
    (bookings := AirBookings()).book(BOOKING, 10.0)
    return bookings


def test_an_idle_end_has_nothing_to_tell_or_store():
    (idle := AirBookings()).told(None, 0.0)
    assert (idle.to_tell(0), idle.to_store(0), idle.next_end) == (None, (), math.inf)


def test_a_booking_stands_for_its_span_whatever_the_drift(booked):
    assert (booked.charges, booked.next_end) == ({5: BOOKING.charge}, ENDS)
    assert [booked.standing(now)[0].seconds for now in (ENDS - 0.5, ENDS + 1)] == [0.5, 0]
    booked.expire(math.nextafter(ENDS, 0))
    assert len(booked) == 1
    booked.expire(ENDS)
    assert len(booked) == 0


def test_of_two_spans_for_one_booking_the_shorter_counts(booked):
    booked.book(BOOKING, 11.0)
    assert booked.next_end == ENDS
    booked.book(BOOKING._replace(seconds=2.0), 11.0)
    assert booked.next_end == 11 + 2 * DRIFT_MARGIN


def test_a_booking_is_on_both_disks_once_each_end_has_stored_it(booked):
    stored_there = BookedAir((BOOKING,), (5,), ())
    assert (booked.unconfirmed, booked.to_tell(10).stored) == ({5}, ())
    booked.told(stored_there, 10.0)
    assert (booked.unconfirmed, booked.on_both_disks(5)) == (set(), False)
    booked.written((BOOKING,))
    assert (booked.on_both_disks(5), booked.to_tell(10).stored) == (True, (5,))
    booked.told(None, 10.0)
    assert not booked.on_both_disks(5)
    booked.told(stored_there, 10.0)
    booked.free(5)
    assert not booked.on_both_disks(5)


def test_an_end_takes_up_the_others_bookings_and_tells_it_which_are_over(booked):
    other = AirBookings()
    other.told(booked.to_tell(10), 10.0)
    assert other.charges == booked.charges
    booked.free(5)
    booked.told(other.to_tell(10), 10.0)
    assert booked.to_tell(10) == BookedAir((), (), (5,))
    other.told(booked.to_tell(10), 10.0)
    assert (len(booked), len(other)) == (0, 0)


def test_the_stored_span_comes_down_in_sixteen_steps_and_is_never_short(booked):
    step = (ENDS - 10) / 16
    spans = [booked.to_store(10 + steps * step)[0].seconds for steps in (0.5, 1.5, 15.5)]
    assert spans == pytest.approx([16 * step, 15 * step, step])
    assert booked.to_store(ENDS) == ()


def test_a_restarted_end_waits_out_the_span_that_it_stored():
    (restarted := AirBookings()).restore((BOOKING,), 10.0)
    assert (restarted.next_end, restarted.to_tell(10).stored) == (ENDS, (5,))


@pytest.fixture
def spending():
    """It overlaps reservations whose divergences are 4 and 9, so Σ√y is 5."""
    spending = Spending(QuotaClient(1000.0, Tally(1, 0.0)), MESSAGES)
    spending.overlap({1: 4.0, 2: 9.0})
    return spending


def test_what_is_sent_over_reservations_pays_for_adding_to_them_in_amplitude(spending):
    first, second = (ASSIGNMENT._replace(number=n, charge=float(n)) for n in (9, 7))
    spending.pay(first)
    spending.pay(second)
    total = (math.sqrt(9 + 7) + 5) ** 2 - 5**2
    assert (spending.charged, -spending.quota.credit, spending.overlaps) == (total, total, {1, 2})
    spending.refund(second)
    assert spending.charged == -spending.quota.credit == (3 + 5) ** 2 - 5**2


def test_an_amount_buys_the_divergence_of_which_it_is_the_price(spending):
    spending.pay(ASSIGNMENT._replace(charge=9.0))
    assert spending.buys(spending.price(27.0)) == pytest.approx(27)


def test_the_largest_charges_that_the_other_end_can_state_do_not_overflow():
    spending = Spending(QuotaClient(8.0, Tally(1, 0.0)), MESSAGES)
    spending.overlap({1: 1e308, 2: 1e308})
    assert spending.buys(8.0) == pytest.approx(0)


def test_the_longest_span_on_the_wire_is_cut_to_one_that_outlasts_any_ticket():
    (bookings := AirBookings()).book(BOOKING._replace(seconds=1e9), 0.0)
    assert bookings.standing(0.0)[0].seconds == 4 * LONGEST_RESERVATION
