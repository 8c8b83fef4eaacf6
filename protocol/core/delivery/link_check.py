"""Which link of a route to sound next, before a message relies on it.

The whole route is measured before its first burst. Pilots cost a sixth of a burst, so a weak link
is better found while the message can still go another way.
"""

import itertools
from collections import Counter

from protocol.link.estimates import needs_pilots
from protocol.messages.fields import Path

#: Each sounding that goes unheard lowers a link by about 17 dB, and makes the next that much
#: stronger. After so many, a link is taken at what it then seems to be.
MAX_SOUNDINGS = 6

Link = tuple[str, str]


class LinkCheck:
    """It serves one message, of `length` bytes."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._soundings: Counter[Link] = Counter()
        #: The link on which a burst has failed since it was last sounded, if any.
        self.doubted: Link | None = None

    def due(self, route: Path, spreads: list[float]) -> list[bool]:
        """For each link of the route, whether it has yet to be sounded."""
        return [
            link == self.doubted
            or (needs_pilots(spread, self._length) and self._soundings[link] < MAX_SOUNDINGS)
            for link, spread in zip(itertools.pairwise(route), spreads, strict=True)
        ]

    def failed(self, link: Link) -> None:
        """A burst was not decoded, so the link may have changed, however well it was known."""
        self.doubted = link
        del self._soundings[link]

    def sounded(self, link: Link) -> None:
        """A sounding of the link has ended. One that failed counts too, so that tries run out."""
        self._soundings[link] += 1
        if link == self.doubted:
            self.doubted = None
