"""What a message would take, and the longest that would fit."""

import pytest

from agents.delivery.forecast import Forecaster, airtime_text
from protocol.core.delivery.message_budget import BudgetHop
from protocol.link.figures import LinkState
from protocol.link.rules import ModeLimits
from tests.protocol.core.units.kit import MESSAGES

LINK = LinkState((0.001, 0.001), (1.0, 1.0))
TWO_MODES = MESSAGES.replace(modes=[ModeLimits(name="one"), ModeLimits(name="other")])
#: Two equal hops that may spend a divergence of 8 between them.
FORECASTER = Forecaster([BudgetHop(LINK, 0.5)] * 2, TWO_MODES, part=1.0, left=8.0)


def test_a_forecast_adds_up_the_first_bursts_of_all_hops():
    forecast = FORECASTER.of(32)
    # There are two modes, and first bursts get 88% of the amount: the rest is kept for repeats.
    assert (forecast.symbols, forecast.charge) == (2 * forecast.airtime, pytest.approx(8 * 0.88))
    with pytest.raises(ValueError, match="zip"):
        FORECASTER._replace(spreads=[0.1], reserved=True).of(32)


@pytest.mark.parametrize("fits", [1, 20, 31])
def test_a_message_that_is_too_long_is_told_the_longest_that_fits(fits):
    most = FORECASTER.of(fits).symbols
    assert FORECASTER.too_long(fits, most) is None
    assert f"fits has {fits} bytes" in FORECASTER.too_long(32, most)


def test_a_length_that_the_radios_cannot_send_does_not_fit():
    assert "Not one byte" in FORECASTER.too_long(32, 1.0)
    floored = FORECASTER._replace(
        rules=TWO_MODES.replace(modes=[ModeLimits(name="m", min_power=9)] * 2)
    )
    assert floored._symbols(32) == float("inf")


def test_airtime_is_also_in_seconds_where_there_is_a_bandwidth():
    timed = MESSAGES.replace(modes=[ModeLimits(name="m", bandwidth_hz=2)])
    assert airtime_text(20, timed) == "20 symbols (5 s on the air)"
    assert airtime_text(20, TWO_MODES) == "20 symbols"
