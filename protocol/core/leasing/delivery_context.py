"""The state of a delivery and of the account, as far as probes need it."""

from typing import NamedTuple

from protocol.messages.delivery import BurstAssignment, BurstTicket, DeliveryRequest
from protocol.messages.fields import Path


class Visit(NamedTuple):
    """A node of a reserved route, with the ticket to offer it or the reservation to recall."""

    name: str
    ticket: BurstTicket | None = None
    recall: int = 0


class DeliveryContext(NamedTuple):
    #: The nodes that the message has reached, from its origin. The route starts at the last of
    #: them. With no message, this is the source alone.
    trail: Path
    #: The message that is on its way. Its holder and destination are probed even with no route.
    request: DeliveryRequest | None = None
    assignment: BurstAssignment | None = None
    #: Whether the burst is paid for. Until then only its receiver is told of it.
    paid: bool = False
    #: Whether the account is empty.
    spent: bool = False
    #: In a round of soundings, which needs no route: the control path to the node whose turn it is.
    visit: Path = ()
    #: The control path from the source to the message's origin.
    approach: Path = ()
    #: While a reservation is made or released: every node of its route, in order.
    reserved: tuple[Visit, ...] = ()
    #: Whether the account is empty only because the source has no tally yet. Hops are then not
    #: told that ε is spent, or they would advise a refill on a network that has never sent.
    awaits_tally: bool = False

    def assignment_for(self, name: str) -> BurstAssignment | None:
        assignment = self.assignment
        told = assignment and (
            name == assignment.addressee or (self.paid and name == assignment.transmitter)
        )
        return assignment if told else None

    def path_along(self, route: Path) -> Path:
        """From the source, along the trail and then `route`, with no node twice."""
        return _joined(_joined(self.approach, self.trail) or self.trail, route)


def _joined(first: Path, second: Path) -> Path:
    """Along `first` until it meets `second`, and then along that. Empty if they do not meet."""
    for place, name in enumerate(first):
        if name in second:
            return first[:place] + second[second.index(name) :]
    return ()
