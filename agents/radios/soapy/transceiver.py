"""Bursts through software-defined radios."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from agents.modem.burst import Burst
from agents.modem.layout import PILOT_ENERGY, RUNS, PilotLayout
from agents.radios.permit import Permit
from agents.radios.settings import SoapySettings
from agents.radios.soapy.listening import START_SLACK, BurstSearch, Found, StartDeadline
from agents.radios.soapy.sending import ChipSender
from protocol.link.coding import first_energy
from protocol.messages.reservation import Pace

if TYPE_CHECKING:
    from agents.modem.receiver import Demodulator

#: Seconds for a transmitter to choose its level and write its chips, on a busy machine.
_SETUP = 3.0


class SoapyReception:
    """Implements `Reception`. It waits for one burst.

    For a repeat, `after` is the reception of the attempt before, whose energy is added to this
    one's.
    """

    #: A mode that was not heard may have started later than those that were.
    ended = False

    def __init__(
        self,
        search: BurstSearch,
        burst: Burst,
        layouts: Mapping[str, PilotLayout],
        after: "SoapyReception | None",
    ) -> None:
        self.burst, self._layouts = burst, layouts
        self._demodulator: Demodulator | None = after._demodulator if after else None
        self._deadline = StartDeadline()
        self._outcome = asyncio.create_task(self._receive(search), name="reception")

    async def decoded(self, patience: float) -> bytes | None:
        self._deadline.no_later_than(time.monotonic() + patience)
        await asyncio.wait([self._outcome])
        return None if self._outcome.cancelled() else self._outcome.result()

    def close(self) -> None:
        self._outcome.cancel()

    async def _receive(self, search: BurstSearch) -> bytes | None:
        async with search.listening(self.burst, self._layouts, self._deadline) as found:
            return await asyncio.to_thread(self._decode, found)

    def _decode(self, found: Mapping[str, Found]) -> bytes | None:
        from agents.modem.acquisition import despread  # an idle agent does without numpy
        from agents.modem.receiver import Demodulator

        self._demodulator = self._demodulator or Demodulator(self.burst.key, self.burst.length)
        return self._demodulator.decode(
            branch
            for mode, (samples, lock) in found.items()
            for branch in despread(samples.read, self.burst, mode, self._layouts[mode], lock)
        )


class SoapyTransceiver:
    """Implements `Transceiver`. A burst cannot pause, so it ends if its permit lapses."""

    emulated = False

    def __init__(
        self, radios: Mapping[str, SoapySettings], sender: ChipSender, search: BurstSearch
    ) -> None:
        self._radios, self._sender, self._search = radios, sender, search

    def pace(self, length: int) -> Pace:
        """By the slowest radio. A layout adds pilots, stretches the burst and rounds it up."""
        radios = self._radios.values()
        longer = 1 + PILOT_ENERGY * len(radios) / first_energy(length)
        rounding = max(8 * RUNS / one.sample_rate for one in radios)
        setup = _SETUP + max(one.lead_time for one in radios) + START_SLACK + rounding
        per_symbol = max(longer**2 * one.stretch / one.sample_rate / 2 for one in radios)
        return Pace(setup, per_symbol, hears_end=False)

    async def prepare(self, burst: Burst, *, sending: bool) -> None:
        if sending:
            self._sender.check(burst.power, burst.symbols, self._layouts(burst))

    def listen(self, burst: Burst, *, after: SoapyReception | None = None) -> SoapyReception:
        return SoapyReception(self._search, burst, self._layouts(burst), after)

    async def transmit(
        self,
        burst: Burst,
        message: bytes,
        *,
        model: int,
        permit: Permit,
        progress: Callable[[float], None],
    ) -> None:
        layouts = self._layouts(burst)

        def chips(mode: str) -> Iterator[bytes]:
            from agents.modem.chips import Chips  # an idle agent does without numpy
            from agents.modem.transmitter import data_chips, lay_out

            data = data_chips(burst, message, mode, layouts[mode])
            return lay_out(Chips(burst, mode), layouts[mode], data)

        record = {"event": "burst", "to": burst.receiver, "model": model}
        await self._sender.send(
            burst.power, burst.symbols, layouts, chips, permit, record, progress
        )

    def _layouts(self, burst: Burst) -> dict[str, PilotLayout]:
        return {
            mode: PilotLayout.of_burst(burst, mode, radio.stretch)
            for mode, radio in self._radios.items()
            if mode in burst.samples
        }
