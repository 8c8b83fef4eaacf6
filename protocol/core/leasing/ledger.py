"""The source's record of every duty that a hop may be holding.

Invariant: the charges add up to at most one, and no incarnation holds more than its charge. An
incarnation's charge is the largest share that may still be in force on its radio. A grant leaves
the record only when it has run out on even the slowest clock, or when the hop answers with a ticket
of a later generation and says that its radio has caught up.
"""

import math
from typing import NamedTuple

from protocol.core.leasing.orders import is_within
from protocol.messages.leasing import Duty, Ticket


class _Entry(NamedTuple):
    transmitter: str
    generation: int
    duty: Duty
    expires: float


class Ledger:
    def __init__(self) -> None:
        self._entries: dict[int, list[_Entry]] = {}
        self._charges: dict[int, float] = {}
        self._powered: dict[int, float] = {}
        self.total = 0.0
        #: The total, leaving out duties to send pilots. Those are paid for whole, and not by time.
        self.powered = 0.0
        #: No grant runs out before this time.
        self.next_expiry = math.inf
        #: No grant lasts past this.
        self.last_expiry = -math.inf

    def __contains__(self, incarnation: int) -> bool:
        return incarnation in self._entries

    def room(self, incarnation: int, ceiling: float = 1.0) -> float:
        """The most that this incarnation may be granted now, with the total under `ceiling`."""
        return ceiling - (self.total - self._charges.get(incarnation, 0.0))

    def would_loop(self, transmitter: str, incarnation: int, receiver: str) -> bool:
        """Whether powering this link could close a loop of radios."""
        if any(entry.duty.receiver == receiver for entry in self._entries.get(incarnation, ())):
            return False
        onward: dict[str, list[str]] = {}
        for entries in self._entries.values():
            for entry in entries:
                onward.setdefault(entry.transmitter, []).append(entry.duty.receiver)
        reached = [receiver]
        while reached and transmitter not in reached:
            reached = [after for name in reached for after in onward.pop(name, ())]
        return bool(reached)

    def granted(self, transmitter: str, ticket: Ticket, duty: Duty, expires: float) -> None:
        """Record a grant before it is sent."""
        entries = self._entries.get(ticket.incarnation, [])
        new = _Entry(transmitter, ticket.generation, duty, expires)
        if new not in entries:
            self._set_entries(ticket.incarnation, [*entries, new])
            self.next_expiry = min(self.next_expiry, expires)
            self.last_expiry = max(self.last_expiry, expires)

    def acknowledged(self, ticket: Ticket, duty: Duty | None) -> None:
        """The hop's radio is within `duty`, and it will apply no grant of an earlier generation."""
        entries = self._entries.get(ticket.incarnation, [])
        kept = [entry for entry in entries if entry.generation >= ticket.generation]
        # A slow radio that still holds an earlier, smaller grant to the same receiver also counts
        # as within the duty, and that grant may end later than the duty. Such grants stay charged.
        earlier = (entry for entry in entries if entry.generation < ticket.generation)
        if held := [entry for entry in earlier if is_within(entry.duty, duty)]:
            largest = max(held, key=lambda entry: entry.duty.share)
            # They are merged into one entry, with the largest share, the latest end and the newest
            # generation. With an older generation, a delayed answer from a release between two of
            # these grants would remove the entry while the radio holds the later one.
            generation = max(entry.generation for entry in held)
            expires = max(entry.expires for entry in held)
            kept.append(largest._replace(generation=generation, expires=expires))
        if entries:
            self._set_entries(ticket.incarnation, kept)

    def expire(self, now: float) -> None:
        if now < self.next_expiry:
            return
        for incarnation, entries in list(self._entries.items()):
            self._set_entries(incarnation, [entry for entry in entries if entry.expires > now])
        remaining = (entry.expires for entries in self._entries.values() for entry in entries)
        self.next_expiry = min(remaining, default=math.inf)

    def _set_entries(self, incarnation: int, entries: list[_Entry]) -> None:
        before = self._charges.get(incarnation)
        if entries:
            self._entries[incarnation] = entries
            self._charges[incarnation] = max(entry.duty.share for entry in entries)
        else:
            del self._entries[incarnation], self._charges[incarnation]
        if self._charges.get(incarnation) != before:
            self.total = math.fsum(self._charges.values())
        powered = max((entry.duty.share for entry in entries if entry.duty.receiver), default=0.0)
        before = self._powered.pop(incarnation, 0.0)
        if powered:
            self._powered[incarnation] = powered
        if powered != before:
            self.powered = math.fsum(self._powered.values())
