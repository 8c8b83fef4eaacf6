"""The source keeps its route until that breaks or a strictly better one is proposed."""

import pytest

from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.leasing.pinning import Pinning
from protocol.link.figures import LinkState
from protocol.link.shares import FIRST_TRIAL
from protocol.messages.routing import FIRST_EPOCH, Advert
from tests.protocol.core.units.kit import ASSIGNMENT, RULES

TIGHT = RULES.replace(model="tight")


def offer(pinning, path, now=0.0, cost=0.5, **gains):
    """Each link has a gain of one, unless it is named. None is unknown."""

    def link(transmitter, receiver):
        gain = gains.get(transmitter + receiver, 1.0)
        return None if gain is None else LinkState((gain,), (1.0,))

    pinning.propose(path[:1] or "S", "D", Advert(FIRST_EPOCH, cost, tuple(path)) if path else None)
    return pinning.reconsider(link, now)


@pytest.fixture
def pinning():
    pinning = Pinning(RULES, now=1.0)
    assert (pinning.route, pinning.proposed, pinning.links, pinning.duties) == ((), (), (), {})
    assert pinning.pinned_at == 1
    assert offer(pinning, "SaD", now=2.0) is False
    return pinning


def test_each_transmitter_gets_its_share(pinning):
    offer(pinning, "SaD", now=3.0, aD=2.0)
    # Shares go as 1/gain², so as 1 to 1/4.
    assert pinning.duties == {"S": ("a", pytest.approx(0.8)), "a": ("D", pytest.approx(0.2))}
    assert (pinning.pinned_at, pinning.links) == (2, (((1,), (1,)), ((2,), (1,))))


def test_a_tie_never_switches_the_route(pinning):
    offer(pinning, "SbD", now=3.0)
    assert (pinning.route, pinning.pinned_at) == (tuple("SaD"), 2)


def test_a_strictly_better_route_is_pinned(pinning):
    offer(pinning, "SbD", now=3.0, bD=1.001)
    assert (pinning.route, pinning.pinned_at) == (tuple("SbD"), 3)


@pytest.mark.parametrize(("path", "gains"), [("", {}), ("SbD", {"bD": None}), ("SbD", {"bD": 0.0})])
def test_a_retraction_or_an_unproven_proposal_changes_nothing(pinning, path, gains):
    assert not offer(pinning, path, **gains)
    assert pinning.route == tuple("SaD")


@pytest.mark.parametrize(("link", "route"), [(1e-3, tuple("SbD")), (None, ())])
def test_a_route_with_an_unknown_link_has_broken(pinning, link, route):
    assert offer(pinning, "SbD", aD=None, bD=link)
    assert pinning.route == route


@pytest.mark.parametrize(("holder", "route"), [("a", ("a", "D")), ("x", ())])
def test_the_route_is_cut_to_start_at_the_holder(pinning, holder, route):
    pinning.propose(holder, "D", None)
    assert pinning.route == route


def test_links_that_have_not_changed_are_not_solved_again(pinning):
    before = pinning.allocation
    offer(pinning, "SaD")
    assert pinning.allocation is before


def test_a_search_asks_for_a_little_more_than_the_pinned_route_carries(pinning):
    searching = Pinning(TIGHT, 0.0)
    assert pinning.trial == searching.trial == FIRST_TRIAL
    offer(searching, "SaD")
    assert searching.trial == searching.allocation.merit * 1.001


@pytest.mark.parametrize(
    ("rules", "cost", "fits"), [(TIGHT, 1.0, True), (TIGHT, 1.5, False), (RULES, 1.5, True)]
)
def test_a_route_that_cannot_carry_the_trial_rate_is_no_proposal(rules, cost, fits):
    offer(pinning := Pinning(rules, 0.0), "SaD", cost=cost)
    assert bool(pinning.proposed) == fits


@pytest.mark.parametrize(("paid", "told"), [(False, "b"), (True, "ab")])
def test_the_transmitter_is_assigned_only_once_its_burst_is_paid_for(paid, told):
    context = DeliveryContext(("S", "a"), ASSIGNMENT.request, ASSIGNMENT, paid)
    assert [context.assignment_for(name) for name in "Sab"] == [
        ASSIGNMENT if x in told else None for x in "Sab"
    ]


@pytest.mark.parametrize(("route", "path"), [("bcD", "SabcD"), ("bacD", "SacD"), ("xD", "")])
def test_the_way_to_a_route_follows_the_trail_with_no_node_twice(route, path):
    assert DeliveryContext(tuple("Sab")).path_along(tuple(route)) == tuple(path)


def test_a_route_or_an_advert_that_leads_elsewhere_is_dropped(pinning):
    pinning.propose("S", "a", Advert(FIRST_EPOCH, 1.0, tuple("SaD")))
    assert (pinning.route, pinning.proposed) == ((), ())


@pytest.mark.parametrize(("route", "path"), [("bcD", "SxpbcD"), ("bxD", "SxD"), ("bSD", "SD")])
def test_the_way_to_another_origins_route_begins_with_the_approach(route, path):
    context = DeliveryContext(tuple("pb"), approach=tuple("Sxp"))
    assert context.path_along(tuple(route)) == tuple(path)
