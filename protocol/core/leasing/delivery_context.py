"""The state of a delivery and of the account, as far as probes need it."""

from typing import NamedTuple

from protocol.messages.delivery import BurstAssignment
from protocol.messages.fields import Path


class DeliveryContext(NamedTuple):
    #: The nodes that the message has reached, from the source. The route starts at the last of
    #: them. With no message, this is the source alone.
    trail: Path
    #: Whether a message is on its way. Its holder is then probed even if it has no route.
    delivering: bool = False
    assignment: BurstAssignment | None = None
    #: Whether the burst is paid for. Until then only its receiver is told of it.
    paid: bool = False
    #: Whether the account is empty.
    spent: bool = False
    #: In a round of soundings, which needs no route: the control paths to the node that the source
    #: is dealing with, and to the destination.
    visit: Path = ()
    to_destination: Path = ()

    def assignment_for(self, name: str) -> BurstAssignment | None:
        assignment = self.assignment
        told = assignment and (
            name == assignment.addressee or (self.paid and name == assignment.transmitter)
        )
        return assignment if told else None

    def path_along(self, route: Path) -> Path:
        """From the source, along the trail and then `route`, with no node twice."""
        for place, name in enumerate(self.trail):
            if name in route:
                return self.trail[:place] + route[route.index(name) :]
        return ()
