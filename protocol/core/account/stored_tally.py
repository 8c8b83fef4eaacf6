"""One end's tally, in memory and on disk."""

from protocol.messages.account import Tally


class StoredTally:
    def __init__(self, stored: Tally | None) -> None:
        self.tally = stored
        #: The tally on disk. A crash would undo any rise above it, so no more may be allotted or
        #: spent.
        self.stored = stored

    @property
    def safe(self) -> bool:
        return self.stored == self.tally

    def raise_to(self, tally: Tally) -> None:
        if self.tally is None or tally > self.tally:
            self.tally = tally

    def written(self, tally: Tally | None) -> None:
        self.stored = tally
