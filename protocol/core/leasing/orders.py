"""What a hop has told its radio to do, and so what the radio may be doing."""

import math
from typing import NamedTuple

from protocol.core.timing import RunningMedian
from protocol.link.figures import Powers
from protocol.messages.leasing import Duty


class PowerOrder(NamedTuple):
    """Powers for the radio, which must fall silent by itself at `until`."""

    duty: Duty | None
    powers: Powers
    until: float
    #: The version of the adversary model behind the powers.
    model: int
    #: The number of the burst that may be on the air until then, or zero.
    burst: int = 0


class Orders:
    def __init__(self, silence: Powers) -> None:
        self.latest = self._confirmed = PowerOrder(None, silence, -math.inf, 0)
        #: The orders since the confirmed one, each with its time of issue. The radio may hold any
        #: of them, and may skip some.
        self._pending: list[tuple[PowerOrder, float]] = []
        self._confirmed_at = -math.inf
        self.time_taken = RunningMedian()

    @property
    def caught_up(self) -> bool:
        """Whether the radio has confirmed the latest powers, if not yet their latest end."""
        return self._confirmed.powers == self.latest.powers

    def issue(self, order: PowerOrder, now: float) -> PowerOrder:
        # A radio that confirms nothing must not make the list grow for ever.
        self._pending = [entry for entry in self._pending if entry[0].until > now]
        self._pending.append((order, now))
        self.latest = order
        return order

    def confirm(self, order: PowerOrder, now: float) -> None:
        """The radio has carried out this order, and will carry out no earlier one."""
        began = self._confirmed_at
        for place, (pending, issued) in enumerate(self._pending):
            if pending is order:
                began = max(began, issued)
                del self._pending[: place + 1]
                break
        if began > -math.inf:
            self.time_taken.add(now - began)
        self._confirmed, self._confirmed_at = order, now

    def within(self, duty: Duty | None, now: float) -> bool:
        """Whether all that the radio may hold is within the duty."""
        possible = self._confirmed, *(order for order, _ in self._pending)
        return all(is_within(one.duty, duty) for one in possible if one.duty and one.until > now)


def is_within(held: Duty, duty: Duty | None) -> bool:
    """Whether `held` is to the same receiver as `duty`, and has no larger a share."""
    return duty is not None and held.receiver == duty.receiver and held.share <= duty.share
