"""The account of ε, as the two ends and the coordinator speak of it. Amounts are divergences."""

from typing import NamedTuple

from protocol.messages.fields import Cost, Count, Duration, Flag


class Tally(NamedTuple):
    """How much of one ε has been drawn. Tallies only ever rise, in the order of their fields."""

    #: Numbers the ε. It rises when the coordinator closes, opens or moves the account.
    refill: Count
    drawn: Cost


class RetiredTally(NamedTuple):
    """A tally from before the ends changed. Its node has stored that it will never use it."""

    tally: Tally
    #: The longest lease that the node may have given or asked for under it.
    lease: Duration


class Draw(NamedTuple):
    """Source to destination, in a lease request: my tally, and how far I would raise it."""

    tally: Tally
    up_to: Cost


class Instalment(NamedTuple):
    """Destination to source: all from `start` to my stored tally is yours alone."""

    start: Cost
    tally: Tally


class Balance(NamedTuple):
    """One end's account, as the coordinator is told it."""

    #: None if the account was never opened, or has been lost.
    tally: Tally | None
    #: Whether that is on its disk yet.
    stored: Flag
    #: What the source has drawn, and has yet to spend.
    credit: Cost
    #: Whether the source has too little left to transmit.
    empty: Flag
    #: At the source: what covert pilots have taken of this ε.
    pilots: Cost = 0.0
