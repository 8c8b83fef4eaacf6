"""What is gone of ε: the account's own word, checked against the radios' records."""

from collections.abc import Mapping
from typing import Any

from coordinator.checking.account import AccountMeter
from coordinator.checking.turns import TurnCheck
from coordinator.oversight.account.treasurer import Treasurer
from protocol.link.charges import airtime
from protocol.link.rules import Rules


class Audit:
    """Records that are `sampled` have the coordinator's times, which do not show who overlapped."""

    def __init__(self, rules: Rules, treasurer: Treasurer, *, sampled: bool) -> None:
        self._rules = rules
        self._treasurer = treasurer
        self.meter = AccountMeter(rules, sampled=sampled)
        self._turns = None if sampled else TurnCheck()

    def feed(self, record: Mapping[str, Any]) -> None:
        if self._rules.epsilon:
            self.meter.feed(record)
            if self._turns:
                self._turns.feed(record)

    @property
    def violation(self) -> str | None:
        return self.meter.violation or (self._turns.violation if self._turns else None)

    @property
    def spent(self) -> float | None:
        """The worst of the three readings, as a fraction of ε. None if time has no price."""
        rules, meter = self._rules, self.meter
        if not (rules.epsilon and (rules.duration or rules.objective == "airtime")):
            return None
        return max(self._treasurer.gone, meter.charged, meter.charged_true) / rules.epsilon

    @property
    def spent_so_far(self) -> float | None:
        """The same, but by the records alone while the account is closed for a refill."""
        spent, epsilon = self.spent, self._rules.epsilon
        closed = spent is not None and self._treasurer.doing
        return self.meter.charged_true / epsilon if closed and epsilon else spent

    @property
    def sounding_symbols(self) -> float | None:
        pilots = (one.burst for one in self.meter.sent if one.record["event"] == "sounding")
        return sum(airtime(burst, self._rules) for burst in pilots) or None

    @property
    def sounding_seconds(self) -> float | None:
        symbols, speed = self.sounding_symbols, self._rules.symbols_per_second
        return symbols / speed if symbols and speed else None
