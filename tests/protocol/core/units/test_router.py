"""A node takes the cheapest route that cannot form a loop, and listens no further than it must."""

import itertools
import math

import pytest

from protocol.core.routing.neighbour import Neighbour, Role
from protocol.core.routing.router import DESTINATION_STRIDE, Router
from protocol.core.routing.subscriptions import SubscriptionWindow
from protocol.core.routing.weights import OVER_BUDGET, Weights
from protocol.core.timing import RoundTrip
from protocol.messages.fields import MAX_COUNT, MAX_HOPS
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch, Report
from tests.protocol.core.units.kit import RULES, TIMERS, peers_of

SEARCHING = RULES.replace(modes=[{"name": "m", "max_power": 1e9}])
SECOND = FIRST_EPOCH._replace(seqno=1)


class Bench:
    def __init__(self, name="S", rules=RULES):
        self.peers, self.neighbours = peers_of(name), {}
        self.router = Router(name, rules, self.peers.common)
        self.router.weights.set_exposure((1.0,))

    def hear(self, path, cost, weight=1.0, epoch=FIRST_EPOCH, wanted=None, alive=True):
        name = path[0]
        one = self.neighbours.setdefault(name, Neighbour(self.peers[name], itertools.count(1)))
        if alive:
            one.peer.direct.answered(0.0)
        advert = None if cost is None else Advert(epoch, cost, tuple(path))
        one.heard = Report(1, (weight**-0.5,), False, advert, wanted)
        return self.router.hear(one)

    def select(self):
        roles = self.router.select(0.0)
        for one in self.neighbours.values():
            one.assign(roles.get(one, Role.IGNORED))
        return {one.name: role for one, role in roles.items()}

    def route(self):
        self.select()
        return self.router.advert and "".join(self.router.advert.path)


@pytest.fixture
def bench():
    """S has a route through a that costs 2."""
    bench = Bench()
    assert (bench.router.next_hop, bench.router.advert) == (None, None)
    bench.hear("aD", 1.0)
    assert bench.select() == {"a": Role.WATCHED}
    assert (bench.router.next_hop, bench.router.advert) == (
        ("a", 0),
        (FIRST_EPOCH, 2, tuple("SaD")),
    )
    return bench


def test_a_better_offer_is_taken_once_its_neighbour_has_answered(bench):
    bench.hear("bD", 0.5, 0.25, alive=False)
    bench.hear("cD", 9.0), bench.hear("x", None, 0.25)
    assert bench.select() == {"b": Role.CANDIDATE, "a": Role.WATCHED} | dict.fromkeys(
        "cx", Role.LISTENED_TO
    )
    bench.hear("bD", 0.5, 0.25)
    assert bench.select() == {"b": Role.WATCHED} | dict.fromkeys("ax", Role.LISTENED_TO)


def test_a_next_hop_is_kept_when_its_cost_rises(bench):
    bench.hear("aD", 5.0)
    assert (bench.route(), bench.router.wanted) == ("SaD", FIRST_EPOCH)


def test_a_next_hop_is_kept_by_incarnation_and_not_by_name(bench):
    """Its next incarnation has no feasibility distance, and may be routing through this node."""
    bench.peers["a"].meet(8)
    bench.hear("aD", 5.0)
    assert (bench.route(), bench.router.next_hop, bench.router.wanted) == (None, None, SECOND)
    bench.hear("aD", 5.0, epoch=SECOND)
    assert (bench.route(), bench.router.next_hop) == ("SaD", ("a", 8))


@pytest.mark.parametrize(
    ("path", "cost", "feasible"), [("bxyD", 1.9, True), ("bD", 2.0, True), ("bxD", 2.0, False)]
)
def test_a_move_needs_an_advert_strictly_closer_than_the_node_has_ever_been(
    bench, path, cost, feasible
):
    bench.hear("aD", 9.0)
    bench.select()
    bench.hear(path, cost)
    assert bench.route() == ("S" + path if feasible else "SaD")
    assert bench.select()["b"] is Role.WATCHED
    assert bench.router.wanted == (FIRST_EPOCH if feasible else SECOND)


def test_the_feasibility_distance_follows_every_improvement(bench):
    bench.hear("aD", 0.25)
    bench.select()
    assert not bench.router.feasible(Advert(FIRST_EPOCH, 1.5, ("b", "D")))


@pytest.mark.parametrize(
    ("path", "weight", "taken"),
    [
        ("bSD", 1.0, False),
        ("bD", math.inf, False),
        ("b" * (MAX_HOPS - 1) + "D", 1.0, True),
        ("b" * MAX_HOPS + "D", 1.0, False),
    ],
    ids=["itself", "dead", "longest", "too long"],
)
def test_a_route_through_itself_or_a_dead_link_or_too_many_hops_is_no_offer(path, weight, taken):
    bench = Bench()
    bench.hear(path, 1.0, weight)
    assert bool(bench.route()) == taken


def test_a_next_hop_whose_link_dies_is_dropped(bench):
    bench.hear("aD", 1.0, math.inf)
    assert (bench.route(), bench.select()) == (None, {})


def test_a_next_hop_beyond_the_subscription_window_is_kept_until_a_better_one_is_feasible(bench):
    bench.hear("aD", 1.0, 64.0)
    bench.hear("bD", 3.0)
    assert bench.route() == "SaD"


def test_an_offer_at_an_older_trial_rate_goes_last():
    bench = Bench(rules=SEARCHING)
    bench.hear("aD", 0.0)
    bench.hear("bD", 0.5, epoch=Epoch(1, 1.0))
    assert (bench.route(), bench.router.advert.cost) == ("SbD", pytest.approx(0.75))


def test_in_a_search_no_link_over_the_budget_is_listened_to_beside_any_route():
    bench = Bench(rules=SEARCHING)
    bench.hear("aD", 9.0, epoch=Epoch(1, 1.0))
    bench.hear("b", None, 64.0)
    assert bench.select() == {"a": Role.WATCHED}


def test_only_a_report_that_could_change_the_choice_is_news(bench):
    bench.hear("aD", 3.0)
    bench.select()
    assert [bench.hear("bD", 0.0, weight) for weight in (4.0, 4.1)] == [True, False]
    assert bench.hear("aD", 3.0, 64.0)
    assert bench.hear("bD", 0.0, 64.0, wanted=SECOND)
    assert not Bench("D").hear("aD", 1.0)


def test_the_destination_starts_the_newest_epoch_that_anyone_wants_or_remembers():
    bench = Bench("D")
    bench.hear("aD", 1.0, epoch=SECOND)
    assert (bench.select(), bench.router.advert) == ({}, Advert(SECOND, 0.0, ("D",)))
    wants = SECOND, Epoch(MAX_COUNT + 1, 1.0), Epoch(MAX_COUNT, 1.0)
    assert [bench.router.want(epoch) for epoch in wants] == [False, False, True]
    assert bench.router.wanted == wants[2]


def test_an_epoch_is_asked_for_at_a_new_rate_or_once_after_a_break(bench):
    router, trial = bench.router, FIRST_EPOCH.trial
    assert router.epoch_for(trial, afresh=False) == FIRST_EPOCH
    assert router.epoch_for(2.0, afresh=False) == Epoch(1, 2.0)
    for _ in range(2):
        router.want(router.epoch_for(trial, afresh=True))
        assert router.wanted == SECOND


def test_links_are_ranked_by_weight_and_equal_ones_by_quality():
    weights = Weights(SEARCHING)
    for name, gain in ("weaker", 0.1), ("dead", 0.0), ("weak", 0.2), ("strong", 1.0):
        weights.set_gains(name, (gain,))
    assert weights.ranked() == []
    assert [weights.set_exposure((1.0,)) for _ in range(2)] == [True, False]
    weights.ranked()
    weights.set_trial(1.0)
    ranked = weights.ranked()
    assert ranked == [
        (pytest.approx(0.25), "strong"),
        (OVER_BUDGET, "weak"),
        (OVER_BUDGET, "weaker"),
    ]
    weights.set_trial(1.0), weights.set_gains("strong", (1.0,))
    assert weights.ranked() is ranked
    weights.set_gains("strong", None)
    assert (weights.ranked(), weights.of("strong")) == (ranked[1:], math.inf)


def test_without_an_offer_the_subscription_window_doubles_at_each_retry():
    subscriptions, ranked = (
        SubscriptionWindow(RoundTrip(TIMERS)),
        [(1.0, place) for place in range(30)],
    )

    def width(now, links=30):
        return len(subscriptions.scan(ranked[:links], lambda _: math.inf, now))

    assert (subscriptions.widen_at, subscriptions.bound) == (math.inf, math.inf)
    assert (width(0.0), width(0.29), subscriptions.widen_at < math.inf, width(0.3)) == (
        8,
        8,
        True,
        16,
    )
    assert (
        subscriptions.widen_at,
        width(0.3, links=3),
        subscriptions.widen_at < math.inf,
        width(0.3),
    ) == (
        0.6,
        3,
        False,
        11,
    )


TO_B = Epoch(DESTINATION_STRIDE, FIRST_EPOCH.trial, "b")


def test_another_destination_is_asked_for_far_ahead_and_only_once(bench):
    def ask(destination, afresh=False):
        return bench.router.epoch_for(FIRST_EPOCH.trial, afresh=afresh, destination=destination)

    assert (ask("D"), ask("b")) == (FIRST_EPOCH, TO_B)
    bench.hear("b", 0.0, epoch=TO_B)
    assert (ask("b"), ask("b", afresh=True)) == (TO_B, TO_B._replace(seqno=2**20 + 1))
    assert ask("D") == Epoch(2**21, FIRST_EPOCH.trial, "D")


def test_only_offers_that_lead_to_the_wanted_destination_count(bench):
    bench.router.want(TO_B)
    assert (bench.route(), bench.router.next_hop) == (None, None)
    bench.hear("cb", 9.0, epoch=TO_B)
    assert bench.route() == "Scb"
    # A cheaper offer that is no closer than this node has been: the request keeps the destination.
    bench.hear("cb", 30.0, epoch=TO_B), bench.hear("xb", 11.0, epoch=TO_B)
    bench.select()
    assert bench.router.wanted == TO_B._replace(seqno=2**20 + 1)


def test_a_node_that_is_named_becomes_the_destination_and_then_refuses_older_offers(bench):
    to_s = TO_B._replace(destination="S")
    bench.router.want(to_s)
    assert (bench.select(), bench.router.advert) == ({}, (to_s, 0, ("S",)))
    assert (bench.router.next_hop, bench.router.due_at) == (None, math.inf)
    back = Epoch(2**21, FIRST_EPOCH.trial, "D")
    bench.router.want(back)
    bench.hear("aD", 0.5)
    assert bench.route() is None
    bench.hear("aD", 0.5, epoch=back)
    assert bench.route() == "SaD"


def test_a_node_that_becomes_the_destination_stops_widening_its_search():
    bench = Bench()
    for name in "abcefghij":  # one more than a node listens to at first
        bench.hear(name, None)
    assert len(bench.select()) == 8 and bench.router.due_at < math.inf
    bench.router.want(TO_B._replace(destination="S"))
    assert (bench.select(), bench.router.due_at) == ({}, math.inf)


def far_offer(bench, destination, epoch=FIRST_EPOCH):
    """It is of eight hops, and waits 0.1 s for news over the one link that is cheaper."""
    bench.peers.common.smoothed = 0.2
    bench.hear("x", None, 0.25)
    bench.hear("acefghi" + destination, 1.0, epoch=epoch)


def test_the_first_route_to_each_destination_waits_for_better_offers():
    far_offer(bench := Bench(), "D")
    assert (bench.route(), bench.router.due_at) == (None, 0.1)
    bench.router.select(0.1)
    assert bench.router.advert
    far_offer(bench, "b", TO_B)
    bench.router.select(0.1)
    assert (bench.router.advert, bench.router.due_at) == (None, 0.2)


def test_a_node_that_becomes_the_destination_advertises_itself_and_waits_for_no_offer():
    far_offer(bench := Bench(), "D")
    bench.select()
    bench.router.want(to_s := TO_B._replace(destination="S"))
    bench.select()
    assert (bench.router.advertised, bench.router.due_at) == ((to_s, 0, ("S",)), math.inf)
