"""Radios that exist only in software: the one part of an agent that knows true channels."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Annotated, Literal, NamedTuple, Protocol

from pydantic import Field

from agents.air.addresses import AirPort
from agents.measuring.gains import Pilots, estimate
from agents.radios.base import Held, Reading, Survey, Transceiver, unexpired
from agents.radios.permit import Permit
from agents.reporting.trace import Trace
from protocol.errors import BadInputError
from protocol.files.atomic import file_stamp
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Name, Positive
from protocol.messages.sounding import PilotAnnouncement


class InboundChannels(Table):
    """A channel file: what reaches one node."""

    version: Literal[1] = 1
    #: Samples in an estimate from loud pilots, or None to measure without noise.
    pilots: Annotated[int, Field(ge=1)] | None = None
    seed: int = 0
    #: For each mode that the node has, by transmitter: the gain a, and loud pilots' power in watts.
    inbound: dict[Name, dict[Name, tuple[Positive, Positive]]]

    def sound(self, random: Random) -> dict[str, dict[str, Reading]]:
        return {
            mode: {
                name: self.hear(gain, power, self.pilots or 1, random)
                for name, (gain, power) in channels.items()
            }
            for mode, channels in self.inbound.items()
        }

    def hear(self, gain: float, power: float, pilots: int, random: Random) -> Reading:
        if self.pilots is None:
            return Reading(math.sqrt(gain), 0.0)
        # Drawing the samples' mean is the same as drawing the samples, at a thousandth of the cost.
        mean = random.gauss(math.sqrt(gain * power), 1 / math.sqrt(pilots))
        return estimate(Pilots(mean, pilots, power))


class ChannelSource(Protocol):
    def read(self) -> InboundChannels:
        """Raises `BadInputError`."""

    def stamp(self) -> object:
        """A value that changes whenever the channels do."""


class _ChannelFile(NamedTuple):
    path: Path

    def read(self) -> InboundChannels:
        return validate(InboundChannels, read_document(self.path), self.path)

    def stamp(self) -> object:
        return file_stamp(self.path)


class EmulatedRadios:
    """Radios that record in a trace each power that they hold, and all that they send.

    They sound loudly on request and when the channels change, and never if they are `covert`.
    Bursts go as samples through a `port`, or else by the `transceiver` that is given.
    """

    def __init__(
        self,
        node: str,
        modes: Sequence[str],
        channels: Path | ChannelSource,
        trace: Trace,
        port: AirPort | None = None,
        *,
        covert: bool = False,
        transceiver: Transceiver | None = None,
    ) -> None:
        self._port_transceiver = None
        if port:
            from agents.air.transceiver import EmulatedTransceiver

            self._port_transceiver = EmulatedTransceiver(port, self._true_gain, trace)
        #: For bursts, while the radios are open.
        self.transceiver = self._port_transceiver or transceiver
        self.sounder = self
        self._covert = covert
        self._on_air = contextlib.AsyncExitStack()
        self._node = node
        self._modes = modes
        self._channels = _ChannelFile(channels) if isinstance(channels, Path) else channels
        self._trace = trace
        self._survey = Survey({}, {})
        self._model = 0
        self._held: dict[str, Held] = {}

    async def open(self) -> None:
        self._stamp = self._channels.stamp()
        self._inbound = self._channels.read()
        self._random = Random(f"pilots {self._inbound.seed} {self._node}")
        await self.close()
        if self._port_transceiver:
            await self._on_air.enter_async_context(self._port_transceiver.open())

    async def survey(self, *, sound: bool) -> Survey:
        stamp = self._channels.stamp()
        if stamp != self._stamp:
            try:
                self._inbound, self._stamp, sound = self._channels.read(), stamp, True
            except BadInputError as error:
                return Survey({}, dict.fromkeys(self._inbound.inbound, str(error)))
        if self._covert:
            return Survey({mode: {} for mode in self._inbound.inbound}, {})
        if sound:
            self._trace.record(node=self._node, event="sounding")
            self._survey = Survey(self._inbound.sound(self._random), {})
        return self._survey

    async def send_pilots(
        self, announcement: PilotAnnouncement, permit: Permit, model: int
    ) -> None:
        """Record the pilots. No samples are sent: each receiver draws its own noisy estimate."""
        async with permit.on_air():
            self._trace.record(
                node=self._node,
                event="sounding",
                power=dict(zip(self._modes, announcement.powers, strict=True)),
                symbols=dict(zip(self._modes, announcement.symbols, strict=True)),
                model=model,
            )

    async def hear_pilots(
        self, transmitter: str, announcement: PilotAnnouncement
    ) -> Mapping[str, Reading]:
        sent = zip(self._modes, announcement.powers, announcement.symbols, strict=True)
        return {
            mode: self._inbound.hear(
                self._true_gain(transmitter, mode), power, pilots, self._random
            )
            for mode, power, pilots in sent
            if power and pilots and mode in self._inbound.inbound
        }

    async def transmit(self, power: Mapping[str, float], until: float, model: int) -> None:
        self._model = model
        end = until - self._trace.origin
        self._trace.record(node=self._node, event="power", power=power, until=end, model=model)
        self._held = {mode: Held(watts, until) for mode, watts in power.items()}

    def held(self) -> Mapping[str, float]:
        return dict.fromkeys(self._modes, 0.0) | unexpired(self._held, self._trace.clock())

    async def close(self) -> None:
        await self._on_air.aclose()
        await self.transmit(dict.fromkeys(self._modes, 0.0), self._trace.clock(), self._model)

    def _true_gain(self, transmitter: str, mode: str) -> float:
        """The channel as it is, which the last survey may not have seen."""
        held = self._inbound if self._channels.stamp() == self._stamp else None
        with contextlib.suppress(BadInputError, KeyError):
            return (held or self._channels.read()).inbound[mode][transmitter][0]
        return 0.0
