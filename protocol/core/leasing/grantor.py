"""Deciding what each hop may hold now, and entering it in the ledger.

A hop gets its duty on the pinned route, or as much of the share as the ledger has room for. A hop
whose new link would close a loop with a duty that may still be in force is released instead, until
that duty is over. Every grant ends within the leader lease, and within what the account can pay
for.
"""

import math

from protocol.core.account.billing import UNLIMITED, PowerBilling
from protocol.core.leasing.ledger import Ledger
from protocol.core.leasing.probed_node import ProbedNode
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.timing import DRIFT_MARGIN, Timers
from protocol.messages.leasing import Answer, Duty, Grant

#: A hop that cannot have its whole share gets a multiple of 1/1024 of the budget. Otherwise
#: rounding errors in the ledger's total would change its grant with every answer.
_STEPS = 1024


class Grantor:
    def __init__(
        self, timers: Timers, restart_grace: RestartGrace, billing: PowerBilling | None
    ) -> None:
        self._timers = timers
        self._restart_grace = restart_grace
        self._billing = billing
        self._ledger = Ledger()
        self._limits = UNLIMITED

    def advance(self, total_share: float, now: float) -> float:
        """Bring the ledger and the billing up to `now`, and return when more may next be granted.

        Call it before `offer`. `total_share` is the sum of the shares on the pinned route.
        """
        ledger, opens = self._ledger, self._restart_grace.ends
        self._charge(now)
        ledger.expire(now)
        if now < opens:
            return min(ledger.next_expiry, opens)
        if self._billing:
            self._limits = self._billing.limits(
                total_share, ledger.powered, ledger.last_expiry, now
            )
        return ledger.next_expiry

    @property
    def quiet(self) -> bool:
        """Whether no grant of this incarnation can be in force."""
        return not self._ledger.total

    def answered(self, answer: Answer, now: float) -> None:
        if answer.within:
            self._charge(now)
            self._ledger.acknowledged(answer.ticket, answer.duty)

    def may_hold_something(self, node: ProbedNode) -> bool:
        return node.ticket is not None and node.ticket.incarnation in self._ledger

    def offer(self, node: ProbedNode, leader_lease_ends: float, now: float) -> Grant | None:
        """What the node should hold now, or None if nothing can or need be granted."""
        ticket, target, ledger = node.ticket, node.target, self._ledger
        if ticket is None:
            return None
        release = Grant(ticket, None, 0.0) if ticket.incarnation in ledger else None
        if target is None or ledger.would_loop(node.name, ticket.incarnation, target.receiver):
            return release
        # The longest lease on this ticket that ends within the leader lease, whatever the drift.
        duration = min(self._timers.lease, (leader_lease_ends - node.ticket_at) / DRIFT_MARGIN)
        if (
            now < self._restart_grace.ends
            or node.ticket_at + duration < now + self._timers.renewal / 2
        ):
            return None
        limits = self._limits if target.receiver else UNLIMITED  # pilots are paid for whole
        duration = min(duration, (limits.ends - node.ticket_at) / DRIFT_MARGIN)
        if node.ticket_at + duration <= now:
            return None
        room = ledger.room(ticket.incarnation, limits.ceiling)
        if room >= target.share:
            return Grant(ticket, target, duration)
        part = math.floor(room * _STEPS) / _STEPS
        return Grant(ticket, Duty(target.receiver, part), duration) if part > 0 else release

    def record(self, node: ProbedNode, grant: Grant) -> None:
        """Call it before the grant is sent."""
        if grant.duty:
            expires = node.ticket_at + grant.duration * DRIFT_MARGIN
            self._ledger.granted(node.name, grant.ticket, grant.duty, expires)

    def _charge(self, now: float) -> None:
        if self._billing:
            self._billing.charge(self._ledger.powered, self._ledger.last_expiry, now)
