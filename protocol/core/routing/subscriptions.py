"""Listening to few neighbours while staying exact.

A link costlier than a node's whole route cannot improve that route. So a node listens to its
neighbours from the cheapest link up, and stops at the first link that costs more than the best
offer so far. Without an offer it widens in steps, or one retraction in a fully linked network
would make every node subscribe to every other.
"""

import math
from collections.abc import Callable, Sequence

from protocol.core.routing.neighbour import Neighbour
from protocol.core.timing import RoundTrip

#: How many links a node listens to at first, and how many more than it last needed.
_NARROWEST = 8


class SubscriptionWindow:
    """How many of the cheapest links a node listens to."""

    def __init__(self, round_trip: RoundTrip) -> None:
        self._round_trip = round_trip
        self._width = _NARROWEST
        #: When to look further, if links beyond the present width could still matter.
        self.widen_at = math.inf
        #: No link dearer than this mattered at the last scan.
        self.bound = math.inf

    def close(self) -> None:
        """The node has become the destination, which listens to nobody."""
        self._width, self.widen_at = _NARROWEST, math.inf

    def scan(
        self,
        ranked: Sequence[tuple[float, Neighbour]],
        bound_through: Callable[[Neighbour], float],
        now: float,
    ) -> list[Neighbour]:
        """Whom to listen to, of neighbours given with their weights from the cheapest up."""
        if now >= self.widen_at:
            self._width, self.widen_at = 2 * self._width, math.inf
        self.bound = math.inf
        chosen: list[Neighbour] = []
        for weight, neighbour in ranked:
            if weight > self.bound:
                break
            if len(chosen) == self._width:
                self.widen_at = min(self.widen_at, now + self._round_trip.retry)
                return chosen
            chosen.append(neighbour)
            self.bound = min(self.bound, bound_through(neighbour))
        self._width, self.widen_at = len(chosen) + _NARROWEST, math.inf
        return chosen
