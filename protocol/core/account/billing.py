"""Charging held powers to the account, and limiting grants to what it can pay for.

The ledger's total is charged as time passes. Invariant: the source's credit can pay for that total
until the last grant ends. So radios never stay on unpaid, even if the source crashes.
"""

import math
from typing import NamedTuple

from protocol.core.account.quota_client import QuotaClient
from protocol.core.timing import MAX_DRIFT
from protocol.link.charges import holding_charge
from protocol.link.rules import Rules

#: Credit is kept for this many leases, so that an instalment comes before a grant is shortened.
_LEASES_IN_HAND = 1.5
#: An instalment, which a crash forfeits, is this part of the duration, and at least half a lease.
_INSTALMENT = 0.01
#: The last of ε is written off when it would keep the route on for less than this part of a lease
#: (or of the duration, if that is shorter), or less than these seconds. A grant so short could not
#: be used, and without the write-off the account would never read as empty.
_WRITE_OFF_PART, _LEAST_WRITE_OFF = 0.01, 1e-4
# Shares that add up to the ceiling must still fit under it after rounding.
_HEADROOM = 1 + 1e-9


class GrantLimits(NamedTuple):
    """No grant may take the ledger's total above `ceiling`, or last past `ends`."""

    ceiling: float
    ends: float


UNLIMITED = GrantLimits(1.0, math.inf)


class PowerBilling:
    def __init__(self, rules: Rules, lease: float, quota: QuotaClient, now: float) -> None:
        self._quota = quota
        self._lease = lease
        self._instalment = max(lease / 2, _INSTALMENT * (rules.duration or 0.0))
        #: The charge for holding all of δ for one second of this node's clock, which may be slow.
        self._price = holding_charge(1.0, 1 / (1 - MAX_DRIFT), rules)
        self._write_off_seconds = max(
            _WRITE_OFF_PART * min(lease, rules.duration or 0.0), _LEAST_WRITE_OFF
        )
        self._read_at = now

    def charge(self, total: float, last_expiry: float, now: float) -> None:
        """Charge the ledger's total since the last call. Call it before that total changes."""
        self._quota.spend(total * self._price * max(min(now, last_expiry) - self._read_at, 0.0))
        self._read_at = now

    def limits(self, wanted: float, total: float, last_expiry: float, now: float) -> GrantLimits:
        """The limits on grants, where the route's shares add up to `wanted`.

        If the credit is running low for that route, this also asks for the next instalment.
        """
        rate = wanted * self._price
        if not total and self._quota.left < rate * self._write_off_seconds:
            self._quota.spend(self._quota.left)
        self._quota.want(rate * _LEASES_IN_HAND * self._lease, rate * self._instalment)
        seconds_of_all = self._quota.credit / self._price
        if self._quota.empty or not (wanted > 0 and seconds_of_all > 0):
            return GrantLimits(1.0, now)
        affordable = seconds_of_all / (last_expiry - now) if last_expiry > now else math.inf
        ceiling = min(1.0, max(total, min(wanted, affordable) * _HEADROOM))
        return GrantLimits(ceiling, now + seconds_of_all / ceiling)
