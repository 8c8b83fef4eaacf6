"""A hop holds what it is granted for no longer than that, and says what its radio may hold."""

import math

import pytest

from protocol.core.leasing.grant_holder import GrantHolder
from protocol.core.leasing.orders import Orders, PowerOrder
from protocol.messages.leasing import Answer, Duty, Grant, Probe, Ticket
from tests.protocol.core.units.kit import RULES, briefed_model

QUARTER = Duty("D", 0.25)


@pytest.fixture
def model():
    return briefed_model()


@pytest.fixture
def hop(model):
    return GrantHolder(RULES, lease=1.0, incarnation=7, model=model, outbound={"D": (3.0,)}.get)


def ticket_from(hop, now):
    hop.probed(Probe(1, (), None), now)
    return hop.next_answer(now).ticket


def grant(hop, ticket, share, now, duration=1.0):
    hop.probed(Probe(2, ("D",), Grant(ticket, share and Duty("D", share), duration)), now)
    return hop.next_order(now)


def test_a_new_hop_is_silent_and_has_nothing_to_say(hop):
    assert hop.told_spent is hop.awaits_radio is False
    assert hop.receivers == ()
    assert (hop.duty, hop.until, hop.next_order(0), hop.next_answer(0)) == (
        None,
        math.inf,
        *[None] * 2,
    )
    assert (hop.orders.latest, hop.orders.caught_up) == (PowerOrder(None, (0,), -math.inf, 0), True)
    assert hop.told_spent is False


def test_a_grant_becomes_one_order_for_its_share_of_the_budget(hop):
    order = grant(hop, ticket_from(hop, 10.0), 0.25, now=10.0)
    assert order == PowerOrder(QUARTER, pytest.approx((1.0,)), 11.0, model=1, burst=0)
    assert hop.next_order(10.5) is None
    assert hop.next_order(10.5, burst=9) == order._replace(burst=9)


def test_a_lease_counts_from_the_ticket_so_delay_cannot_lengthen_it(hop):
    assert grant(hop, ticket_from(hop, 10.0), 0.5, now=10.9).until == 11.0


def test_a_grant_that_arrives_after_its_lease_powers_nothing(hop):
    assert grant(hop, ticket_from(hop, 10.0), 0.5, now=11.0) is None
    assert (hop.duty, hop.until) == (None, math.inf)


def test_a_hop_never_holds_for_longer_than_its_own_lease(hop):
    assert grant(hop, ticket_from(hop, 10.0), 0.5, now=10.0, duration=60).until == 11.0


def test_a_release_silences_the_radio_at_once(hop):
    grant(hop, ticket_from(hop, 10.0), 0.5, now=10.0)
    assert grant(hop, ticket_from(hop, 10.1), None, now=10.1) == PowerOrder(None, (0,), 10.1, 1)
    assert (hop.until, hop.next_order(10.2)) == (math.inf, None)


def test_a_late_larger_grant_is_void(hop):
    for generation in range(3):
        earlier, later = ticket_from(hop, 10.0), ticket_from(hop, 10.1)
        assert later.generation == generation
        grant(hop, later, 0.1, now=10.2)
        assert grant(hop, earlier, 0.9, now=10.3) is None
        assert hop.duty.share == 0.1


@pytest.mark.parametrize("ticket", [Ticket(6, 0, 10.0), Ticket(7, 0, 10.5)])
def test_a_ticket_of_an_earlier_incarnation_or_of_the_future_is_void(hop, ticket):
    assert grant(hop, ticket, 0.5, now=10.0) is None


def test_an_answer_gives_a_ticket_and_the_links_that_were_asked_for(hop):
    hop.probed(Probe(5, ("D", "x"), None, spent=True), 10.0)
    links = ("D", (3,)), ("x", (0,))
    assert hop.next_answer(10.0) == Answer(1, 5, Ticket(7, 0, 10.0), None, True, 0, (1,), links)
    assert (hop.told_spent, hop.link("D"), hop.link("x")) == (True, ((3,), (1,)), ((0,), (1,)))
    assert (hop.receivers, hop.next_answer(99.0), hop.receivers) == (("D", "x"), None, ())


def test_a_hop_answers_at_once_and_again_when_its_radio_has_come_down(hop):
    hop.orders.confirm(grant(hop, ticket_from(hop, 10.0), 0.9, now=10.0), 10.0)
    lower = grant(hop, ticket_from(hop, 10.1), 0.25, now=10.1)
    assert not hop.next_answer(10.1).within
    assert hop.next_answer(10.2) is None
    hop.orders.confirm(lower, 10.3)
    assert hop.next_answer(10.3)[3:5] == (QUARTER, True)


@pytest.mark.parametrize(("now", "told"), [(11.0, True), (11.01, False)])
def test_news_is_volunteered_for_one_lease_after_a_probe(hop, model, now, told):
    ticket_from(hop, 10.0)
    model.briefed(2, (5.0,))
    assert bool(hop.next_answer(now)) == told


def test_an_overtaken_probe_does_not_replace_the_latest_unless_the_source_is_another(hop):
    latest, earlier = Probe(5, ("D",), None), Probe(4, (), None)
    probes = latest, earlier, earlier._replace(serial=5)
    assert [hop.probed(probe, 10.0) for probe in probes] == [latest] * 3
    hop.met_source()
    assert (hop.next_answer(10.0), hop.probed(earlier, 10.0)) == (None, earlier)


def test_a_new_exposure_refits_the_same_share_at_once(hop, model):
    before = grant(hop, ticket_from(hop, 10.0), 0.25, now=10.0)
    model.briefed(2, (100.0,))
    assert hop.next_order(10.1) == before._replace(powers=pytest.approx((0.1,)), model=2)


def test_a_renewal_keeps_the_powers_that_were_worked_out(hop):
    before = grant(hop, ticket_from(hop, 10.0), 0.25, now=10.0)
    assert grant(hop, ticket_from(hop, 10.5), 0.25, now=10.5).powers is before.powers


def test_word_of_a_newer_model_ends_the_order_with_the_grace(hop, model):
    grant(hop, ticket_from(hop, 10.0), 0.25, now=10.0)
    model.heard_of(2, 10.25, on_duty=True)
    assert hop.next_order(10.25).until == 10.75


def order(share, until=9.0, receiver="D"):
    return PowerOrder(Duty(receiver, share), (share,), until, 1)


def test_a_radio_may_hold_any_order_until_it_confirms_a_later_one_or_that_ends():
    orders = Orders((0.0,))
    large, elsewhere, small = order(0.5), order(0.25, 5.0, "x"), order(0.25)
    for one in large, elsewhere, small:
        orders.issue(one, 0.0)
    orders.confirm(large, 0.0)
    assert not (orders.within(QUARTER, 8.0) or orders.within(None, 8.0) or orders.caught_up)
    assert [orders.within(Duty("D", 0.5), now) for now in (4.9, 5.0)] == [False, True]
    orders.confirm(small, 0.0)
    assert orders.within(QUARTER, 0.0)
    assert orders.caught_up


def test_an_order_after_the_confirmed_one_still_counts():
    orders, small = Orders((0.0,)), order(0.25)
    orders.issue(small, 0.0)
    orders.issue(order(0.5), 0.0)
    orders.confirm(small, 0.0)
    assert not orders.within(QUARTER, 0.0)


def test_a_radio_that_confirms_nothing_leaves_no_growing_list():
    orders = Orders((0.0,))
    for now in range(9):
        orders.issue(order(0.5, until=now + 1), now)
    assert len(orders._pending) == 1


def test_an_orders_time_counts_from_when_the_radio_was_free_to_begin_it():
    orders = Orders((0.0,))
    queued = [orders.issue(order(0.5, until=99), 10.0) for _ in range(3)]
    for one, now in zip(queued, (12, 14, 16), strict=True):
        orders.confirm(one, now)
    assert orders.time_taken.seconds == 2


def test_an_order_that_ended_before_the_first_confirmation_is_not_timed():
    orders = Orders((0.0,))
    for now in 10, 13, 16:
        orders.confirm(order(0.5), now)
    assert orders.time_taken.seconds == 0


def test_a_hop_that_has_not_been_probed_has_been_asked_about_nothing(hop):
    assert (hop.message, hop.reservation) == (0, 0)


def test_the_source_awaits_the_radio_only_if_an_answer_said_that_it_had_not_caught_up(hop):
    ticket_from(hop, 0.0)
    assert not hop.awaits_radio
