"""What an agent asks of its radios.

Times are seconds on `time.monotonic()`, and powers are watts at the antenna.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol


class Reading(NamedTuple):
    """An estimate of √a for one transmitter on one mode, where a is the SNR per watt."""

    amplitude: float
    #: The estimate's standard error. Zero for a noise-free measurement.
    error: float


class Survey(NamedTuple):
    """What a node's radios hear at present."""

    #: By mode, then by transmitter. A mode that is left out neither receives nor transmits.
    readings: Mapping[str, Mapping[str, Reading]]
    #: Why a mode that the node should have is left out.
    faults: Mapping[str, str]


class Held(NamedTuple):
    """The power that one radio has confirmed, and when it will be off at the latest."""

    watts: float
    until: float


def unexpired(held: Mapping[str, Held], now: float) -> dict[str, float]:
    return {mode: watts for mode, (watts, until) in held.items() if now < until}


class Radios(Protocol):
    """All the radios of one node. No method blocks the event loop, or raises for a failed radio."""

    async def open(self) -> None:
        """Take charge of the radios and silence them. Raises `HetoptError` if one is missing."""

    async def survey(self, *, sound: bool) -> Survey:
        """Report the inbound gains, after sending and hearing pilots if `sound` is set.

        Sounding is not covert. The agent sounds at start and on the coordinator's request, and
        surveys without sounding every two seconds in between.
        """

    async def transmit(self, power: Mapping[str, float], until: float, model: int) -> None:
        """Hold at most `power` on each mode, and fall silent at `until` whatever the agent does.

        Returns only once no mode can be above its new power. On the way, the modes together are
        never above both the old powers and the new. `model` is the adversary model's version.
        """

    def held(self) -> Mapping[str, float]:
        """Watts by mode at this moment, by the radios' own word. A mode that is left out is off.

        It is below the order on hardware that rounds down, and zero for an order that was too
        short to carry out, has lapsed or has failed. A failed radio that cannot be silenced
        counts at the power that it last reported. Pilots do not count.
        """

    async def close(self) -> None:
        """Silence the radios and let go of them."""
