"""Finding a control path to a node that cannot be reached directly."""

from typing import NamedTuple

from protocol.messages.fields import Count, Name, Path


class PathRequest(NamedTuple):
    """Flooded from neighbour to neighbour, each of which adds its id to the path."""

    #: Names the search. It is random.
    number: Count
    target: Name
    #: From the node that searches to the sender of this packet.
    path: Path


class PathReply(NamedTuple):
    """Passed back along the path that it names."""

    #: From the node that searched to the target.
    path: Path
