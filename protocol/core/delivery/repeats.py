"""Bursts that their receiver has failed to decode, and the energy that a repeat must add."""

from typing import NamedTuple

from protocol.link.charges import BurstSize, energy
from protocol.link.coding import first_energy, repeat_energy
from protocol.link.figures import LinkState
from protocol.messages.delivery import BurstAssignment

#: A receiver that lacks more than this part of a burst's energy is sent a whole new burst.
_WORTH_ADDING_TO = 0.5


class MissedBursts(NamedTuple):
    """The holder's bursts to one receiver, which has yet to decode them."""

    bursts: tuple[BurstAssignment, ...]
    #: The receiver's incarnation that heard them. A repeat is added to their samples, so it is of
    #: no use to another incarnation.
    listener: int

    def energy_to_add(self, receiver: str, link: LinkState, length: int) -> float | None:
        """For the route's next hop as it stands. None if that hop should start afresh."""
        brought = sum(energy(BurstSize(one.powers, one.symbols), link) for one in self.bursts)
        lacking = first_energy(length) - brought
        if receiver != self.bursts[0].receiver or lacking > _WORTH_ADDING_TO * first_energy(length):
            return None
        return max(lacking, repeat_energy(length))
