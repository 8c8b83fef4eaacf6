"""What one end of the route keeps on disk for its next life."""

from typing import NamedTuple

from protocol.core.account.quota_client import Purse
from protocol.core.account.quota_server import Teller
from protocol.core.leasing.restart_grace import Embargo
from protocol.messages.account import Balance, Tally


class Memory(NamedTuple):
    #: The longest lease under which a promise of this node may still stand.
    lease: float = 0.0
    tally: Tally | None = None


class Keeper:
    """Says when an end has something to store, and tells its parts when that has been done."""

    def __init__(self, memory: Memory, embargo: Embargo, account: Purse | Teller) -> None:
        self._requested = memory
        self._embargo = embargo
        self._account = account

    def to_store(self, now: float) -> Memory | None:
        memory = Memory(self._embargo.to_store(now), self._account.book.tally)
        if memory == self._requested:
            return None
        self._requested = memory
        return memory

    def stored(self, memory: Memory) -> None:
        self._embargo.stored(memory.lease)
        self._account.written(memory.tally)

    def opened(self, tally: Tally) -> None:
        self._account.opened(tally)

    @property
    def balance(self) -> Balance:
        return self._account.balance
