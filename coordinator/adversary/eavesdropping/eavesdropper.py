"""The adversaries' receivers, over a run's whole life."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.air.stream import StreamHeader
from agents.modem.burst import Chunk
from coordinator.adversary.detection.likelihood import Signal, signal_of
from coordinator.adversary.eavesdropping.evidence import Evidence, Listening
from coordinator.adversary.eavesdropping.picture import Picture
from coordinator.adversary.eavesdropping.recording import Emission, Recording
from coordinator.runlog.bursts import MeteredBurst
from coordinator.runlog.records import ModelRecord, PowerRecord, Record, SentRecord
from coordinator.scenario.channels import Channels
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError


@dataclass(frozen=True)
class Overheard:
    #: Of the adversaries together or, if they do not collude, of the one with the most to go on.
    evidence: Evidence
    #: Real symbols that were heard one by one, and those for which the energy was drawn.
    heard_symbols: float
    drawn_symbols: float
    #: Records of loud soundings and of held powers. The evidence leaves them out.
    uncounted: int
    picture: dict[str, Any]
    #: Why the recordings stop short, if they do.
    recording_fault: str | None

    def to_dict(self) -> dict[str, Any]:
        """All but the picture."""
        return self.evidence.to_dict() | {
            "heard_symbols": self.heard_symbols,
            "drawn_symbols": self.drawn_symbols,
            "uncounted": self.uncounted,
            "recording_fault": self.recording_fault,
        }


class Eavesdropper:
    """Hears bursts' samples from taps, and is told the radios' records, in either order.

    For whatever the records show and no tap delivered, the energy that the adversaries would have
    heard is drawn at random. So a lost tap never makes a run look safer.
    """

    def __init__(
        self,
        scenario: Scenario,
        channels: Channels,
        *,
        recordings: Path | None = None,
        seed: int | None = None,
    ) -> None:
        self.set_scenario(scenario, channels)
        self._channels_by_model: dict[int, Channels] = {}
        self._recordings = recordings
        self._random = np.random.default_rng(seed)
        groups = 1 if scenario.collude else len(scenario.adversaries)
        self._evidence = [Evidence() for _ in range(groups)]
        self._picture = Picture(self._random)
        #: Each signal's symbols are those that were recorded, less those that were heard.
        self._unheard: dict[Emission, Signal] = {}
        self._bursts = self._uncounted = 0
        self._heard = self._drawn = 0.0
        self._fault: str | None = None
        #: How many bursts it is in the middle of.
        self.hearing = 0

    def set_scenario(self, scenario: Scenario, channels: Channels) -> None:
        """Follow a change to the true channels."""
        self._scenario, self._channels = scenario, channels

    def record_in(self, recordings: Path | None) -> None:
        """Record the bursts that follow in this folder, or not at all."""
        self._recordings, self._fault = recordings, None

    def note(self, record: Record) -> None:
        """Take any record of the run's log."""
        if isinstance(record, ModelRecord):
            self._channels_by_model[record.model] = self._channels
        elif (
            isinstance(record, SentRecord)
            and record.power is not None
            and record.symbols is not None
        ):
            for mode, power in record.power.items():
                emission, symbols = Emission(record.node, mode, power), record.symbols[mode]
                if power and record.event == "burst":
                    self._expect(emission, symbols)
                elif power:
                    self._draw(signal_of(self._channels, *emission, symbols))
        elif isinstance(record, SentRecord) or (
            isinstance(record, PowerRecord) and any(record.power.values())
        ):
            self._uncounted += 1

    def hear_exposed_parts(self, burst: MeteredBurst) -> None:
        """Draw what was heard of a burst after an adversary came nearer. Call it once, at its end.

        A tap's samples stay on the channels of the burst's start, since they arrive too late to
        tell which of them followed the move. Where none were heard, the part is not drawn twice.
        """
        modes = self._channels.rules.mode_names
        for fraction, change in burst.exposed_parts:
            channels = self._channels_by_model.get(change.model, self._channels)
            for mode, power, symbols in zip(modes, *burst.size, strict=True):
                emission = Emission(burst.record.node, mode, power)
                if power and (unheard := self._unheard.get(emission)):
                    self._expect(emission, -min(fraction * symbols, max(unheard.symbols, 0)))
                if power:
                    self._draw(signal_of(channels, *emission, fraction * symbols))

    @contextlib.contextmanager
    def burst(self, heading: StreamHeader) -> Iterator[Callable[[Chunk, bytes], None]]:
        """Gives the function that hears each chunk. Raises `ValueError` for unknown names."""
        node, modes = heading.transmitter, self._channels.rules.mode_names
        if node not in self._channels.index or heading.power.keys() - modes:
            raise ValueError("the burst is not of this scenario")
        self._bursts += 1
        emissions = {mode: Emission(node, mode, power) for mode, power in heading.power.items()}
        listenings = {mode: self._listen(emission) for mode, emission in emissions.items()}
        recordings = {}
        for mode in emissions if self._recordings else ():
            stem = Path(
                self._recordings or "", f"burst{self._bursts:03}-mode{modes.index(mode) + 1}"
            )
            parts = self._scenario, emissions[mode], heading.receiver, self._random
            recordings[mode] = Recording(stem, *parts)

        def hear(chunk: Chunk, packed: bytes) -> None:
            overheard = listenings[chunk.mode].hear(packed, chunk.samples)
            self._expect(emissions[chunk.mode], -2 * chunk.samples)
            self._heard += 2 * chunk.samples
            if recordings:
                with self._recording(recordings):
                    recordings[chunk.mode].write(packed, overheard)

        self.hearing += 1
        try:
            yield hear
        finally:
            self.hearing -= 1
            with self._recording(recordings):
                for recording in recordings.values():
                    recording.finish()

    def conclude(self) -> Overheard:
        """What has been heard so far. Call it when no burst is on the air."""
        for emission, signal in list(self._unheard.items()):
            if signal.symbols >= 0:
                self._draw(self._unheard.pop(emission))
        best = max(self._evidence, key=lambda evidence: evidence.divergence)
        picture = self._picture.to_dict()
        return Overheard(
            replace(best), self._heard, self._drawn, self._uncounted, picture, self._fault
        )

    def _listen(self, emission: Emission) -> Listening:
        snrs = signal_of(self._channels, *emission, 0).snrs(1, self._random)[0]
        apart = self._recordings is not None
        return Listening(snrs, self._evidence, self._picture, self._random, apart=apart)

    def _expect(self, emission: Emission, symbols: float) -> None:
        signal = self._unheard.get(emission) or signal_of(self._channels, *emission, 0)
        self._unheard[emission] = signal._replace(symbols=signal.symbols + symbols)

    def _draw(self, signal: Signal) -> None:
        """The energy of n Gaussian samples is all that they say, and it is a scaled χ²."""
        if signal.symbols > 0:
            self._drawn += signal.symbols
            snrs = np.array_split(signal.snrs(1, self._random)[0], len(self._evidence))
            for evidence, snr in zip(self._evidence, map(math.fsum, snrs), strict=True):
                heard, silent = self._random.chisquare(signal.symbols, 2)
                evidence.add(snr, signal.symbols, (1 + snr) * heard, silent)

    @contextlib.contextmanager
    def _recording(self, recordings: dict[str, Recording]) -> Iterator[None]:
        """A full disk ends the recording, with no half-written burst, and not the listening."""
        try:
            yield
        except (OSError, BadInputError) as error:
            cause = getattr(error, "strerror", None) or error
            self._fault = f"{self._recordings}: cannot record burst {self._bursts}: {cause}"
            self._recordings = None
            while recordings:
                recordings.popitem()[1].discard()
