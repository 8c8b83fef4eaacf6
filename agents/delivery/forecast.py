"""What a message would take on a route, if its links were as they seem and no burst failed."""

import bisect
import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

from protocol.core.account.quota_client import EMPTY_BELOW
from protocol.core.delivery.message_budget import RESERVE, BudgetHop, MessageBudget
from protocol.errors import NoRouteError
from protocol.link.charges import airtime, charge
from protocol.link.coding import MAX_LENGTH, PADDING_BYTES
from protocol.link.estimates import needs_pilots, pilot_energy
from protocol.link.margins import margins
from protocol.link.rules import Rules


class Forecast(NamedTuple):
    #: Σ n over the hops: of the bursts, and of the pilots that go before them.
    airtime: float
    pilot_airtime: float
    #: The bursts' real symbols, over all hops and modes. Emulated pilots cost no computing.
    symbols: float
    #: Of pilots and bursts, and of the bursts alone.
    charge: float
    burst_charge: float


class Forecaster(NamedTuple):
    """Its methods raise `NoRouteError` for a message whose bursts the radios cannot send."""

    hops: Sequence[BudgetHop]
    rules: Rules
    #: The message may spend this `part` of what is `left` of ε, and of what pilots may still take.
    part: float
    left: float
    allowance: float = 0.0
    #: Of each hop's link, unless all are known exactly.
    spreads: Sequence[float] = ()
    #: Whether it goes on a reservation, padded and with a margin in place of repeats.
    reserved: bool = False

    def of(self, length: int) -> Forecast:
        rules, hops = self.rules, list(self.hops)
        length = min(length + PADDING_BYTES * self.reserved, MAX_LENGTH)
        amounts = self.part * self.left, self.part * self.allowance
        budget = MessageBudget(*amounts, length, rules, 0.0 if self.reserved else RESERVE)
        for place, spread in enumerate(self.spreads if self.allowance else ()):
            hops[place] = hops[place]._replace(unmeasured=needs_pilots(spread, length))
        pilots = []
        for hop in hops:
            with contextlib.suppress(NoRouteError):  # such a link is taken as it is
                pilots += [(budget.pilots(hops, hop), hop.link)] if hop.unmeasured else []
        on_pilots = math.fsum(charge(*size, link.exposure) for size, link in pilots)
        budget.take(on_pilots, on_pilots=True, from_reserve=False)
        if self.reserved:
            sounded = 2 / math.sqrt(pilot_energy(length))
            spreads = [min(spread, sounded) for spread in self.spreads or [0.0] * len(hops)]
            bursts = budget.only_bursts(hops, margins(spreads, length))
        else:
            bursts = budget.first_bursts(self.hops)
        sized = zip(bursts, hops, strict=True)
        on_bursts = math.fsum(charge(*burst, hop.link.exposure) for burst, hop in sized)
        return Forecast(
            math.fsum(airtime(burst, rules) for burst in bursts),
            math.fsum(airtime(size, rules) for size, _ in pilots),
            math.fsum(sum(burst.symbols) for burst in bursts),
            on_pilots + on_bursts,
            on_bursts,
        )

    def too_long(self, length: int, most_symbols: float) -> str | None:
        """Why a message needs more than `most_symbols`, and what would fit. None if it fits."""
        forecast, epsilon = self.of(length), self.rules.epsilon or 0.0
        if forecast.symbols <= most_symbols:
            return None
        longest = bisect.bisect(range(1, length), most_symbols, key=self._symbols)
        fits = f"The longest that fits has {longest:,} bytes" if longest else "Not one byte fits"
        cause = f"which grows with the square of its {length:,} bytes"
        if self._replace(left=epsilon)._symbols(length) <= most_symbols:
            cause = (
                f"because only {100 * self.left / epsilon:.2g}% of ε is left. "
                "It would fit after hetopt attach --refill"
            )
        return (
            f"its airtime is {airtime_text(forecast.airtime + forecast.pilot_airtime, self.rules)}"
            f", {cause}. {fits}; --allow-long sends it all the same, and hetopt send SCENARIO "
            "--virtual sends it at once, in virtual time"
        )

    def _symbols(self, length: int) -> float:
        try:
            return self.of(length).symbols
        except NoRouteError:
            return math.inf


def what_is_left(left: float, taken: float, *, takes_all: bool) -> str:
    """In fractions of ε. `takes_all` is whether the message was allowed all that was left."""
    left = left if left > EMPTY_BELOW else 0.0
    text = f"{100 * left:.3g}% of ε for later messages"
    if not (takes_all and left > 0):
        return text
    return (
        f"{text}, so the next would take {(left + taken) / left:.2g} times as long; "
        "to divide ε evenly, set messages = N in the scenario"
    )


def airtime_text(symbols: float, rules: Rules) -> str:
    speed = rules.symbols_per_second
    return f"{symbols:.3g} symbols" + (f" ({symbols / speed:.3g} s on the air)" if speed else "")
