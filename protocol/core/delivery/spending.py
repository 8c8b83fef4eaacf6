"""What one message, or one round of soundings, has been charged for."""

import math

from protocol.core.account.quota_client import QuotaClient
from protocol.link.charges import BurstSize, airtime
from protocol.link.rules import Rules
from protocol.messages.delivery import BurstAssignment


class Spending:
    def __init__(self, quota: QuotaClient, rules: Rules) -> None:
        self.quota = quota
        self._rules = rules
        #: Each transmission that has been paid for and not refunded, in order.
        self.paid: tuple[BurstAssignment, ...] = ()
        self._paid_from = quota.refill

    @property
    def charged(self) -> float:
        return math.fsum(one.charge for one in self.paid)

    @property
    def bursts(self) -> list[BurstAssignment]:
        """Those that carry the message, and are not pilots."""
        return [one for one in self.paid if one.request]

    @property
    def airtime(self) -> float:
        sizes = (BurstSize(one.powers, one.symbols) for one in self.paid)
        return math.fsum(airtime(size, self._rules) for size in sizes)

    def pay(self, assignment: BurstAssignment) -> None:
        self.paid, self._paid_from = (*self.paid, assignment), self.quota.refill
        self.quota.spend(assignment.charge, on_pilots=assignment.request is None)

    def refund(self) -> None:
        """Take back the last payment, for a transmission of which nothing went on the air."""
        self.paid, last = self.paid[:-1], self.paid[-1]
        # After a refill, a refund would add credit from the old ε to the new one.
        if self._paid_from == self.quota.refill:
            self.quota.spend(-last.charge, on_pilots=last.request is None)
