"""What is gone of ε: the account's own word, checked against the radios' records."""

from collections.abc import Mapping
from typing import Any

from coordinator.control.account.manager import AccountManager
from coordinator.runlog.account import AccountMeter
from coordinator.runlog.turns import TurnCheck
from protocol.link.charges import airtime
from protocol.link.rules import Rules

TURNS_UNCHECKED = (
    "The figures hold if the radios took turns. The protocol sees to that, but a deployment's "
    "reports cannot confirm it."
)


class Audit:
    """Records that are `sampled` have the coordinator's times, which do not show who overlapped."""

    def __init__(self, rules: Rules, account_manager: AccountManager, *, sampled: bool) -> None:
        self._rules = rules
        self._account_manager = account_manager
        self._sampled = sampled
        #: Whether the records go back to the start of the present ε.
        self._from_the_start = not sampled
        #: Whether the source may be sending a message whose end it has not reported.
        self.message_at_large = False
        self.meter = AccountMeter(rules, sampled=sampled)
        self._turns = None if sampled else TurnCheck()

    def feed(self, record: Mapping[str, Any]) -> None:
        if self._rules.epsilon:
            self._from_the_start |= record["event"] == "refill"
            self.meter.feed(record)
            if self._turns:
                self._turns.feed(record)

    @property
    def violation(self) -> str | None:
        return self.meter.violation or (self._turns.violation if self._turns else None)

    @property
    def spent(self) -> float | None:
        """The worst of the three readings, as a fraction of ε. None if time has no price."""
        epsilon, meter = self._lifelong_epsilon, self.meter
        return max(self.gone, meter.charged, meter.charged_true) / epsilon if epsilon else None

    @property
    def gone(self) -> float:
        """The account's reading, or all of ε while that cannot be had."""
        return (
            (self._lifelong_epsilon or 0.0) if self.spent_is_bound else self._account_manager.gone
        )

    @property
    def spent_is_bound(self) -> bool:
        """Whether nobody can say what is gone, so that all of ε counts."""
        if not (self._sampled and self._lifelong_epsilon):
            return False
        return self.message_at_large or not self._account_manager.knows_what_is_gone

    @property
    def spent_so_far(self) -> float | None:
        """None while it is unknown, and by the records alone while the account is closed."""
        epsilon = self._lifelong_epsilon
        if epsilon and self._account_manager.doing and self._from_the_start:
            return self.meter.charged_true / epsilon
        return None if self.spent_is_bound else self.spent

    @property
    def sounding_symbols(self) -> float | None:
        pilots = (one.burst for one in self.meter.sent if one.record["event"] == "sounding")
        return sum(airtime(burst, self._rules) for burst in pilots) or None

    @property
    def sounding_seconds(self) -> float | None:
        symbols, speed = self.sounding_symbols, self._rules.symbols_per_second
        return symbols / speed if symbols and speed else None

    @property
    def _lifelong_epsilon(self) -> float | None:
        rules = self._rules
        return rules.epsilon if rules.epsilon_is_for_life else None
