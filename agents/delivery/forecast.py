"""What a message would take on a route, if no burst had to be repeated."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

from protocol.core.delivery.message_budget import MessageBudget
from protocol.errors import NoRouteError
from protocol.link.charges import airtime, charge
from protocol.link.figures import LinkState
from protocol.link.rules import Rules


class Forecast(NamedTuple):
    #: Σ n over the hops.
    airtime: float
    #: Real symbols, over all hops and modes.
    symbols: float
    charge: float


class Forecaster(NamedTuple):
    """Its methods raise `NoRouteError` for a message whose bursts the radios cannot send."""

    links: Sequence[LinkState]
    shares: Sequence[float]
    #: The divergence that the message may spend, with its reserve.
    amount: float
    rules: Rules

    def of(self, length: int) -> Forecast:
        bursts = MessageBudget(self.amount, length, self.rules).first_bursts(
            self.links, self.shares
        )
        hops = zip(bursts, self.links, strict=True)
        return Forecast(
            math.fsum(airtime(burst, self.rules) for burst in bursts),
            math.fsum(sum(burst.symbols) for burst in bursts),
            math.fsum(charge(*burst, link.exposure) for burst, link in hops),
        )

    def too_long(self, length: int, most_symbols: float) -> str | None:
        """Why a message needs more than `most_symbols`, and what would fit. None if it fits."""
        forecast = self.of(length)
        if forecast.symbols <= most_symbols:
            return None
        longest = bisect.bisect(range(1, length), most_symbols, key=self._symbols)
        fits = f"The longest that fits has {longest:,} bytes" if longest else "Not one byte fits"
        return (
            f"its airtime is {airtime_text(forecast.airtime, self.rules)}, which grows with the "
            f"square of its {length:,} bytes. {fits}; --allow-long sends it all the same"
        )

    def _symbols(self, length: int) -> float:
        try:
            return self.of(length).symbols
        except NoRouteError:
            return math.inf


def airtime_text(symbols: float, rules: Rules) -> str:
    speed = rules.symbols_per_second
    return f"{symbols:.3g} symbols" + (f" ({symbols / speed:.3g} s on the air)" if speed else "")
