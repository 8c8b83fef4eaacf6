"""A node's software-defined radios, as its agent sees them."""

import logging
import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from agents.radios.bank import RadioBank
from agents.radios.base import Survey
from agents.radios.settings import SoapySettings
from agents.radios.soapy.listening import BurstSearch
from agents.radios.soapy.sending import ChipSender
from agents.radios.soapy.sounder import SoapySounder
from agents.radios.soapy.transceiver import SoapyTransceiver
from agents.reporting.trace import Trace
from protocol.errors import HetoptError
from protocol.link.rules import Rules
from protocol.messages.fields import Exposure

log = logging.getLogger("agents.radios.soapy")


class SoapyRadios:
    """Implements `Radios`. They hold no power, and are on the air only for bursts and pilots.

    `exposure` gives the node's present exposure, from which a leaking carrier's cost is found.
    """

    def __init__(
        self,
        node: str,
        radios: Mapping[str, SoapySettings],
        rules: Rules,
        state_dir: Path,
        *,
        lease: float,
        exposure: Callable[[], Exposure],
        trace: Trace,
    ) -> None:
        self._bank = RadioBank(node, radios, state_dir)
        self._modes = tuple(radios)
        self._folder = folder = state_dir.absolute() / "samples"
        note = partial(trace.record, node=node)
        sender = ChipSender(
            self._bank, radios, folder, lease, lambda: rules.by_mode(exposure()), note
        )
        search = BurstSearch(self._bank, radios, folder)
        self.transceiver = SoapyTransceiver(radios, sender, search)
        self.sounder = SoapySounder(rules.mode_names, radios, sender, search)

    async def open(self) -> None:
        await self._bank.open()
        for mode in self._modes:
            for warning in (await self._bank.stream(mode, "warnings"))["warnings"]:
                log.warning("radio %r: %s", mode, warning)
        shutil.rmtree(self._folder, ignore_errors=True)  # what a killed agent has left
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise HetoptError(f"{self._folder}: cannot make it: {error.strerror}") from None

    async def survey(self, *, sound: bool) -> Survey:
        return await self._bank.survey(sound=False)

    async def transmit(self, power: Mapping[str, float], until: float, model: int) -> None:
        """Nothing to do: a route for messages holds no power, and each burst has its own permit."""

    def held(self) -> Mapping[str, float]:
        return {}

    async def close(self) -> None:
        await self._bank.close()
