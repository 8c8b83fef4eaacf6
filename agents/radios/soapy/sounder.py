"""Covert pilots through software-defined radios."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from agents.measuring.gains import Pilots, estimate
from agents.modem.burst import KEY_BYTES
from agents.modem.layout import PilotLayout
from agents.radios.base import Reading, RefusedError
from agents.radios.permit import Permit
from agents.radios.settings import SoapySettings
from agents.radios.soapy.listening import BurstSearch, StartDeadline
from agents.radios.soapy.sending import ChipSender
from protocol.messages.sounding import PilotAnnouncement

if TYPE_CHECKING:
    from agents.modem.acquisition import Lock

#: Seconds for which a transmitter may delay its pilots after announcing them, while it waits for
#: its other neighbours to acknowledge.
_START_DELAY = 3.0
#: Pilots on demand are stretched this many times as far as a burst. They have a sixth of a burst's
#: charge, and the leaking carrier is charged for nearly as long, so they must be much quieter.
_FURTHER = 2


class _PilotKey(NamedTuple):
    key: bytes
    nonce: bytes = b"sounding"
    attempt: int = 0


class SoapySounder:
    """Implements `Sounder`. `modes` are the network's, in an announcement's order."""

    def __init__(
        self,
        modes: Sequence[str],
        radios: Mapping[str, SoapySettings],
        sender: ChipSender,
        search: BurstSearch,
    ) -> None:
        self._modes, self._radios, self._sender, self._search = modes, radios, sender, search

    async def send_pilots(
        self, announcement: PilotAnnouncement, permit: Permit, model: int
    ) -> None:
        power, symbols, layouts = self._plan(announcement)

        if not layouts:
            raise RefusedError("it has none of the radios that the pilots are for")

        def chips(mode: str) -> Iterator[bytes]:
            from agents.modem.chips import Chips  # an idle agent does without numpy
            from agents.modem.transmitter import lay_out

            return lay_out(Chips(_PilotKey(announcement.key), mode), layouts[mode], iter(()))

        record = {"event": "sounding", "model": model}
        await self._sender.send(power, symbols, layouts, chips, permit, record)

    async def hear_pilots(
        self, transmitter: str, announcement: PilotAnnouncement
    ) -> Mapping[str, Reading]:
        """Gains follow from the announced energy. The true energy is less, so they err low."""
        (power, symbols, layouts), deadline = self._plan(announcement), StartDeadline()
        deadline.no_later_than(time.monotonic() + _START_DELAY)
        async with self._search.listening(_PilotKey(announcement.key), layouts, deadline) as found:
            return {
                mode: _reading(lock, symbols[mode], power[mode])
                for mode, (_, lock) in found.items()
            }

    def _plan(
        self, announcement: PilotAnnouncement
    ) -> tuple[dict[str, float], dict[str, int], dict[str, PilotLayout]]:
        """The power, the symbols and the layout of each mode that is on and that this node has."""
        power = dict(zip(self._modes, announcement.powers, strict=False))
        symbols = dict(zip(self._modes, announcement.symbols, strict=False))
        keyed = len(announcement.key) == KEY_BYTES
        on = [m for m in self._radios if keyed and power.get(m) and symbols.get(m, 0) > 1]
        layouts = {}
        for mode in on:
            stretch = 1.0 if announcement.replaces else _FURTHER * self._radios[mode].stretch
            layouts[mode] = PilotLayout.of_sounding(round(symbols[mode] // 2 * stretch))
        return power, symbols, layouts


def _reading(lock: "Lock", symbols: int, power: float) -> Reading:
    """A search finds a best match in plain noise too, which must not be taken for a link.

    Pilots that are not clear may have any energy below the threshold. So they read as the middle
    of that range, with an error that spans it.
    """
    energy = lock.energy if lock.clear else lock.threshold
    reading = estimate(Pilots(math.sqrt(2 * energy / symbols), symbols, power))
    return reading if lock.clear else Reading(reading.amplitude / 2, reading.amplitude / 2)
