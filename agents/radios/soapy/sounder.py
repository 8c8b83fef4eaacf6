"""Covert pilots through software-defined radios."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from agents.measuring.gains import Pilots, estimate
from agents.modem.burst import KEY_BYTES
from agents.modem.layout import PilotLayout
from agents.radios.base import Reading
from agents.radios.permit import Permit
from agents.radios.settings import SoapySettings
from agents.radios.soapy.listening import BurstSearch, StartDeadline
from agents.radios.soapy.sending import ChipSender
from protocol.messages.sounding import PilotAnnouncement

#: Seconds for which a transmitter may delay its pilots after announcing them, while it waits for
#: its other neighbours to acknowledge.
_START_DELAY = 3.0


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

    async def send_pilots(self, announcement: PilotAnnouncement, until: float, model: int) -> bool:
        power, symbols, layouts = self._plan(announcement)

        def chips(mode: str) -> Iterator[bytes]:
            from agents.modem.chips import Chips  # an idle agent does without numpy
            from agents.modem.transmitter import lay_out

            return lay_out(Chips(_PilotKey(announcement.key), mode), layouts[mode], iter(()))

        record = {"event": "sounding", "model": model}
        await self._sender.send(power, symbols, layouts, chips, Permit(until), record)
        return bool(layouts)

    async def hear_pilots(
        self, transmitter: str, announcement: PilotAnnouncement
    ) -> Mapping[str, Reading]:
        """Gains follow from the announced power. The true power is less, so they err low."""
        (power, _, layouts), deadline = self._plan(announcement), StartDeadline()
        deadline.no_later_than(time.monotonic() + _START_DELAY)
        async with self._search.listening(_PilotKey(announcement.key), layouts, deadline) as found:
            # A search finds a best match in plain noise too, which must not be taken for a link.
            energies = {m: lock.energy if lock.clear else 0.0 for m, (_, lock) in found.items()}
        return {
            mode: estimate(Pilots(math.sqrt(energy / count), 2 * count, power[mode]))
            for mode, energy in energies.items()
            for count in [layouts[mode].samples]
        }

    def _plan(
        self, announcement: PilotAnnouncement
    ) -> tuple[dict[str, float], dict[str, int], dict[str, PilotLayout]]:
        """The power, the symbols and the layout of each mode that is on and that this node has."""
        power = dict(zip(self._modes, announcement.powers, strict=False))
        symbols = dict(zip(self._modes, announcement.symbols, strict=False))
        keyed = len(announcement.key) == KEY_BYTES
        on = [m for m in self._radios if keyed and power.get(m) and symbols.get(m, 0) > 1]
        return power, symbols, {mode: PilotLayout.of_sounding(symbols[mode] // 2) for mode in on}
