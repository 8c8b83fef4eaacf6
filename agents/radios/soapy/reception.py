"""A real receiver's wait for one burst."""

import asyncio
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from agents.modem.burst import Burst
from agents.modem.layout import PilotLayout
from agents.radios.soapy.listening import BurstSearch, Found, Wait

if TYPE_CHECKING:
    from agents.modem.receiver import Demodulator


class SoapyReception:
    """Implements `Reception`. A repeat is added to what the reception that it is `after` heard."""

    def __init__(
        self,
        listener: BurstSearch,
        burst: Burst,
        layouts: Mapping[str, PilotLayout],
        after: "SoapyReception | None",
    ) -> None:
        self.burst, self._layouts = burst, layouts
        self._receiver: Demodulator | None = after._receiver if after else None
        self._wait = Wait()
        self._outcome = asyncio.create_task(self._receive(listener), name="reception")

    async def decoded(self, patience: float) -> bytes | None:
        self._wait.until(time.monotonic() + patience)
        await asyncio.wait([self._outcome])
        return None if self._outcome.cancelled() else self._outcome.result()

    def close(self) -> None:
        self._outcome.cancel()

    async def _receive(self, listener: BurstSearch) -> bytes | None:
        async with listener.finding(self.burst, self._layouts, self._wait) as found:
            return await asyncio.to_thread(self._decode, found)

    def _decode(self, found: Mapping[str, Found]) -> bytes | None:
        from agents.modem.acquisition import despread  # an idle agent does without numpy
        from agents.modem.receiver import Demodulator

        self._receiver = self._receiver or Demodulator(self.burst.key, self.burst.length)
        return self._receiver.decode(
            branch
            for mode, (tape, lock) in found.items()
            for branch in despread(tape.read, self.burst, mode, self._layouts[mode], lock)
        )
