"""Rounding never raises the bound on the adversary's error, and never hides an overspend."""

import json

import pytest

from coordinator.cli.outcome import part_text
from coordinator.runlog.result import spending_text
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import small


@pytest.mark.parametrize(
    ("command", "too_high", "shown"),
    [
        ("solve", "45.6699", "45.6698"),
        ("detect", "0.4134", "0.4133"),
    ],
)
def test_the_bound_is_rounded_down(tmp_path, command, too_high, shown):
    # ½ − √(D / 8) is 0.41339746 at ε = 0.06, and 0.45669873 at the quarter that the plan spends.
    # The block is so long that the plan's divergence is that quarter to seven digits.
    (path := tmp_path / "small.json").write_text(
        json.dumps(small(epsilon=0.06, block_length=10**15))
    )
    said = hetopt_here(command, path).stdout
    assert shown in said and too_high not in said


def test_a_slight_overspend_does_not_read_as_all_of_the_budget():
    assert part_text(1.00001) == "100.1% of ε"
    assert "overspent, reaching 100.01% of" in spending_text(1, 1.000001)
    assert "more than 100% of" in spending_text(1, 1 + 1e-12)  # only floating point
