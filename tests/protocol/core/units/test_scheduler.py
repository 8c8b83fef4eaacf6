"""Each burst is sized, armed and paid for in turn."""

import math

import pytest

from protocol.core.delivery import scheduler as scheduler
from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.timing import Timers
from protocol.link.rules import ModeLimits
from protocol.messages.account import Tally
from protocol.messages.delivery import BurstState, Delivery, DeliveryPhase
from tests.protocol.core.units.kit import BOOKING, MESSAGES
from tests.protocol.core.units.scheduler_bench import MAIN, PATIENCE, Bench, about


@pytest.fixture
def bench():
    return Bench()


def test_a_message_goes_hop_by_hop_and_each_burst_is_paid_for_before_it_is_assigned(bench):
    assert bench.scheduler.delivery == Delivery(
        77, DeliveryPhase.ROUTING, ("S",), (), None, 0, 0, 0, 0, "", left=8
    )
    bench.step()
    assignment, (symbols,) = bench.assignment, bench.assignment.symbols
    assert (assignment[2:5], assignment[-4:-1]) == (("S", "a", 0), (about(MAIN / 2), ord("S"), 3))
    assert (bench.scheduler.context, bench.quota.credit) == (
        DeliveryContext(("S",), bench.scheduler.request, assignment, paid=False),
        8,
    )
    assert (bench.ahead, bench.airtime_ahead) == (("a", "D"), symbols)
    bench.send()
    assert (bench.scheduler.context.paid, bench.quota.credit) == (True, 8 - assignment.charge)
    assert (bench.airtime, bench.airtime_ahead, bench.step(99.0)) == (symbols, symbols, math.inf)
    bench.end_burst(holds=77)
    assert (bench.phase, bench.trail, bench.ahead) == (DeliveryPhase.ROUTING, ("S", "a"), ("D",))
    bench.pin("aD")
    bench.hop()
    totals = 2, about(MAIN), about(2 * symbols), 0, "", 0, about(8 - MAIN), None, 0
    assert bench.scheduler.delivery == (
        77,
        DeliveryPhase.DELIVERED,
        tuple("SaD"),
        (),
        None,
        *totals,
    )
    assert (bench.scheduler.finished, bench.quota.credit) == (True, about(8 - MAIN))


def test_an_assignments_number_is_never_zero(bench):
    bench.scheduler._random.randint = min
    assert bench.send().number == 1


def test_a_message_gets_its_part_of_what_is_left():
    assert Bench(part=0.25).send().charge == about(MAIN / 8)


def test_a_route_must_have_stood_for_half_a_grace(bench):
    bench.pin("SbD", now=10.0)
    assert (bench.step(), bench.phase) == (10.5, DeliveryPhase.ROUTING)
    assert (bench.step(0.5), bench.phase) == (10.5, DeliveryPhase.ARMING)


@pytest.mark.parametrize("lack", ["route", "holder", "relay", "agreement", "account"])
def test_nothing_is_armed_until_the_route_and_the_account_are_sure(lack):
    bench = Bench(credit=None if lack == "account" else 8.0)
    bench.pin("" if lack == "route" else "SbaD")
    bench.say("a", in_sync=lack != "agreement")
    bench.heard.pop({"holder": "S", "relay": "a"}.get(lack, "D"))
    bench.assert_gives_up_after(PATIENCE, DeliveryPhase.NO_ROUTE)
    assert "no route leads on" in bench.reason


def test_patience_is_at_least_three_seconds():
    bench = Bench(timers=Timers.for_lease(0.1), credit=None)
    bench.assert_gives_up_after(3.0, DeliveryPhase.NO_ROUTE)


@pytest.mark.parametrize(
    ("keys", "phase", "reason"),
    [
        ({"tally": None}, DeliveryPhase.REFUSED, "has no record"),
        ({"tally": Tally(1, 8.0)}, DeliveryPhase.REFUSED, "ε is spent"),
        ({"most_symbols": 1e3}, DeliveryPhase.REFUSED, "of 1e+03 allowed"),
        (
            {"rules": MESSAGES.replace(modes=[ModeLimits(name="m", min_power=9)])},
            DeliveryPhase.NO_ROUTE,
            "quiet",
        ),
    ],
)
def test_a_message_that_cannot_go_is_refused_with_the_reason(keys, phase, reason):
    bench = Bench(**keys)
    assert (bench.step(), bench.phase, bench.assignment, bench.bursts) == (10, phase, None, 0)
    assert reason in bench.reason


def test_a_reason_fits_its_field(bench):
    bench.scheduler._outcome.fail(DeliveryPhase.LOST, "x" * 3000)
    assert len(bench.reason) == 2000


@pytest.mark.parametrize(("spare", "phase"), [(0, DeliveryPhase.ARMING), (-1, DeliveryPhase.LOST)])
def test_the_limit_on_symbols_counts_every_burst_so_far(spare, phase):
    def miss_twice(bench):
        for _ in range(2):
            bench.send()
            bench.end_burst()
        return bench

    free = miss_twice(Bench())
    assert (
        miss_twice(Bench(most_symbols=free.airtime + free.assignment.symbols[0] + spare)).phase
        is phase
    )


def test_bursts_are_limited_so_that_a_wrong_message_stays_unlikely(bench, monkeypatch):
    monkeypatch.setattr(scheduler, "MAX_BURSTS", 1)
    bench.hop("aD")
    bench.step()
    assert (bench.phase, bench.reason) == (DeliveryPhase.LOST, "it has not arrived after 1 bursts")


@pytest.mark.parametrize("lack", ["listener", "grant", "credit", "sender", "receiver"])
def test_nothing_is_paid_until_the_receiver_listens_and_the_air_is_free(lack):
    bench = Bench(credit=1.0 if lack == "credit" else 8.0)
    bench.step(1.0)
    bench.say("a", None if lack == "listener" else BurstState.LISTENING)
    bench.say("S", in_sync=lack != "grant")
    bench.heard.pop({"sender": "S", "receiver": "a"}.get(lack, "D"))
    bench.assert_gives_up_after(PATIENCE, DeliveryPhase.ROUTING)
    assert (bench.charged, bench.quota.short) == (0, lack == "credit")


@pytest.mark.parametrize(
    ("part", "phase"), [(1.0, DeliveryPhase.SENDING), (0.99, DeliveryPhase.ROUTING)]
)
def test_a_burst_may_take_the_very_last_of_the_account_and_no_more(bench, part, phase):
    bench.step()
    bench.quota.credit = part * bench.assignment.charge
    bench.say("a", BurstState.LISTENING)
    bench.step()
    assert bench.phase is phase


@pytest.mark.parametrize(("messages", "spent", "amount"), [(4, 0, 2), (4, 5, 2), (4, 7, 1)])
def test_with_no_part_a_message_gets_its_equal_part_or_what_is_left(messages, spent, amount):
    bench = Bench(MESSAGES.replace(messages=messages))
    bench.quota.spend(spent)
    assert bench.send().charge == about(amount * 0.88 / 2)


def test_nothing_is_sent_until_the_destination_has_said_that_it_lacks_the_message(bench):
    bench.say("D", in_sync=False)
    assert (bench.step() > bench.now, bench.assignment) == (True, None)
    bench.say("D", holds=77)
    assert bench.step() == bench.now
    assert (bench.phase, bench.trail, bench.charged) == (DeliveryPhase.DELIVERED, ("S",), 0)


@pytest.fixture
def last_hop(bench):
    bench.hop("aD")
    return bench


def test_a_destination_that_restarts_after_storing_the_message_is_not_sent_it_again(last_hop):
    last_hop.send()
    last_hop.say("D", incarnation=1)
    last_hop.step()
    last_hop.say("D", holds=77)
    last_hop.step()
    assert last_hop.scheduler.delivery[1:6] == (DeliveryPhase.DELIVERED, tuple("SaD"), (), None, 2)


@pytest.mark.parametrize(
    ("steps", "phase"),
    [
        ("arm", DeliveryPhase.CANCELLED),
        ("send", DeliveryPhase.UNKNOWN),
        ("send miss", DeliveryPhase.CANCELLED),
        ("send restart", DeliveryPhase.UNKNOWN),
        ("send restart send miss", DeliveryPhase.UNKNOWN),
        ("send miss restart", DeliveryPhase.CANCELLED),
        ("arm twin", DeliveryPhase.CANCELLED),
        ("arm twin send miss", DeliveryPhase.UNKNOWN),
        ("arm twin other send miss", DeliveryPhase.UNKNOWN),
        ("twin arm other send miss", DeliveryPhase.CANCELLED),
    ],
)
def test_a_fate_is_unknown_once_a_burst_to_the_destination_may_have_been_decoded(
    last_hop, steps, phase
):
    scheduler = last_hop.scheduler
    actions = {
        "arm": last_hop.step,
        "send": last_hop.send,
        "miss": last_hop.end_burst,
        "restart": lambda: (last_hop.say("D", incarnation=1), last_hop.step()),
        "twin": lambda: scheduler.met("D"),
        "other": lambda: scheduler.met("a"),
    }
    for step in steps.split():
        actions[step]()
    scheduler.cancel()
    doubt = ", though it may have arrived" * (phase is DeliveryPhase.UNKNOWN)
    assert (last_hop.phase, last_hop.reason) == (phase, "cancelled" + doubt)


def test_a_message_that_has_ended_keeps_its_outcome_when_it_is_cancelled(last_hop):
    last_hop.hop()
    last_hop.scheduler.cancel()
    assert last_hop.phase is DeliveryPhase.DELIVERED


def test_a_message_is_refused_while_the_air_is_booked_and_is_told_for_how_long(bench):
    for booking in BOOKING, BOOKING._replace(number=6, seconds=1.0):
        bench.quota.bookings.book(booking, bench.now)
    assert (bench.step(), bench.phase) == (bench.now, DeliveryPhase.REFUSED)
    assert "s more, by reservation 0000000000000005" in bench.reason


def test_a_burst_is_not_paid_for_if_its_receiver_turns_out_to_hold_the_message(bench):
    bench.step()
    bench.say("a", BurstState.LISTENING, holds=77)
    assert (bench.step(), bench.trail, bench.charged) == (bench.now, ("S", "a"), 0)


def test_a_single_hop_whose_destination_restarts_after_storing_it_is_in_the_trail(bench):
    bench.pin("SD")
    bench.send()
    bench.say("D", incarnation=1), bench.step(), bench.say("D", holds=77), bench.step()
    assert (bench.phase, bench.trail) == (DeliveryPhase.DELIVERED, ("S", "D"))
