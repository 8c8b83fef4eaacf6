"""A link's spread, and the energy that its pilots need."""

import math

import pytest

from protocol.link.coding import first_energy
from protocol.link.estimates import pilot_energy, spread
from protocol.link.figures import LinkState
from protocol.link.rules import ModeLimits, Rules

MODES = [ModeLimits(name="slow"), ModeLimits(name="fast", symbol_rate=3)]
RULES = Rules(source="S", destination="D", budget=1.0, modes=MODES)


@pytest.mark.parametrize(
    ("gains", "exposure", "errors", "expected"),
    [
        ((4.0, 0.0), (1.0, 1.0), (0.2, 9.0), 0.2),  # √a is 2, and a errs twice as much as √a
        ((4.0, 4.0), (1.0, math.inf), (0.2, 9.0), 0.2),
        ((4.0, 4.0), (0.0, 1.0), (0.2, 9.0), 0.2),  # the mode that no adversary hears carries all
        ((4.0, 4.0), (1.0, 1.0), (1.2, 8 / 15), 0.5),  # a quarter of 1.2, and three of 8/15
        ((4.0, 4.0), (1.0, 1.0), (), 0.0),
        ((1e-100, 0.0), (1.0, 1.0), (1e300, 0.0), 0.0),  # too large for the wire
    ],
)
def test_each_mode_s_error_counts_by_its_part_of_the_energy(gains, exposure, errors, expected):
    assert spread(LinkState(gains, exposure), errors, RULES) == pytest.approx(expected)


def test_a_long_message_gets_stronger_pilots_but_a_smaller_part_of_its_energy():
    assert pilot_energy(1) == pilot_energy(32) == 110
    assert pilot_energy(1024) == pytest.approx(4 * math.sqrt(first_energy(1024)))
