"""Misses, refusals and restarts cost what they must, and no delivery waits for ever."""

import math

import pytest

from protocol.core.delivery.message_budget import BudgetHop, MessageBudget
from protocol.core.delivery.outcome import MAX_SETBACKS
from protocol.errors import NoRouteError
from protocol.link.charges import BurstSize, charge, energy
from protocol.link.coding import first_energy, repeat_energy
from protocol.link.figures import LinkState
from protocol.messages.account import Tally
from protocol.messages.delivery import MAX_REPEATS, BurstState, DeliveryPhase
from tests.protocol.core.units.kit import MESSAGES
from tests.protocol.core.units.scheduler_bench import LINK, MAIN, PATIENCE, Bench, about


@pytest.fixture
def bench():
    return Bench()


def test_a_receiver_that_stops_listening_too_soon_costs_nothing(bench):
    bench.step()
    bench.say("a", BurstState.HEARD)
    bench.step()
    assert (bench.phase, bench.send().charge) == (DeliveryPhase.ROUTING, about(MAIN / 2))


@pytest.mark.parametrize("name", "Sa")
def test_a_restart_wastes_the_burst_and_half_the_reserve_makes_up_for_it(bench, name):
    bench.send()
    bench.say(name, incarnation=1)
    bench.step()
    assert (bench.phase, bench.charged) == (DeliveryPhase.ROUTING, about(MAIN / 2))
    # Half of the reserve is 8 · 0.12 / 2 = 0.48. It joins what is left, and two equal hops share
    # that.
    assert bench.send().charge == about((MAIN / 2 + 0.48) / 2)


def test_a_refused_burst_is_refunded(bench):
    bench.send()
    bench.say("S", BurstState.REFUSED)
    bench.step()
    assert (bench.phase, bench.charged, bench.airtime) == (DeliveryPhase.ROUTING, 0, 0)
    assert (bench.quota.credit, bench.scheduler.spending.paid) == (8, ())


def test_a_refund_does_not_add_to_a_later_epsilon(bench):
    bench.send()
    bench.quota.opened(Tally(2, 0.0))
    bench.say("S", BurstState.REFUSED)
    bench.step()
    assert bench.quota.left == 8
    bench.fund(Tally(2, 8.0))
    assert bench.send().charge == about(8 - bench.quota.left)


def test_a_burst_whose_transmitter_gets_no_grant_is_abandoned(bench):
    bench.send()
    bench.step(50.0)
    bench.say("S", BurstState.SENDING, in_sync=False)
    bench.assert_gives_up_after(PATIENCE, DeliveryPhase.ROUTING)


def test_a_burst_that_has_been_sent_needs_no_grant_while_it_is_decoded(bench):
    bench.send()
    bench.say("S", BurstState.SENT, in_sync=False)
    assert (bench.step(50.0), bench.phase) == (math.inf, DeliveryPhase.SENDING)


def test_a_miss_is_repeated_from_the_reserve_and_then_given_up():
    bench, assignments = Bench(part=0.5), []
    while not bench.scheduler.finished:
        assignments.append(bench.send())
        bench.end_burst()
    assert [assignment.attempt for assignment in assignments] == list(range(1 + MAX_REPEATS))
    # The reserve is 4 · 0.12 = 0.48, and each repeat takes a third of what is left of it.
    assert [assignment.charge for assignment in assignments[1:3]] == about([0.16, 0.32 / 3])
    assert (bench.phase, bench.reason) == (
        DeliveryPhase.LOST,
        "'a' could not decode it from 8 bursts",
    )
    assert bench.airtime_ahead == assignments[0].symbols[0]


def test_a_repeat_is_only_for_the_incarnation_that_heard_the_first_burst(bench):
    bench.send()
    bench.end_burst()
    bench.say("a", incarnation=1)
    bench.step()
    assert (bench.phase, bench.send().charge) == (
        DeliveryPhase.ROUTING,
        about((MAIN / 2 + 0.48) / 2),
    )


def test_a_burst_is_not_repeated_on_a_link_that_the_route_has_left(bench):
    bench.send()
    bench.pin("SbD")
    bench.end_burst()
    assert (bench.phase, bench.send().receiver) == (DeliveryPhase.ROUTING, "b")


def test_a_request_may_forbid_repeats():
    bench = Bench(part=0.1, most_repeats=0, credit=1.0)
    assignment = bench.send()
    bench.end_burst()
    assert bench.reason == "'a' could not decode it from 1 burst"
    assert bench.quota.left == about(8 - assignment.charge)


def test_a_holder_that_has_lost_the_message_or_its_route_is_given_up_for_the_one_before(bench):
    bench.hop("abD")
    bench.step(1.0)
    bench.hop()
    bench.say("b", holds=0, in_sync=False)
    bench.assert_gives_up_after(PATIENCE, DeliveryPhase.ROUTING)
    assert bench.trail == ("S", "a")
    bench.say("a", holds=0)
    assert (bench.step(), bench.trail) == (bench.now, ("S",))
    bench.assert_gives_up_after(PATIENCE, DeliveryPhase.LOST)


def test_a_detour_through_an_earlier_holder_shortens_the_trail(bench):
    bench.hop("abD")
    bench.hop("baD")
    bench.step()
    bench.step()
    assert bench.trail == ("S", "a")


def test_a_route_that_keeps_failing_ends_the_delivery(bench):
    for _ in range(MAX_SETBACKS + 1):
        assert not bench.scheduler.finished
        bench.step()
        bench.say("a", BurstState.HEARD)
        bench.step()
    # 21 is MAX_SETBACKS + 1.
    assert (bench.phase, bench.reason) == (DeliveryPhase.LOST, "its route failed 21 times")


def refuse(bench):
    bench.say(bench.send().transmitter, BurstState.REFUSED)
    bench.step()


def test_a_message_whose_every_burst_is_refused_was_never_sent_and_names_the_radio(bench):
    while not bench.scheduler.finished:
        refuse(bench)
    assert bench.phase is DeliveryPhase.NO_ROUTE
    assert bench.reason == "the radio of 'S' refused 21 bursts, and its agent may say why"


def test_a_lost_message_names_each_radio_that_refused_before_any_other_cause(bench):
    refuse(bench)
    bench.hop("aD")
    bench.step()
    bench.say("D", BurstState.HEARD)
    bench.step()
    while not bench.scheduler.finished:
        refuse(bench)
    assert bench.phase is DeliveryPhase.LOST
    assert bench.reason.split("; ") == [
        "the radio of 'S' refused 1 burst, and its agent may say why",
        "the radio of 'a' refused 19 bursts, and its agent may say why",
        "its route failed 1 time",
    ]


def test_a_refusal_is_not_held_against_a_message_that_arrives(bench):
    refuse(bench)
    bench.hop("aD")
    bench.hop()
    assert (bench.phase, bench.reason) == (DeliveryPhase.DELIVERED, "")


def test_a_repeat_brings_a_fifth_of_the_energy_for_a_fifth_of_the_charge():
    message_budget = MessageBudget(8.0, 0.0, 32, MESSAGES)
    (first,), repeat = (
        message_budget.first_bursts([BudgetHop(LINK, 0.1)]),
        message_budget.repeat(LINK, repeat_energy(32), 0.5),
    )
    assert (energy(first, LINK), energy(repeat, LINK)) == about(
        (first_energy(32), repeat_energy(32))
    )
    assert charge(*repeat, LINK.exposure) == about(0.1)
    message_budget.start_again()
    assert charge(*message_budget.repeat(LINK, repeat_energy(32), 9.0), LINK.exposure) == about(
        0.16
    )


def test_a_repeat_is_sized_for_its_own_link(bench):
    bench.pinning.reconsider(lambda one, _: LINK if one == "S" else LinkState((1.0,), (1.0,)), 0.0)
    bench.send()
    bench.end_burst()
    assert energy(BurstSize(bench.assignment.powers, bench.assignment.symbols), LINK) == about(
        repeat_energy(32)
    )


@pytest.mark.parametrize(("left", "factor"), [(9.0, 1), (7.5, 15 / 16), (2.0, 0.25)])
def test_a_message_budget_shrinks_with_the_account_and_never_grows(left, factor):
    message_budget = MessageBudget(8.0, 0.0, 32, MESSAGES)
    message_budget.limit(left)
    bursts = (
        *message_budget.first_bursts([BudgetHop(LINK, 1.0)]),
        message_budget.repeat(LINK, repeat_energy(32), 9.0),
    )
    charges = [charge(*burst, LINK.exposure) for burst in bursts]
    assert charges == about([factor * 8 * 0.88, factor * 8 * 0.12 / 3])


@pytest.mark.parametrize("left", [1.0, 4e-6])
def test_a_message_goes_on_with_what_a_twin_has_left_of_epsilon(bench, left):
    bench.hop("aD")
    bench.quota.spend(bench.quota.left - left)
    assert bench.send().charge <= left


def test_a_message_budget_of_nothing_is_refused_a_burst_when_nothing_is_left():
    message_budget = MessageBudget(0.0, 0.0, 32, MESSAGES)
    message_budget.limit(0.0)
    with pytest.raises(NoRouteError, match="too small"):
        message_budget.first_bursts([BudgetHop(LINK, 1.0)])


def test_a_destination_that_cannot_store_the_message_is_sent_no_repeat(bench):
    bench.hop("aD")
    bench.send()
    bench.say("a", BurstState.SENT)
    bench.say("D", BurstState.UNSTORED)
    assert (bench.step(), bench.phase, bench.bursts) == (bench.now, DeliveryPhase.LOST, 2)
    assert bench.reason == "'D' decoded it, but cannot write it to its inbox; its agent says why"


@pytest.mark.parametrize(
    ("hops", "reason"),
    [(0, "cancelled"), (1, "cancelled"), (2, "cancelled, though it may have arrived")],
)
def test_cancelling_withdraws_the_burst_and_refunds_nothing(bench, hops, reason):
    if hops == 2:
        bench.hop("aD")
    if hops:
        bench.send()
    before = bench.charged, bench.quota.credit
    bench.scheduler.cancel()
    phase = DeliveryPhase.CANCELLED if reason == "cancelled" else DeliveryPhase.UNKNOWN
    assert (bench.phase, bench.assignment, bench.reason) == (phase, None, reason)
    assert bench.scheduler.finished and (bench.charged, bench.quota.credit) == before


def test_half_the_reserve_makes_up_for_the_burst_to_a_holder_that_is_given_up(bench):
    bench.hop("SaD")
    bench.say("a", holds=0)
    bench.step()
    assert bench.send().charge == about((MAIN / 2 + 0.48) / 2)
