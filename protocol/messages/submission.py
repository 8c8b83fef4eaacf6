"""What a message's origin exchanges with the leader. None of it holds the message itself."""

from typing import Annotated, NamedTuple

from pydantic import Field

from protocol.messages.delivery import Delivery, DeliveryRequest
from protocol.messages.fields import Count
from protocol.messages.routing import Epoch

#: The most messages that a network holds at once: the one on its way, and those that wait.
MAX_QUEUE = 64

_QUEUE = Field(max_length=MAX_QUEUE)


class Submission(NamedTuple):
    """Origin to leader: all of my messages that have yet to end. Each replaces the last."""

    serial: Count
    #: In the order in which they were handed in.
    requests: Annotated[tuple[DeliveryRequest, ...], _QUEUE]
    #: Those of them that their senders have given up.
    cancelled: Annotated[tuple[Count, ...], _QUEUE]
    #: The newest epoch that I know of. A leader that has restarted must pass it, to name another
    #: destination.
    epoch: Epoch


class QueueReport(NamedTuple):
    """Leader to origin: at once for each submission, and again when one of its messages moves."""

    serial: Count
    echo: Count
    deliveries: Annotated[tuple[Delivery, ...], _QUEUE]
