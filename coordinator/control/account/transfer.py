"""Moving the account to another source or destination, so that no ε is spent twice.

The account's safety rests on every instalment being on the same two disks. With other ends, two
other disks hold tallies, and an old one of them says nothing of what was spent since. So a change
of ends is a reconfiguration, as in Raft or Vertical Paxos: stop the old pair, read it, and only
then start the new one. The invariants are:

1. A tally's number (`Tally.refill`) is issued to one pair of ends, which the account file records
   first. Two ends spend only while both hold a tally of one number that was given to them as a
   pair. A node that starts as part of any other pair, or of none, retires its tally for good.
2. Nothing is spent that is not on both disks. So one retired tally of the latest number, from one
   of that number's two ends, both stops that pair and covers all that it has spent or holds as
   credit. That is so even if the other end runs on under its old configuration.
3. The new ends get the next number, with all that was drawn, and only after the old pair's last
   lease has run out. Without such a retired tally they get nothing, until a refill.

So at most one pair can draw at a time, and `drawn` never falls between two refills.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

from coordinator.control.poller import Poller
from coordinator.deployment.account_file import NEVER_OPENED, AccountFile
from protocol.messages.account import RetiredTally, Tally


class ReportedTallies(NamedTuple):
    """The tallies that the nodes have reported, whatever configuration each runs under."""

    #: The source and the destination of the present deployment.
    ends: tuple[str, str]
    in_use: Mapping[str, Tally]
    retired: Mapping[str, RetiredTally]

    @classmethod
    def of(cls, poller: Poller, ends: tuple[str, str]) -> Self:
        """A node that two devices claim to be has retired nothing: its twin may not have."""
        statuses = {name: one.status for name, one in poller.contacts.items() if one.status}
        balances = {name: one.balance for name, one in statuses.items() if one.balance}
        twins = poller.contested()
        return cls(
            ends,
            {name: one.tally for name, one in balances.items() if one.tally},
            {n: one.retired for n, one in statuses.items() if one.retired and n not in twins},
        )

    @property
    def all(self) -> list[Tally]:
        return [*self.in_use.values(), *(one.tally for one in self.retired.values())]

    def raise_file(self, file: AccountFile, *, both_ends_up: bool) -> None:
        """Store the highest tally that has been seen of the file's own number.

        A higher number means that the file is lost or is an old copy. It is believed only from the
        present ends, and only if no tally shows that the account has been elsewhere since.
        """
        if both_ends_up and not self._left_since(self._newest_at_ends):
            for tally in filter(None, map(self.in_use.get, self.ends)):
                file.raise_to(tally, self.ends)
        for tally in self.all:
            if file.highest and tally.refill == file.highest.refill:
                file.raise_to(tally)

    def need_transfer(self, file: AccountFile) -> bool:
        """Whether the account was last with other ends, or these ends have since retired it."""
        opened = file.highest or NEVER_OPENED
        return self._left_since(opened.refill) or (opened.refill > 0 and file.ends != self.ends)

    def proof_of_stop(self, file: AccountFile) -> RetiredTally | None:
        """A retired tally that shows, by invariant 2, that the account's last ends have stopped."""
        if file.highest is None or any(one.refill > file.highest.refill for one in self.all):
            return None  # the file does not know which ends were the last
        for name in file.ends or ():
            if (one := self.retired.get(name)) and one.tally.refill == file.highest.refill:
                return one
        return None

    def still_in_use(self, file: AccountFile) -> bool:
        """Whether the account's last ends are other than the present ones, and both run on."""
        tallies = [self.in_use.get(name) for name in file.ends or ()]
        held = all(one and file.highest and one.refill == file.highest.refill for one in tallies)
        return file.ends not in (None, self.ends) and held

    @property
    def _newest_at_ends(self) -> int:
        return max(self.in_use.get(name, NEVER_OPENED).refill for name in self.ends)

    def _left_since(self, number: int) -> bool:
        """Whether a present end has retired the tally of this number, or anyone has a later one."""
        retired = (self.retired[name].tally for name in self.ends if name in self.retired)
        return any(one.refill == number for one in retired) or any(
            one.refill > number for one in self.all
        )
