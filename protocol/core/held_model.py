"""The adversary model that a node holds, and whether it may still transmit by it.

Every packet states the newest version that its sender has heard of. A node that holds an older one
counts itself infinitely exposed, so it falls silent and the route goes round it. A new model takes
a moment to reach everyone, so a hop that is on the air gets a short grace in which to be briefed.
"""

import math
from collections.abc import Collection
from enum import Enum, auto

from protocol.link.rules import Rules
from protocol.messages.fields import Exposure


class ModelState(Enum):
    """
    any                   -- briefed with the newest --------> CURRENT
    CURRENT, with a duty  -- hears of a newer model ---------> IN_GRACE
    CURRENT, without one  -- hears of a newer model ---------> STALE
    IN_GRACE              -- the grace ends -----------------> STALE
    """

    #: The node has no model, or knows that there is a newer one.
    STALE = auto()
    CURRENT = auto()
    IN_GRACE = auto()


class HeldModel:
    def __init__(self, rules: Rules, grace: float) -> None:
        self._modes = rules.mode_names
        self._uncapped = [rules.for_messages and mode.cap == math.inf for mode in rules.modes]
        self._grace = grace
        self.state = ModelState.STALE
        #: The version that is held, and the newest that has been heard of. Zero is none.
        self.version = self.newest = 0
        #: When the grace ends, while there is one.
        self.grace_ends = math.inf
        self._briefed: Exposure = (math.inf,) * len(self._modes)
        self._working: Collection[str] = ()
        #: The exposure to work out powers by. It is infinite on a failed mode, and on every mode
        #: while the node is stale.
        self.exposure = self._briefed

    def briefed(self, version: int, exposure: Exposure) -> None:
        if version < self.version:
            return
        # On a mode with no cap, an exposure of zero would allow infinite power, so the node stays
        # off that mode. The coordinator issues no such model, but a destination may have one stored
        # by a release in which destinations never transmitted.
        modes = zip(exposure, self._uncapped, strict=True)
        self._briefed = tuple(math.inf if free and not value else value for value, free in modes)
        self.version = version
        if version >= self.newest:
            self.newest = version
            self._enter(ModelState.CURRENT)
        else:
            self._enter(self.state, self.grace_ends)

    def heard_of(self, version: int, now: float, *, on_duty: bool) -> None:
        if version <= self.newest:
            return
        self.newest = version
        if self.state is ModelState.CURRENT and on_duty:
            self._enter(ModelState.IN_GRACE, now + self._grace)
        elif self.state is ModelState.CURRENT:
            self._enter(ModelState.STALE)

    def surveyed(self, working: Collection[str]) -> None:
        self._working = working
        self._enter(self.state, self.grace_ends)

    def tick(self, now: float) -> None:
        if now >= self.grace_ends:
            self._enter(ModelState.STALE)

    def _enter(self, state: ModelState, grace_ends: float = math.inf) -> None:
        self.state, self.grace_ends = state, grace_ends
        usable = () if state is ModelState.STALE else self._working
        modes = zip(self._modes, self._briefed, strict=True)
        self.exposure = tuple(value if mode in usable else math.inf for mode, value in modes)
