"""What one end of the route keeps on disk for its next life."""

from typing import NamedTuple

from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.quota_server import QuotaServer
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.messages.account import Balance, Tally


class PersistentState(NamedTuple):
    #: The longest lease under which a promise of this node may still stand.
    lease: float = 0.0
    tally: Tally | None = None


class Persister:
    """Says when an end has something to store, and tells its parts when that has been done."""

    def __init__(
        self,
        memory: PersistentState,
        restart_grace: RestartGrace,
        account: QuotaClient | QuotaServer,
    ) -> None:
        self._requested = memory
        self._restart_grace = restart_grace
        self._account = account

    def to_store(self, now: float) -> PersistentState | None:
        memory = PersistentState(self._restart_grace.to_store(now), self._account.book.tally)
        if memory == self._requested:
            return None
        self._requested = memory
        return memory

    def stored(self, memory: PersistentState) -> None:
        self._restart_grace.stored(memory.lease)
        self._account.written(memory.tally)

    def opened(self, tally: Tally) -> None:
        self._account.opened(tally)

    @property
    def balance(self) -> Balance:
        return self._account.balance
