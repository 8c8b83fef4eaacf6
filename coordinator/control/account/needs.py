"""What the account needs of the coordinator, from the two ends' tallies and its account file."""

from enum import Enum, auto

from coordinator.control.account.transfer import ReportedTallies
from coordinator.deployment.account_file import NEVER_OPENED, AccountFile
from protocol.messages.account import Tally


class Need(Enum):
    NOTHING = auto()
    OPENING = auto()
    #: An end has no tally or that of an earlier ε, or both are behind what has been seen.
    RESTORING = auto()
    #: Neither end has a tally, so nobody knows what is left. Only a refill mends that.
    LOST = auto()
    #: The ends have changed, and one of the former ends has retired its tally.
    TRANSFER = auto()
    #: The ends have changed, and nothing shows that the former ones have stopped, or what they
    #: spent.
    FORMER_END = auto()


def need_of(source: Tally | None, destination: Tally | None, highest: Tally | None) -> Need:
    if source is None and destination is None:
        return Need.OPENING if highest == NEVER_OPENED else Need.LOST
    if source is None or destination is None or source.refill != destination.refill:
        return Need.RESTORING
    return Need.RESTORING if highest and max(source, destination) < highest else Need.NOTHING


def need_after_deploying(reported: ReportedTallies, file: AccountFile) -> Need:
    """The same, allowing for ends that have changed. Both present ends must have reported."""
    if reported.need_transfer(file):
        return Need.TRANSFER if reported.proof_of_stop(file) else Need.FORMER_END
    source, destination = map(reported.in_use.get, reported.ends)
    return need_of(source, destination, file.highest)


def restored(
    source: Tally | None, destination: Tally | None, highest: Tally | None, epsilon: float
) -> Tally:
    """The tally for both ends. If neither has that of the latest ε, all of it counts as spent."""
    theirs = max(filter(None, (source, destination)))
    if highest and highest.refill > theirs.refill:
        return Tally(highest.refill, max(highest.drawn, epsilon))
    return max(theirs, highest or NEVER_OPENED)
