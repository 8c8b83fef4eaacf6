"""Rounding onto steps without falling short of a rate."""

import pytest

from protocol.link import steps
from protocol.link.figures import LinkState, rate
from tests.protocol.link.test_charges import UNIT, with_modes


def test_a_step_that_carries_exactly_the_rate_is_enough():
    rules = with_modes({"power_step_db": 10})
    assert steps.onto_steps((1.01,), rate((1.0,), UNIT, rules), UNIT, rules) == (1,)


def test_a_mode_makes_up_a_hair_more_than_is_lacking_and_may_reach_its_cap():
    rules = with_modes({"symbol_rate": 2})
    powers = steps._top_up((0.0,), 0, 1.0, UNIT, rules)
    assert rate(powers, UNIT, rules) - 1 == pytest.approx(1e-12, rel=0.01, abs=0)
    assert steps._top_up(
        (0.0,), 0, 1.0, UNIT, with_modes({"symbol_rate": 2, "max_power": powers[0]})
    )


@pytest.mark.parametrize(("modes", "starts"), [(4, 1 + 16), (5, 1 + 1)])
def test_every_way_to_round_is_tried_for_up_to_four_modes(monkeypatch, modes, starts):
    tried = []
    monkeypatch.setattr(steps, "_top_up", lambda start, *_: tried.append(start))
    rules, ones = with_modes(*[{"power_step_db": 10}] * modes), (1.0,) * modes
    steps.onto_steps((0.5,) * modes, 0.1, LinkState(ones, ones), rules)
    assert len(tried) == starts * modes
