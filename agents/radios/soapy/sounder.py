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
from agents.radios.soapy.listening import BurstSearch, Wait
from agents.radios.soapy.sending import ChipSender
from protocol.messages.sounding import PilotAnnouncement

#: Seconds for which a transmitter may wait for its other contacts, after its notice has come.
_PATIENCE = 3.0


class _PilotKey(NamedTuple):
    key: bytes
    nonce: bytes = b"sounding"
    attempt: int = 0


class SoapySounder:
    """Implements `Sounder`. `modes` are all of the network's, in the order of a notice."""

    def __init__(
        self,
        modes: Sequence[str],
        radios: Mapping[str, SoapySettings],
        sender: ChipSender,
        listener: BurstSearch,
    ) -> None:
        self._modes, self._radios, self._sender, self._listener = modes, radios, sender, listener

    async def send_pilots(self, notice: PilotAnnouncement, until: float, model: int) -> bool:
        power, symbols, layouts = self._read(notice)

        def chips(mode: str) -> Iterator[bytes]:
            from agents.modem.chips import Chips  # an idle agent does without numpy
            from agents.modem.transmitter import lay_out

            return lay_out(Chips(_PilotKey(notice.key), mode), layouts[mode], iter(()))

        fitted = self._sender.fit(power, symbols, layouts)
        await self._sender.send(fitted, chips, Permit(until), {"event": "sounding", "model": model})
        return bool(fitted)

    async def hear_pilots(
        self, transmitter: str, notice: PilotAnnouncement
    ) -> Mapping[str, Reading]:
        """A gain is for the announced power. The true one is lower, so the gain errs low."""
        (power, _, layouts), wait = self._read(notice), Wait()
        wait.until(time.monotonic() + _PATIENCE)
        async with self._listener.finding(_PilotKey(notice.key), layouts, wait) as found:
            # Noise alone has a best cell too, which must not be taken for a link.
            energies = {m: lock.energy if lock.clear else 0.0 for m, (_, lock) in found.items()}
        return {
            mode: estimate(Pilots(math.sqrt(energy / count), 2 * count, power[mode]))
            for mode, energy in energies.items()
            for count in [layouts[mode].samples]
        }

    def _read(
        self, notice: PilotAnnouncement
    ) -> tuple[dict[str, float], dict[str, int], dict[str, PilotLayout]]:
        """The power, the symbols and the layout of each mode that is on and that this node has."""
        power = dict(zip(self._modes, notice.powers, strict=False))
        symbols = dict(zip(self._modes, notice.symbols, strict=False))
        keyed = len(notice.key) == KEY_BYTES
        on = [m for m in self._radios if keyed and power.get(m) and symbols.get(m, 0) > 1]
        return power, symbols, {mode: PilotLayout.of_sounding(symbols[mode] // 2) for mode in on}
