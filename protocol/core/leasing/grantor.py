"""Deciding what each hop may hold now, and entering it in the ledger.

A hop gets its duty on the pinned route, or as much of the share as the ledger has room for. A hop
whose new link would close a loop with a duty that may still be in force is released instead, until
that duty is over. Every grant ends within the mandate, and within what the account can pay for.
"""

import math

from protocol.core.account.billing import UNLIMITED, PowerBilling
from protocol.core.leasing.ledger import Ledger
from protocol.core.leasing.probed_node import ProbedNode
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.timing import DRIFT_MARGIN, Timers
from protocol.messages.leasing import Answer, Duty, Grant

#: A part of a share is granted in whole steps, or rounding would change it with every answer.
_STEPS = 1024


class Grantor:
    def __init__(
        self, timers: Timers, restart_grace: RestartGrace, meter: PowerBilling | None
    ) -> None:
        self._timers = timers
        self._restart_grace = restart_grace
        self._meter = meter
        self._ledger = Ledger()
        self._limits = UNLIMITED

    def advance(self, total_share: float, now: float) -> float:
        """Call it before offers, with the sum of the duties. Returns when time next makes room."""
        ledger, opens = self._ledger, self._restart_grace.ends
        self._charge(now)
        ledger.expire(now)
        if now < opens:
            return min(ledger.next_expiry, opens)
        if self._meter:
            self._limits = self._meter.limits(total_share, ledger.total, ledger.last_expiry, now)
        return ledger.next_expiry

    def answered(self, answer: Answer, now: float) -> None:
        if answer.within:
            self._charge(now)
            self._ledger.acknowledged(answer.ticket, answer.duty)

    def may_hold_something(self, member: ProbedNode) -> bool:
        return member.ticket is not None and member.ticket.incarnation in self._ledger

    def offer(self, member: ProbedNode, leader_lease_ends: float, now: float) -> Grant | None:
        """What the member should hold now, or None if nothing can or need be granted."""
        ticket, target, ledger = member.ticket, member.target, self._ledger
        if ticket is None:
            return None
        release = Grant(ticket, None, 0.0) if ticket.incarnation in ledger else None
        if target is None or ledger.would_loop(member.name, ticket.incarnation, target.receiver):
            return release
        # The longest lease on this ticket that ends within the mandate, whatever the drift.
        duration = min(self._timers.lease, (leader_lease_ends - member.ticket_at) / DRIFT_MARGIN)
        if (
            now < self._restart_grace.ends
            or member.ticket_at + duration < now + self._timers.renewal / 2
        ):
            return None
        duration = min(duration, (self._limits.ends - member.ticket_at) / DRIFT_MARGIN)
        if member.ticket_at + duration <= now:
            return None
        room = ledger.room(ticket.incarnation, self._limits.ceiling)
        if room >= target.share:
            return Grant(ticket, target, duration)
        part = math.floor(room * _STEPS) / _STEPS
        return Grant(ticket, Duty(target.receiver, part), duration) if part > 0 else release

    def record(self, member: ProbedNode, grant: Grant) -> None:
        """Call it before the grant is sent."""
        if grant.duty:
            expires = member.ticket_at + grant.duration * DRIFT_MARGIN
            self._ledger.granted(member.name, grant.ticket, grant.duty, expires)

    def _charge(self, now: float) -> None:
        if self._meter:
            self._meter.charge(self._ledger.total, self._ledger.last_expiry, now)
