"""What the source has to tell its members, beside their duties."""

from typing import NamedTuple

from protocol.messages.delivery import BurstAssignment
from protocol.messages.fields import Path


class DeliveryContext(NamedTuple):
    #: From the source to the node at which the route starts. With no message, the source alone.
    trail: Path
    #: Whether a message is on its way, so that the end of the trail must be heard from.
    delivering: bool = False
    assignment: BurstAssignment | None = None
    #: Whether the burst is paid for. Until then only its receiver is told of it.
    paid: bool = False
    #: Whether the account is empty.
    spent: bool = False

    def assignment_for(self, name: str) -> BurstAssignment | None:
        assignment = self.assignment
        told = assignment and (
            name == assignment.receiver or (self.paid and name == assignment.transmitter)
        )
        return assignment if told else None

    def path_along(self, route: Path) -> Path:
        """From the source, along the trail and then `route`, with no node twice."""
        for place, name in enumerate(self.trail):
            if name in route:
                return self.trail[:place] + route[route.index(name) :]
        return ()
