"""Making sure that only one incarnation of the source spends the budget.

The destination gives a leader lease to one incarnation at a time, and every grant of that
incarnation ends within it. So two running copies of the source cannot each hand out the whole
budget. Instalments of the account, and bookings of the air, travel in the same messages.
"""

import math
from collections.abc import Iterator

from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.quota_server import QuotaServer
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.timing import DRIFT_MARGIN, Timers
from protocol.messages.account import Draw
from protocol.messages.leasing import LeaderLease, LeaseRequest
from protocol.messages.routing import FIRST_EPOCH, Epoch


class LeaseServer:
    """The destination's side."""

    def __init__(
        self, lease: float, restart_grace: RestartGrace, quota_server: QuotaServer
    ) -> None:
        self._quota_server = quota_server
        self._lease = lease
        self._restart_grace = restart_grace
        self._holder = 0
        self._held_until = -math.inf

    def requested(self, incarnation: int, request: LeaseRequest, now: float) -> LeaderLease:
        free_at = self._restart_grace.ends
        if incarnation != self._holder:
            free_at = max(free_at, self._held_until)
        if now < free_at:
            return LeaderLease(request.serial, request.issued, 0.0, min(free_at - now, self._lease))
        self._holder, self._held_until = incarnation, now + self._lease * DRIFT_MARGIN
        instalment = self._quota_server.drawn(incarnation, request.draw) if request.draw else None
        bookings = self._quota_server.bookings
        bookings.told(request.booked, now)
        booked = bookings.to_tell(now)
        return LeaderLease(request.serial, request.issued, self._lease, 0.0, instalment, booked)


class LeaseClient:
    """The source's side. Its requests also show whether the destination is alive."""

    def __init__(
        self, channel: RequestChannel, timers: Timers, quota: QuotaClient, serials: Iterator[int]
    ) -> None:
        self.channel = channel
        self._timers = timers
        self._quota = quota
        self._serials = serials
        #: When the leader lease ends. It counts from when the request was sent, so a reply that is
        #: delayed cannot make it outlast the destination's record of it.
        self.ends = -math.inf
        self._wanted = self._requested = FIRST_EPOCH
        self._renew_at = -math.inf
        #: The draw and the new bookings in the last request. The destination confirms neither until
        #: its disk has been written, so they are repeated soon, and then at doubling intervals.
        self._drawn: tuple[Draw | None, frozenset[int]] = None, frozenset()
        self._redraw_at, self._redraw_gap = -math.inf, 0.0

    @property
    def has_epoch_request(self) -> bool:
        """Whether an epoch is wanted that no lease request has asked for yet."""
        return self._wanted != self._requested

    def request_epoch(self, epoch: Epoch) -> None:
        self._wanted = epoch

    def met_destination(self) -> None:
        self.channel.reset()
        self._renew_at = -math.inf

    def due_at(self) -> float:
        due = -math.inf if self.has_epoch_request else self._renew_at
        if self._quota.short or self._quota.bookings.unconfirmed:
            due = min(due, self._redraw_at if self._to_store == self._drawn else -math.inf)
        return self.channel.due_at(due)

    @property
    def _to_store(self) -> tuple[Draw | None, frozenset[int]]:
        return self._quota.draw, self._quota.bookings.unconfirmed

    def next_request(self, now: float) -> LeaseRequest:
        draw, renewal = self._quota.draw, self._timers.renewal
        repeated = self._to_store == self._drawn
        self._redraw_gap = (
            min(2 * self._redraw_gap, renewal) if repeated else self.channel.retry / 4
        )
        self._drawn, self._redraw_at = self._to_store, now + self._redraw_gap
        self._requested, self._renew_at = self._wanted, self._timers.next_renewal(now)
        booked = self._quota.bookings.to_tell(now)
        return LeaseRequest(next(self._serials), now, self._wanted, draw, booked)

    def receive(self, leader_lease: LeaderLease, now: float) -> None:
        if leader_lease.instalment:
            self._quota.allotted(leader_lease.instalment)
        if leader_lease.duration == 0:
            self._renew_at = min(self._renew_at, now + leader_lease.wait)
        elif leader_lease.issued <= now:
            self._quota.bookings.told(leader_lease.booked, now)
            self.ends = max(
                self.ends, leader_lease.issued + min(leader_lease.duration, self._timers.lease)
            )
