"""What the source knows of one transmitter on a pinned or proposed route."""

import math

from protocol.core.timing import Exchange, RoundTrip
from protocol.link.figures import Link
from protocol.messages.leasing import Answer, Holding, Ticket


class Member:
    def __init__(self, round_trip: RoundTrip) -> None:
        self.exchange = Exchange(round_trip)
        #: The receivers that the source is interested in, and the links to them once known.
        self.receivers: tuple[str, ...] = ()
        self.links: dict[str, Link] = {}
        #: What the pinned route gives it, and what it last said that it holds.
        self.target: Holding | None = None
        self.holding: Holding | None = None
        self.ticket: Ticket | None = None
        #: When the ticket came, on the source's clock. It was issued no later.
        self.ticket_at = -math.inf
        #: Whether its links may have changed since it was last asked.
        self.must_ask = True
        self._echo = 0

    def receive(self, answer: Answer, now: float) -> bool:
        """Take in an answer. True if it changes the known links."""
        self.exchange.answered(answer.echo, now)
        if answer.echo <= self._echo:
            return False
        self._echo = answer.echo
        self.ticket, self.ticket_at, self.holding = answer.ticket, now, answer.holding
        links = {receiver: Link(gains, answer.exposure) for receiver, gains in answer.gains}
        changed, self.links = links != self.links, links
        return changed

    def forget_links(self) -> bool:
        """A hop that does not answer is no use. True if its links were known."""
        known, self.links = bool(self.links), {}
        return known
