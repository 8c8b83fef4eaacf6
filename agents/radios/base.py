"""What an agent asks of its radios.

Times are seconds on the event loop's clock, which for real radios is `time.monotonic()`. Powers are
watts at the antenna.
"""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple, Protocol

from agents.modem.burst import Burst
from agents.radios.permit import Permit
from protocol.errors import HetoptError
from protocol.messages.reservation import Pace
from protocol.messages.sounding import PilotAnnouncement


class RefusedError(HetoptError):
    """A radio will not send a burst or pilots. It has sent none of them, so they cost nothing."""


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


class Reception(Protocol):
    """A receiver's wait for one burst."""

    @property
    def burst(self) -> Burst: ...

    @property
    def ended(self) -> bool:
        """Whether the transmitter is known to have sent its last sample, on every mode."""

    async def decoded(self, patience: float) -> bytes | None:
        """The message, once the burst is over. One not begun in `patience` seconds is noise."""

    def close(self) -> None:
        """Stop listening. What has been heard can still be added to by a repeat."""


class Transceiver(Protocol):
    """The part of a node's radios that sends and hears bursts."""

    @property
    def emulated(self) -> bool:
        """Whether nothing really goes on the air, so that an experiment may overspend."""

    def pace(self, length: int) -> Pace:
        """How long a burst may take, for a message of so many bytes."""

    async def prepare(self, burst: Burst, *, sending: bool) -> None:
        """Raise `HetoptError` if the radios could not send or hear this burst later."""

    def listen(self, burst: Burst, *, after: Any = None) -> Reception:
        """Start listening before returning. For a repeat, `after` is the last `Reception`."""

    async def transmit(
        self,
        burst: Burst,
        message: bytes,
        *,
        model: int,
        permit: Permit,
        progress: Callable[[float], None],
    ) -> None:
        """Record the burst, and send it once, only as the permit allows. Cancelling silences it.

        `progress` is told the part that has gone. Raises `HetoptError` if it fails.
        """


class Sounder(Protocol):
    """The part of a node's radios that sends and hears covert pilots."""

    async def send_pilots(
        self, announcement: PilotAnnouncement, permit: Permit, model: int
    ) -> None:
        """Record the pilots, and send them once, only as the permit allows.

        Raises `HetoptError` if it fails, and they then stay charged. Cancelling silences it.
        """

    def hear_pilots(
        self, transmitter: str, announcement: PilotAnnouncement
    ) -> Awaitable[Mapping[str, Reading]]:
        """Start listening before returning. The result is by mode, and can be cancelled."""


class Radios(Protocol):
    """All the radios of one node. No method blocks the event loop, or raises for a failed radio."""

    @property
    def transceiver(self) -> Transceiver | None:
        """None for radios that can only hold a power."""

    @property
    def sounder(self) -> Sounder | None:
        """None for radios that can only sound loudly."""

    async def open(self) -> None:
        """Take charge of the radios and silence them. Raises `HetoptError` if one is missing."""

    async def survey(self, *, sound: bool) -> Survey:
        """Report the inbound gains, after sending and hearing pilots if `sound` is set.

        These pilots are loud. The agent sounds at start and on the coordinator's request, unless
        pilots must be covert, and surveys without sounding every two seconds.
        """

    async def transmit(self, power: Mapping[str, float], until: float, model: int) -> None:
        """Hold at most `power` on each mode, and fall silent at `until` whatever the agent does.

        Returns only once no mode can be above its new power. On the way, the modes together are
        never above both the old powers and the new. `model` is the adversary model's version.
        """

    def held(self) -> Mapping[str, float]:
        """Watts by mode at this moment, as the radios report. A mode that is left out is off.

        It is below the order on hardware that rounds down, and zero for an order that was too
        short to carry out, has lapsed or has failed. A failed radio that cannot be silenced
        counts at the power that it last reported. Pilots do not count.
        """

    async def close(self) -> None:
        """Silence the radios and let go of them."""
