"""What one message, one reservation or one round of soundings has been charged for.

While reservations stand, their bursts may go on the air at any moment, for all that anyone can
prove. Signals that overlap add at an adversary before they are squared, so two whose divergences
are x and y cost at most (√x + √y)² together. Whatever is sent over standing reservations therefore
pays 2√x Σ√y beside its own x, and is then covered whatever the clocks say.
"""

import math
from collections.abc import Mapping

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
        #: Their length in all. It is kept, since every poll of the source reports it.
        self.airtime = 0.0
        #: The reservations that it pays to overlap, and Σ√y over them.
        self.overlaps: frozenset[int] = frozenset()
        self._others = 0.0
        self._paid_from = quota.refill

    @property
    def _own(self) -> float:
        return math.fsum(one.charge for one in self.paid)

    @property
    def surcharge(self) -> float:
        return 2 * self._others * math.sqrt(self._own)

    @property
    def charged(self) -> float:
        return self._own + self.surcharge

    @property
    def bursts(self) -> list[BurstAssignment]:
        """Those that carry the message, and are not pilots."""
        return [one for one in self.paid if one.request]

    def overlap(self, charges: Mapping[int, float]) -> None:
        """Pay for overlapping the reservations of these numbers. Call it before any payment."""
        self.overlaps = frozenset(charges)
        self._others = math.fsum(map(math.sqrt, charges.values()))

    def price(self, charge: float) -> float:
        """What the account would pay for so much more divergence."""
        return charge + 2 * self._others * (math.sqrt(self._own + charge) - math.sqrt(self._own))

    def buys(self, amount: float) -> float:
        """The divergence whose `price` is this amount."""
        if not self._others:
            return amount
        root = math.sqrt(self._own)
        together = root + self._others
        # This is √(together² + amount) − together, in a form that loses no digits.
        rise = amount / (math.hypot(together, math.sqrt(amount)) + together)
        return rise * (2 * root + rise)

    def pay(self, assignment: BurstAssignment) -> None:
        self.quota.spend(self.price(assignment.charge), self._on_pilots(assignment))
        self._set_paid((*self.paid, assignment))
        self._paid_from = self.quota.refill

    def refund(self, assignment: BurstAssignment) -> None:
        """Take back the payment for a transmission of which nothing went on the air, or will."""
        self._set_paid(tuple(one for one in self.paid if one != assignment))
        # After a refill, a refund would add credit from the old ε to the new one.
        if self._paid_from == self.quota.refill:
            self.quota.spend(-self.price(assignment.charge), -self._on_pilots(assignment))

    def _set_paid(self, paid: tuple[BurstAssignment, ...]) -> None:
        sizes = (BurstSize(one.powers, one.symbols) for one in paid)
        self.paid, self.airtime = paid, math.fsum(airtime(size, self._rules) for size in sizes)

    @staticmethod
    def _on_pilots(assignment: BurstAssignment) -> float:
        return 0.0 if assignment.request else assignment.charge
