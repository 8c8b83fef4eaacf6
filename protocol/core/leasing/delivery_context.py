"""What the source has to tell its members, beside their duties."""

from typing import NamedTuple

from protocol.messages.delivery import Cue
from protocol.messages.fields import Path


class Roll(NamedTuple):
    #: From the source to the node at which the route starts. With no message, the source alone.
    trail: Path
    #: Whether a message is on its way, so that the end of the trail must be heard from.
    delivering: bool = False
    cue: Cue | None = None
    #: Whether the burst is paid for. Until then only its receiver is told of it.
    paid: bool = False
    #: Whether the account is empty.
    spent: bool = False

    def cue_for(self, name: str) -> Cue | None:
        cue = self.cue
        told = cue and (name == cue.receiver or (self.paid and name == cue.transmitter))
        return cue if told else None

    def path_along(self, route: Path) -> Path:
        """From the source, along the trail and then `route`, with no node twice."""
        for place, name in enumerate(self.trail):
            if name in route:
                return self.trail[:place] + route[route.index(name) :]
        return ()
