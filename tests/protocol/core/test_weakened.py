"""The two weakened cores that the simulator cannot see each fail the test of their rule."""

import pytest

from protocol.core.leasing.pinning import Pinning
from tests import weakened
from tests.protocol.core.units import test_pinning, test_router
from tests.protocol.core.units.kit import RULES


def test_switching_on_a_tie_is_noticed(monkeypatch):
    weakened.switch_routes_on_a_tie(monkeypatch)
    test_pinning.offer(pinning := Pinning(RULES, 0.0), "SaD", now=2.0)
    with pytest.raises(AssertionError):
        test_pinning.test_a_tie_never_switches_the_route(pinning)


def test_keeping_a_next_hop_by_name_is_noticed(monkeypatch):
    bench = test_router.Bench()
    bench.hear("aD", 1.0)
    bench.select()
    weakened.keep_next_hops_by_name(monkeypatch)
    with pytest.raises(AssertionError):
        test_router.test_a_next_hop_is_kept_by_incarnation_and_not_by_name(bench)
