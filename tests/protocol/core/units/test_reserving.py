"""The leader's steps in making a reservation, and in taking its tickets back."""

import math
from random import Random

import pytest

from protocol.core.delivery.recall import Recall, Release
from protocol.core.delivery.reserving import Airspace, ReservationScheduler
from protocol.core.delivery.spending import Spending
from protocol.core.leasing.delivery_context import Visit
from protocol.core.timing import DRIFT_MARGIN, MAX_DRIFT
from protocol.link.coding import first_energy
from protocol.link.margins import TARGET_LOSS, loss, margins
from protocol.messages.delivery import BurstState, DeliveryPhase
from protocol.messages.reservation import (
    LONGEST_RESERVATION,
    MAX_RESERVATIONS,
    BookedAir,
    Pace,
    TicketState,
    WindowRequest,
    Windows,
)
from tests.protocol.core.units.kit import BOOKING, MESSAGES, REQUEST, TIMERS
from tests.protocol.core.units.scheduler_bench import LINK, PATIENCE, Bench, about

#: UTC is this far ahead of the leader's clock.
UTC = 1000.0
PACE = Pace(setup=0.25, seconds_a_symbol=1e-7, hears_end=True)


class Reserving(Bench):
    """It asks for three windows, 100 s apart. The air is booked at its first step."""

    def __init__(self, pace=PACE, others=(), rules=MESSAGES, **options):
        super().__init__(rules, reserve=WindowRequest(100.0, 3, pace), **options)
        self.quiet, self.bookings, self.payments = True, self.quota.bookings, {}
        airspace = Airspace(self.payments, lambda: self.quiet, lambda now: now + UTC)
        parts = self.scheduler.request, rules, TIMERS, self.scheduler.spending, Random(1)
        self.scheduler = ReservationScheduler(*parts, self.now, airspace)
        for number, change in enumerate(others):
            self.bookings.book(BOOKING._replace(number=number, charge=1e-6, **change), self.now)

    def book(self):
        assert self.step() == self.now
        self.booking = self.bookings.standing(self.now)[-1]
        return self

    def store(self):
        self.bookings.written((self.booking,))
        self.bookings.told(BookedAir((), (self.booking.number,), ()), self.now)
        return self

    def pay(self):
        assert self.book().store().step() == self.now
        self.tickets = {one.name: one.ticket for one in self.scheduler.context.reserved}
        return self

    def answer(self, **states):
        for name, state in states.items():
            self.say(name, ticket=(self.booking.number, TicketState[state]))
        return self

    def reserve(self):
        assert self.pay().answer(S="HELD", a="HELD", D="HELD").step() == self.now
        assert (self.phase, self.reason) == (DeliveryPhase.RESERVED, "")
        return self

    def run(self):
        """Step at each deadline until it ends."""
        for _ in range(10):
            if not self.scheduler.finished:
                self.now = self.step()
        return self.phase, self.reason


def test_the_route_is_measured_as_for_a_message_before_anything_is_booked():
    bench = Reserving()
    assert bench.scheduler.context == (
        ("S",),
        bench.scheduler.request,
        *bench.scheduler.context[2:],
    )
    bench.scheduler.cancel()
    assert (bench.phase, bench.reservation, len(bench.bookings)) == (
        DeliveryPhase.CANCELLED,
        None,
        0,
    )


def test_a_link_that_is_only_predicted_is_sounded_before_the_air_is_booked():
    bench = Reserving(rules=MESSAGES.replace(sounding_share=0.25))
    bench.say("S", spreads=(("a", 1.3),))
    bench.step(), bench.step()
    assert (bench.assignment.request, len(bench.bookings)) == (None, 0)
    bench.say("S", BurstState.SENT, spreads=())
    bench.step()
    bench.now += 1
    assert bench.book().booking.route == tuple("SaD")


def test_a_reservations_number_is_never_zero():
    (bench := Reserving()).scheduler._random.randint = min
    assert bench.book().booking.number == 1


def test_all_of_the_part_goes_on_bursts_with_a_margin_for_each_links_spread():
    bench = Reserving()
    bench.say("a", spreads=(("D", 0.1),))
    legs = [
        ticket.outbound.assignment for ticket in bench.reserve().tickets.values() if ticket.outbound
    ]
    brought = [one.powers[0] * one.symbols[0] * LINK.gains[0] / first_energy(32) for one in legs]
    near, far = margins([0.0, 0.1], 32)
    assert brought == [about(near), about(far)]
    assert [one.charge for one in legs] == [about(8 * m / (near + far)) for m in (near, far)]
    assert bench.booking.charge == bench.charged == about(8)
    assert bench.reservation.chance == about((1 - loss(near, 0.0, 32)) * (1 - TARGET_LOSS / 2))
    assert (bench.airtime_ahead, bench.payments) == (
        0,
        {bench.booking.number: bench.scheduler.spending},
    )


def test_each_ticket_is_for_one_incarnation_and_has_its_nodes_two_legs():
    bench = Reserving()
    bench.heard["a"] = bench.heard["a"]._replace(issued=3.0)
    origin, relay, destination = bench.pay().tickets.values()
    number = bench.booking.number
    assert relay[:5] == (number, 77, Windows(UTC + 10 + 1, 100.0, 3), ord("a"), 3.0)
    assert (origin.inbound, destination.outbound) == (None, None)
    assert (origin.outbound, relay.outbound) == (relay.inbound, destination.inbound)
    assert relay.outbound.assignment[1:4] == (REQUEST._replace(message=number), "a", "D")
    assert (bench.booking.route, bench.booking.holders) == (tuple("SaD"), (ord("S"), ord("a")))


@pytest.mark.parametrize(("hears_end", "waits"), [(True, 0), (False, DRIFT_MARGIN)])
def test_a_hop_may_begin_as_late_as_the_one_before_can_end(hears_end, waits):
    _, relay, _ = Reserving(PACE._replace(hears_end=hears_end)).pay().tickets.values()
    first, second = relay.inbound, relay.outbound
    assert (first.latest, first.seconds) == (0.5, 0.25 + 1e-7 * first.assignment.symbols[0])
    assert second.latest == about(0.5 + first.seconds * (1 + waits))


def test_tickets_outlast_the_last_burst_and_the_booking_outlasts_the_tickets():
    bench = Reserving()
    bench.pin("SabD")
    bench.say("b", spreads=(("D", 0.3),))  # so that the last burst is the longest
    assert bench.pay().answer(S="HELD", a="HELD", b="HELD", D="HELD").step() == bench.now
    last = bench.tickets["D"]
    # The last window opens in 201 s. The clocks may differ by 1 s.
    lifetime = (201 + last.inbound.latest + last.inbound.seconds + 1 + TIMERS.renewal) * (
        1 + MAX_DRIFT
    )
    assert (last.lifetime, bench.booking.seconds) == (
        about(lifetime),
        about(lifetime * DRIFT_MARGIN),
    )
    assert bench.reservation[:2] == (last.number, last.windows)
    assert bench.reservation[3:] == (0, about(lifetime * DRIFT_MARGIN - 201))


@pytest.mark.parametrize(
    ("others", "opens"), [([10], 60), ([70], 20), ([110, 30, 90], 60), ([20, 40, 70], 95)]
)
def test_windows_open_in_the_middle_of_the_widest_gap_between_others(others, opens):
    earliest = UTC + 10 + 1
    bench = Reserving(others=[{"windows": Windows(earliest + one, 100.0, 1)} for one in others])
    assert bench.book().booking.windows.opens == earliest + opens


def test_a_reservation_pays_for_overlapping_those_that_stand():
    bench = Reserving(others=[{}]).reserve()
    assert bench.reservation.surcharge == about(2 * math.sqrt(1e-6 * bench.booking.charge))
    assert bench.charged == about(8)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"others": [{}] * MAX_RESERVATIONS}, "16 reservations stand already"),
        ({"most_symbols": 1.0}, "it would take"),
        ({"pace": PACE._replace(setup=LONGEST_RESERVATION)}, "longer than a ticket lasts"),
    ],
)
def test_a_reservation_that_cannot_be_had_is_refused_with_nothing_booked(options, reason):
    (bench := Reserving(**options)).step()
    assert (bench.phase, reason in bench.reason) == (DeliveryPhase.REFUSED, True)
    assert len(bench.bookings) == len(options.get("others", ()))


def test_no_ticket_is_offered_until_it_is_on_both_disks_and_the_air_is_free():
    bench = Reserving().book()
    bench.quiet = False
    for _ in range(2):
        assert bench.step() == bench.now + PATIENCE
        assert (bench.scheduler.context.reserved, bench.charged) == (tuple(map(Visit, "SaD")), 0)
        bench.store()
    assert bench.run() == (DeliveryPhase.NO_ROUTE, "a node may still be sending pilots")
    assert (bench.now, len(bench.bookings), bench.reservation) == (10 + PATIENCE, 0, None)


@pytest.mark.parametrize("obstacle", ["", "the witness is silent"])
def test_a_booking_that_is_not_stored_in_time_says_why(obstacle):
    bench = Reserving()
    bench.now += 1
    bench.book().scheduler.obstacle = obstacle
    reason = obstacle or "the source and the destination have not stored it"
    assert (bench.run(), bench.now) == ((DeliveryPhase.NO_ROUTE, reason), 11 + PATIENCE)


def test_the_price_is_drawn_from_the_account_and_must_be_there_in_full():
    bench = Reserving(credit=0.0).book().store()
    assert (bench.step(), bench.quota.draw.up_to) == (bench.now + PATIENCE, about(8))
    bench = Reserving().book().store()
    bench.quota.credit = bench.booking.charge
    assert (bench.step(), bench.quota.left) == (bench.now, about(0))
    bench = Reserving().book().store()
    bench.quota.spend(1.0)
    assert (bench.run(), bench.now) == ((DeliveryPhase.NO_ROUTE, "too little of ε is left"), 10)


def test_a_booking_that_was_not_paid_for_ends_the_reservation():
    bench = Reserving().book().store()
    bench.bookings.book(BOOKING, bench.now)
    assert bench.run() == (DeliveryPhase.NO_ROUTE, "another leader has booked the air meanwhile")
    assert (bench.charged, list(bench.bookings.charges)) == (0, [BOOKING.number])


def test_a_node_that_restarts_ends_the_reservation_and_one_that_is_silent_is_waited_for():
    bench = Reserving().book()
    del bench.heard["a"]
    assert bench.step() == bench.now + PATIENCE
    bench.say("D", incarnation=1)
    assert bench.run() == (DeliveryPhase.NO_ROUTE, "'D' restarted")


def test_a_ticket_that_is_not_taken_in_time_is_recalled_with_the_rest():
    bench = Reserving().book().store()
    bench.step(1.0)
    bench.say("a", ticket=(bench.booking.number + 1, TicketState.HELD))
    assert bench.answer(S="HELD", D="PENDING").step() == bench.now + PATIENCE
    bench.step(PATIENCE)
    assert bench.step() == bench.now + PATIENCE
    visits = tuple(Visit(name, recall=bench.booking.number) for name in "SaD")
    assert bench.scheduler.context.reserved == visits
    bench.scheduler.cancel()  # the first cause stands
    bench.answer(S="UNUSED", a="UNUSED", D="UNUSED")
    assert bench.run() == (DeliveryPhase.NO_ROUTE, "'a' has not taken its ticket")
    assert (bench.charged, bench.left, len(bench.bookings)) == (0, about(8), 0)


def test_a_refused_ticket_ends_the_reservation_at_once():
    bench = Reserving().pay().answer(D="REFUSED")
    assert bench.step() == bench.now
    phase, reason = bench.answer(S="UNUSED", a="UNUSED", D="UNUSED").run()
    assert (phase, reason.partition(",")[0]) == (DeliveryPhase.NO_ROUTE, "'D' refused its ticket")


def test_a_cancelled_reservation_stays_booked_and_charged_if_a_transmitter_is_silent():
    (bench := Reserving().pay()).scheduler.cancel()
    phase, reason = bench.answer(S="UNUSED", D="UNUSED").run()
    assert (phase, reason.partition(",")[0]) == (
        DeliveryPhase.CANCELLED,
        "cancelled; 'a' does not answer",
    )
    assert (bench.now, bench.charged, len(bench.bookings)) == (10 + PATIENCE, about(8), 1)


def releasing(*, paid_here=True):
    """A reservation that stands, and has left half of ε. The scheduler is its release."""
    bench = Reserving(part=0.5).reserve()
    payments = bench.payments if paid_here else {}
    recall = Recall(bench.booking, bench.bookings, payments, TIMERS, bench.now)
    bench.scheduler = Release(REQUEST, Spending(bench.quota, MESSAGES), recall)
    return bench


@pytest.mark.parametrize(("paid_here", "refunded"), [(True, 2), (False, 0)])
def test_a_release_frees_the_air_and_refunds_the_unused_bursts_that_it_paid_for(
    paid_here, refunded
):
    bench = releasing(paid_here=paid_here).answer(S="USED", a="UNUSED")
    assert (bench.step(), bench.phase) == (bench.now + PATIENCE, DeliveryPhase.ROUTING)
    visits = tuple(Visit(name, recall=bench.booking.number) for name in "SaD")
    assert bench.scheduler.context.reserved == visits
    assert (bench.answer(D="UNUSED").step(), bench.phase) == (bench.now, DeliveryPhase.RELEASED)
    assert (bench.refunded, bench.left) == (about(refunded), about(4 + refunded))
    assert len(bench.bookings) == 0


def test_a_release_needs_no_answer_from_the_destination_which_sends_nothing():
    bench = releasing().answer(S="UNUSED", a="UNUSED")
    del bench.heard["D"]
    assert (bench.run(), bench.now) == ((DeliveryPhase.RELEASED, ""), 10 + PATIENCE)


def test_only_a_tickets_own_incarnation_can_give_it_up():
    bench = releasing().answer(S="UNUSED", a="UNUSED", D="UNUSED")
    bench.say("a", incarnation=1)
    phase, reason = bench.run()
    assert (phase, reason.partition(",")[0]) == (DeliveryPhase.UNKNOWN, "'a' has restarted")
    assert (bench.left, len(bench.bookings)) == (about(4), 1)


def test_the_release_of_an_unknown_reservation_is_refused():
    release = Release(REQUEST, Spending(Reserving().quota, MESSAGES), None)
    assert (release.finished, release.context.reserved) == (True, ())
    assert release.delivery.phase is DeliveryPhase.REFUSED
