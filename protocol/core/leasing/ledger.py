"""The source's account of what every hop may be holding.

Invariant: the charges add up to at most one, and no incarnation holds more than its charge. A
charge is the largest grant that may still be in force. It falls only when the hop answers from a
later generation, which voids the grant, or when the grant's lease has run out on any clock.
"""

import math
from typing import NamedTuple

from protocol.messages.leasing import Ticket


class _Entry(NamedTuple):
    generation: int
    share: float
    expires: float


class Ledger:
    def __init__(self) -> None:
        self._entries: dict[int, list[_Entry]] = {}
        self._charges: dict[int, float] = {}
        self._total = 0.0
        #: No charge falls by itself before this.
        self.next_expiry = math.inf

    def charge(self, incarnation: int) -> float:
        return self._charges.get(incarnation, 0.0)

    def room(self, incarnation: int) -> float:
        """The most that this incarnation may be granted now."""
        return 1 - (self._total - self.charge(incarnation))

    def granted(self, ticket: Ticket, share: float, expires: float) -> None:
        """Record a grant before it is sent."""
        entries = self._entries.get(ticket.incarnation, [])
        new = _Entry(ticket.generation, share, expires)
        if new not in entries:
            self._book(ticket.incarnation, [*entries, new])
            self.next_expiry = min(self.next_expiry, expires)

    def acknowledged(self, ticket: Ticket, share: float) -> None:
        """The hop holds `share`, and will apply no grant of an earlier generation."""
        entries = self._entries.get(ticket.incarnation, [])
        void = [entry for entry in entries if entry.generation < ticket.generation]
        if void:
            kept = [entry for entry in entries if entry.generation >= ticket.generation]
            held = min(share, max(entry.share for entry in void))
            if held > 0:
                kept.append(_Entry(ticket.generation - 1, held, max(e.expires for e in void)))
            self._book(ticket.incarnation, kept)

    def expire(self, now: float) -> None:
        if now < self.next_expiry:
            return
        for incarnation, entries in list(self._entries.items()):
            self._book(incarnation, [entry for entry in entries if entry.expires > now])
        remaining = (entry.expires for entries in self._entries.values() for entry in entries)
        self.next_expiry = min(remaining, default=math.inf)

    def _book(self, incarnation: int, entries: list[_Entry]) -> None:
        before = self.charge(incarnation)
        if entries:
            self._entries[incarnation] = entries
            self._charges[incarnation] = max(entry.share for entry in entries)
        else:
            del self._entries[incarnation], self._charges[incarnation]
        if self.charge(incarnation) != before:
            self._total = math.fsum(self._charges.values())
