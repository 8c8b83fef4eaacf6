"""What neighbours tell each other."""

from typing import NamedTuple

from protocol.link.shares import FIRST_TRIAL
from protocol.messages.fields import Cost, Count, Flag, Gains, Name, Path, Trial


class Epoch(NamedTuple):
    """Only its destination starts one. Within an epoch, costs can be compared."""

    seqno: Count
    #: The rate at which links are weighed, where there is no closed form.
    trial: Trial
    #: The node that routes lead to. Until a message has named another, this is empty, and stands
    #: for the rules' destination.
    destination: Name = ""


FIRST_EPOCH = Epoch(0, FIRST_TRIAL)


class Advert(NamedTuple):
    epoch: Epoch
    cost: Cost
    #: From the advertiser to the destination, both included.
    path: Path


class Report(NamedTuple):
    """All that one node wants one neighbour to know. Each version replaces the last."""

    version: Count
    #: What I measure of your pilots or predict of them, or None if I do not hear you.
    gains: Gains | None
    #: Whether I want your advert.
    listening: Flag
    #: My route, if I have one and you are listening.
    advert: Advert | None
    #: The epoch that I ask you to fetch from its destination.
    wanted: Epoch | None
    #: The standard error of √a on each mode, or nothing if you are to take `gains` as exact.
    errors: Gains = ()
    #: The last of your covert soundings that `gains` take account of.
    sounding: Count = 0


class Update(NamedTuple):
    """Heartbeat, acknowledgement and carrier of reports in one."""

    serial: Count
    #: The highest serial that I have had from you.
    echo: Count
    #: Whether I want a reply.
    asks: Flag
    #: The version of your report that I hold.
    holds: Count
    #: Left out once you hold it.
    report: Report | None
    #: Whether this is an immediate reply to your request, by which you may time the round trip.
    prompt: Flag = False
