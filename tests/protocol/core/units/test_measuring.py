"""A route is measured before a message relies on it, and a hop that fails is measured again."""

import pytest

from protocol.core.delivery import scheduler
from protocol.core.delivery.link_check import MAX_SOUNDINGS, LinkCheck
from protocol.core.delivery.message_budget import BudgetHop, MessageBudget
from protocol.link.charges import BurstSize, airtime, charge, energy
from protocol.link.coding import first_energy, repeat_energy
from protocol.link.estimates import pilot_energy
from protocol.link.figures import LinkState
from protocol.link.rules import ModeLimits
from protocol.messages.account import Tally
from protocol.messages.delivery import BurstState, DeliveryPhase
from tests.protocol.core.units.kit import MESSAGES
from tests.protocol.core.units.scheduler_bench import LINK, MAIN, PATIENCE, Bench, about

#: Pilots may take 2 of its ε of 8.
COVERT = MESSAGES.replace(sounding_share=0.25)
BURST, PILOTS = first_energy(32), pilot_energy(32)
#: The spread of a link that is only predicted, and the time for which a route must then stand.
ROUGH, STEADY = 1.3, 0.5


class Measuring(Bench):
    def __init__(self, rough=(), rules=COVERT, **keys):
        super().__init__(rules, **keys)
        for transmitter, receiver in rough:
            self.say(transmitter, spreads=((receiver, ROUGH),))

    def sound(self, state=BurstState.SENT, measured=True):
        if self.phase is DeliveryPhase.ROUTING:
            self.step()
        pilots = self.assignment
        assert (pilots.request, self.step(), self.phase) == (None, self.now, DeliveryPhase.SENDING)
        self.say(pilots.transmitter, state, **({"spreads": ()} if measured else {}))
        assert (self.step(), self.phase) == (self.now, DeliveryPhase.ROUTING)
        assert self.step() == self.now + STEADY
        self.now += STEADY
        return pilots

    def weaken(self, factor):
        link = LinkState((LINK.gains[0] * factor,), LINK.exposure)
        self.pinning.reconsider(lambda one, _: link if one == "S" else LINK, 0.0)
        return link


def size(assignment):
    return BurstSize(assignment.powers, assignment.symbols)


def pilots_part(unmeasured_share, main=MAIN):
    """A hop with half of the route gets this, when pilots are expected to need 1.3 times more."""
    return main * PILOTS / 2 / (BURST + 1.3 * unmeasured_share * PILOTS)


def test_the_cheapest_link_is_sounded_first():
    bench = Measuring(["Sa", "aD"])
    bench.weaken(0.5)
    assert [bench.sound().transmitter for _ in range(2)] == ["a", "S"]


def test_equal_links_are_each_sounded_from_the_near_end_before_the_first_burst():
    bench = Measuring(["Sa", "aD"])
    first, second = bench.sound(), bench.sound()
    assert [(one.transmitter, one.receiver, one.afresh) for one in (first, second)] == [
        ("S", "a", False),
        ("a", "D", False),
    ]
    assert (first.incarnation, second.incarnation) == (ord("S"), ord("a"))
    assert energy(size(first), LINK) == pytest.approx(PILOTS, rel=1e-3)
    assert first.charge == pytest.approx(pilots_part(1.0), rel=1e-3)
    assert second.charge == pytest.approx(pilots_part(0.5, MAIN - first.charge), rel=1e-3)
    on_pilots = first.charge + second.charge
    assert (bench.bursts, bench.charged, bench.quota.pilots) == (0, on_pilots, on_pilots)
    assert bench.airtime == first.symbols[0] + second.symbols[0]
    # What the pilots leave goes to the bursts.
    assert bench.send().charge == about((MAIN - on_pilots) / 2)
    assert (bench.bursts, bench.quota.pilots) == (1, on_pilots)


def test_the_bursts_are_forecast_while_the_pilots_go():
    bench = Measuring(["aD"])
    bench.step()
    for_bursts = MAIN - 1.3 * pilots_part(0.5)
    # Two hops, each of (E / a)² / 4 symbols over its part of ε.
    assert bench.airtime_ahead == about(2 * (BURST / 0.001) ** 2 / 4 / (for_bursts / 2))


@pytest.mark.parametrize(("spread", "sounded"), [(0.28, False), (0.29, True)])
def test_a_link_is_known_well_enough_from_under_half_of_the_pilots_energy(spread, sounded):
    bench = Measuring()  # 2 / √(0.45 · 110) is 0.284
    bench.say("S", spreads=(("a", spread), ("b", ROUGH)))
    bench.step()
    assert (bench.assignment.request is None) == sounded


@pytest.mark.parametrize(("taken", "part"), [(1.9, 1.0), (1.8, 0.5)])
def test_pilots_keep_within_the_message_s_part_of_what_earlier_pilots_have_left(taken, part):
    bench = Measuring(["Sa"], part=part)
    bench.quota.pilots = taken
    first = bench.sound(measured=False).charge
    # Each case leaves pilots an allowance of 0.1. A route takes at most 65% of what is left of it,
    # and this hop is half of the route.
    assert first == about(0.65 * 0.1 / 2)
    assert bench.sound().charge == about(0.65 * (0.1 - first) / 2)


@pytest.mark.parametrize("cause", ["allowance", "floor", "loud"])
def test_a_link_that_cannot_be_sounded_is_taken_as_it_is(cause):
    floored = COVERT.replace(modes=[ModeLimits(name="m", min_power=1e-5)])
    bench = Measuring(["Sa"], {"allowance": COVERT, "floor": floored, "loud": MESSAGES}[cause])
    bench.quota.pilots = {"allowance": 2.0, "floor": 1.999, "loud": 0.0}[cause]
    burst = bench.send()
    assert (burst.request.message, burst.charge) == (77, about(MAIN / 2))


def test_pilots_that_no_count_could_hold_are_not_sent():
    bench = Measuring(["Sa"])
    bench.weaken(1e-6)
    bench.step()
    assert (bench.phase, bench.charged) == (DeliveryPhase.REFUSED, 0)


def test_a_message_that_its_pilots_show_to_be_too_long_is_lost_and_not_merely_refused():
    bench = Measuring(["Sa"], most_symbols=1e3)
    bench.sound()
    bench.step()
    assert (bench.phase, bench.bursts) == (DeliveryPhase.LOST, 0)


def test_pilots_that_find_no_route_do_not_make_a_message_lost():
    bench = Measuring(["Sa"])
    bench.sound()
    bench.pin("")
    bench.step(PATIENCE)
    assert bench.phase is DeliveryPhase.NO_ROUTE


def test_refused_pilots_are_refunded_and_tried_only_so_often():
    bench = Measuring(["Sa"])
    for _ in range(MAX_SOUNDINGS):
        bench.sound(BurstState.REFUSED, measured=False)
        assert (bench.charged, bench.quota.pilots, bench.quota.credit) == (0, 0, 8)
    assert bench.send().charge == about(MAIN / 2)
    assert bench.scheduler._outcome.setbacks == 0


def test_pilots_whose_transmitter_restarts_stay_charged_and_are_a_setback():
    bench = Measuring(["Sa"])
    bench.step(), bench.step()
    paid = bench.assignment.charge
    bench.say("S", incarnation=1, spreads=())
    bench.step()
    assert (bench.phase, bench.charged, bench.scheduler._outcome.setbacks) == (0, paid, 1)
    bench.now += STEADY
    assert bench.send().charge == about((MAIN - paid) / 2)


def test_only_the_transmitter_is_told_of_pilots_and_only_once_they_are_paid_for():
    bench = Measuring(["Sa"], credit=0.0)
    del bench.heard["D"]
    bench.step(), bench.step()
    assert [bench.scheduler.context.assignment_for(name) for name in "Sa"] == [None, None]
    bench.fund(Tally(1, 8.0))
    bench.step()
    assert [bench.scheduler.context.assignment_for(name) for name in "Sa"] == [
        bench.assignment,
        None,
    ]


def missed():
    bench = Measuring()
    first = bench.send()
    bench.end_burst()
    return bench, first


def test_a_missed_hop_is_sounded_afresh_from_the_reserve_and_then_added_to():
    bench, first = missed()
    pilots = bench.sound()
    assert (pilots.receiver, pilots.afresh) == ("a", True)
    assert pilots.charge == about(0.96 / 3)  # a third of the reserve, which is 12% of 8
    repeat = bench.send()
    assert (repeat.attempt, repeat.charge) == (1, about((0.96 - pilots.charge) / 3))
    assert energy(size(repeat), LINK) == about(repeat_energy(32))
    bench.end_burst(holds=77)
    bench.pin("aD")
    assert bench.send().charge == about(MAIN - first.charge)


def test_a_repeat_makes_up_for_what_the_new_gain_shows_to_be_lacking():
    bench, _ = missed()
    bench.sound()
    link = bench.weaken(0.55)
    repeat = bench.send()
    # The first burst brought only 55% of its planned energy.
    assert (repeat.attempt, energy(size(repeat), link)) == (1, about(0.45 * BURST))
    bench.end_burst()
    bench.sound()
    assert energy(size(bench.send()), link) == about(repeat_energy(32))


def test_a_hop_that_has_faded_far_is_sized_afresh_with_half_of_the_reserve():
    bench, first = missed()
    pilots, link = bench.sound(), bench.weaken(0.45)
    again = bench.send()
    assert (again.attempt, energy(size(again), link)) == (0, about(BURST))
    main = MAIN - first.charge + (0.96 - pilots.charge) / 2
    assert again.charge == about(main * bench.pinning.allocation.shares[0])


@pytest.mark.parametrize(
    ("allowance", "first_charge", "part"), [(2.0, 0.7, 0.7 * PILOTS / BURST), (0.03, 0.7, 0.01)]
)
def test_pilots_after_a_miss_cost_as_the_burst_did_within_their_allowance(
    allowance, first_charge, part
):
    pilots = MessageBudget(8.0, allowance, 32, COVERT).pilots_after_miss(LINK, first_charge)
    assert charge(*pilots, LINK.exposure) == about(part)


def test_pilots_on_a_strong_link_are_far_shorter_than_any_burst():
    hop, budget = (
        BudgetHop(LinkState((1e6,), (1.0,)), 1.0, True),
        MessageBudget(8.0, 2.0, 32, COVERT),
    )
    assert airtime(budget.pilots([hop], hop), COVERT) == 64


def test_a_failure_gives_a_link_all_its_soundings_again_and_only_its_own_clears_the_doubt():
    check, route = LinkCheck(32), ("S", "a", "D")
    for _ in range(MAX_SOUNDINGS):
        check.sounded(("S", "a"))
    assert check.due(route, [ROUGH, ROUGH]) == [False, True]
    check.failed(("S", "a"))
    check.sounded(("a", "D"))
    assert check.due(route, [0.0, 0.0]) == [True, False]
    check.sounded(("S", "a"))
    assert (check.due(route, [0.0, 0.0]), check.due(route, [ROUGH, 0.0])[0]) == ([False] * 2, True)
    with pytest.raises(ValueError, match="zip"):
        check.due(route, [0.0])


def test_a_refill_gives_pilots_their_share_again_but_never_more_than_is_left():
    quota = Measuring().quota
    quota.spend(0.5, on_pilots=0.5)
    assert (quota.pilot_allowance(2.0), quota.pilot_allowance(0.25)) == (1.5, 0)
    quota.spend(7.0)
    quota.opened(Tally(1, 8.0))
    assert (quota.pilot_allowance(2.0), quota.balance.pilots) == (0.5, 0.5)
    quota.opened(Tally(2, 0.0))
    assert quota.pilot_allowance(2.0) == 2


def test_pilots_to_a_node_that_holds_the_message_do_not_carry_it_there():
    bench = Measuring(["Sa"])
    bench.say("a", holds=77)
    assert (bench.sound().receiver, bench.trail) == ("a", ("S",))


def test_pilots_may_be_as_many_as_a_count_can_hold(monkeypatch):
    monkeypatch.setattr(scheduler, "MAX_COUNT", Measuring(["Sa"]).sound().symbols[0])
    assert Measuring(["Sa"]).sound().receiver == "a"
