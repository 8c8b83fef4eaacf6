"""Far from the destination, a first route over a costly link waits for a cheaper one."""

import math

import pytest

from protocol.core.routing.initial_delay import NEAR, InitialDelay
from protocol.core.timing import RoundTrip
from tests.protocol.core.units.kit import LEASE, TIMERS
from tests.protocol.core.units.test_router import Bench


@pytest.mark.parametrize(
    ("cheaper_links", "hops", "wait"),
    [
        (0, NEAR + 1, 0),
        (1, NEAR + 1, 0.0625),
        (3, NEAR + 1, 0.1875),
        (99, NEAR + 1, LEASE),
        (99, NEAR, 0),
    ],
)
def test_each_cheaper_link_adds_half_a_round_trip(cheaper_links, hops, wait):
    round_trip = RoundTrip(TIMERS)
    assert not InitialDelay(round_trip).holds_back(cheaper_links, hops, 10.0)
    round_trip.sample(0.125)
    initial_delay = InitialDelay(round_trip)
    assert initial_delay.holds_back(cheaper_links, hops, 10.0) == bool(wait)
    assert initial_delay.due_at == (10 + wait if wait else math.inf)
    assert (initial_delay.holds_back(cheaper_links, hops, 10 + wait), initial_delay.due_at) == (
        False,
        math.inf,
    )


def test_only_a_first_route_is_held_back_and_only_while_it_is_on_offer():
    bench = Bench()
    bench.peers.common.sample(0.125)
    bench.hear("a", None), bench.hear("b", None), bench.hear("cuvwxyD", 1.0, 4.0)
    assert (bench.route(), bench.router.due_at) == (None, 0.125)
    bench.hear("c", None, 4.0)
    assert (bench.route(), bench.router.due_at) == (None, math.inf)
    bench.hear("aD", 9.0)
    assert bench.route() == "SaD"
    bench.hear("cuvwxyD", 1.0, 4.0)
    assert bench.route() == "ScuvwxyD"
