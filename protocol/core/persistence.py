"""What the source or the destination keeps on disk, to read after a restart."""

from typing import NamedTuple

from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.quota_server import QuotaServer
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.messages.account import Balance, Tally
from protocol.messages.reservation import Booking


class PersistentState(NamedTuple):
    #: The longest lease under which a grant or a leader lease from this node may still be in force.
    lease: float = 0.0
    tally: Tally | None = None
    #: At the source: what covert pilots have taken of that tally's ε.
    pilots: float = 0.0
    bookings: tuple[Booking, ...] = ()


class Persister:
    """Says when an end has state to write, and tells its components when that is on disk."""

    def __init__(
        self,
        persistent: PersistentState,
        restart_grace: RestartGrace,
        account: QuotaClient | QuotaServer,
    ) -> None:
        self._requested = persistent
        self._restart_grace = restart_grace
        self._account = account
        self.bookings = account.bookings

    def to_store(self, now: float) -> PersistentState | None:
        balance = self._account.balance
        lease = self._restart_grace.to_store(now)
        persistent = PersistentState(
            lease, balance.tally, balance.pilots, self.bookings.to_store(now)
        )
        if persistent == self._requested:
            return None
        self._requested = persistent
        return persistent

    def stored(self, persistent: PersistentState) -> None:
        self._restart_grace.stored(persistent.lease)
        self._account.written(persistent.tally)
        self.bookings.written(persistent.bookings)

    def opened(self, tally: Tally) -> None:
        self._account.opened(tally)

    @property
    def balance(self) -> Balance:
        return self._account.balance
