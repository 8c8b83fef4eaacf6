"""Bursts as SigMF recordings, in which the mean of |x|² is watts."""

import contextlib
import math
from pathlib import Path
from typing import Any, NamedTuple

from numpy.random import Generator

from agents.air.channel import noise
from agents.modem.chips import Samples, unpack
from coordinator.scenario.model import Scenario
from coordinator.scenario.propagation import noise_watts
from protocol.files.atomic import write_file

SAMPLE_BYTES = 8
#: The most that SigMF allows in `core:frequency` and `core:sample_rate`. Light is far above it.
_MAX_CORE_HERTZ = 1e12
_EXTENSION = {"name": "hetopt", "version": "1.0.0", "optional": True}


class Emission(NamedTuple):
    """One mode of a burst or of a sounding."""

    node: str
    mode: str
    power: float


class Pair(NamedTuple):
    """The two files of one recording."""

    stem: Path
    fields: dict[str, Any]

    @property
    def data(self) -> Path:
        return self.stem.with_name(f"{self.stem.name}.sigmf-data")

    @property
    def meta(self) -> Path:
        return self.stem.with_name(f"{self.stem.name}.sigmf-meta")

    def describe(self, rate: float | None, frequency: float | None) -> None:
        """Write the metadata file. Call this last, so that samples with metadata are complete."""
        from sigmf import SigMFFile  # slow to import, and most runs record nothing

        common = {"core:datatype": "cf32_le", "core:recorder": "hetopt"}
        fields = common | {"core:extensions": [_EXTENSION]} | _hertz_field("sample_rate", rate)
        described = SigMFFile(
            data_file=self.data, global_info=fields | self.fields, skip_checksum=True
        )
        described.add_capture(0, _hertz_field("frequency", frequency))
        described.validate()
        write_file(self.meta, described.dumps() + "\n")

    def discard(self) -> None:
        for path in (self.meta, self.data):
            with contextlib.suppress(OSError):
                path.unlink()


class Recording:
    """One mode of one burst: what was sent and, for each adversary, what it heard and silence.

    It raises `OSError` or `BadInputError` if it cannot write.
    """

    def __init__(
        self, stem: Path, scenario: Scenario, emission: Emission, receiver: str, random: Generator
    ) -> None:
        self._power, self._random = emission.power, random
        self._mode = mode = next(mode for mode in scenario.modes if mode.name == emission.mode)
        self._noises = [noise_watts(scenario, one, mode) for one in scenario.adversaries]
        shared = {"hetopt:node": emission.node, "hetopt:mode": mode.name, "hetopt:to": receiver}

        def file(role: str, place: str = "", **more: str) -> Pair:
            """File names number the adversaries, because an id may be any text, such as `../x`."""
            fields = shared | {"hetopt:role": role} | {f"hetopt:{k}": v for k, v in more.items()}
            return Pair(stem.with_name(f"{stem.name}{place}-{role}"), fields)

        self._files = [file("sent")] + [
            file(role, f"-adversary{number}", adversary=adversary.id)
            for number, adversary in enumerate(scenario.adversaries, 1)
            for role in ("overheard", "silence")
        ]
        self._started = False

    def write(self, packed: bytes, overheard: list[Samples]) -> None:
        """A chunk, with each adversary's samples of it in units of its own noise."""
        count = len(overheard[0])
        parts = [unpack(packed, count, self._power)]
        for samples, watts in zip(overheard, self._noises, strict=True):
            parts += [math.sqrt(watts) * part for part in (samples, noise(count, self._random))]
        self._files[0].stem.parent.mkdir(parents=True, exist_ok=True)
        for file, part in zip(self._files, parts, strict=True):
            with file.data.open("ab" if self._started else "wb") as data:
                data.write(part.astype("<c8", copy=False).data)
        self._started = True

    def finish(self) -> None:
        for file in self._files if self._started else ():
            file.describe(self._mode.bandwidth_hz, self._mode.frequency_hz)

    def discard(self) -> None:
        for file in self._files:
            file.discard()


def _hertz_field(name: str, hertz: float | None) -> dict[str, Any]:
    if hertz is None:
        return {}
    return {f"{'core' if hertz <= _MAX_CORE_HERTZ else 'hetopt'}:{name}": hertz}
