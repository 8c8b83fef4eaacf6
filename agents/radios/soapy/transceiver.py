"""Bursts through software-defined radios."""

from collections.abc import Callable, Iterator, Mapping

from agents.modem.burst import Burst
from agents.modem.layout import PilotLayout
from agents.radios.permit import Permit
from agents.radios.settings import SoapySettings
from agents.radios.soapy.listening import BurstSearch
from agents.radios.soapy.reception import SoapyReception
from agents.radios.soapy.sending import ChipSender


class SoapyTransceiver:
    """Implements `Transceiver`. A burst cannot pause, so it ends if its permit lapses."""

    emulated = False

    def __init__(
        self, radios: Mapping[str, SoapySettings], sender: ChipSender, listener: BurstSearch
    ) -> None:
        self._radios, self._sender, self._listener = radios, sender, listener

    def listen(self, burst: Burst, *, after: SoapyReception | None = None) -> SoapyReception:
        return SoapyReception(self._listener, burst, self._layouts(burst), after)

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

        fitted = self._sender.fit(burst.power, burst.symbols, layouts)
        record = {"event": "burst", "to": burst.receiver, "model": model}
        await self._sender.send(fitted, chips, permit, record, progress)

    def _layouts(self, burst: Burst) -> dict[str, PilotLayout]:
        return {
            mode: PilotLayout.of_burst(burst, mode, radio.stretch)
            for mode, radio in self._radios.items()
            if mode in burst.samples
        }
