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
_EXTENSION = {"name": "hetopt", "version": "1.0.0", "optional": True}


class Emission(NamedTuple):
    """One mode of a burst or of a sounding."""

    node: str
    mode: str
    power: float


class _File(NamedTuple):
    """Paths hold numbers and never ids, which may be any text."""

    stem: Path
    fields: dict[str, Any]

    @property
    def data(self) -> Path:
        return self.stem.with_suffix(".sigmf-data")

    @property
    def meta(self) -> Path:
        return self.stem.with_suffix(".sigmf-meta")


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

        def file(role: str, place: str = "", **more: str) -> _File:
            fields = shared | {"hetopt:role": role} | {f"hetopt:{k}": v for k, v in more.items()}
            return _File(stem.with_name(f"{stem.name}{place}-{role}"), fields)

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
        """The descriptions come last, so that data which have one are whole."""
        from sigmf import SigMFFile  # slow to import, and most runs record nothing

        rate, frequency = self._mode.bandwidth_hz, self._mode.frequency_hz
        common = {"core:datatype": "cf32_le", "core:recorder": "hetopt"}
        fields = common | {"core:extensions": [_EXTENSION]} | _given("core:sample_rate", rate)
        for file in self._files if self._started else ():
            described = SigMFFile(
                data_file=file.data, global_info=fields | file.fields, skip_checksum=True
            )
            described.add_capture(0, _given("core:frequency", frequency))
            described.validate()
            write_file(file.meta, described.dumps() + "\n")

    def discard(self) -> None:
        for file in self._files:
            for path in (file.meta, file.data):
                with contextlib.suppress(OSError):
                    path.unlink()


def _given(key: str, value: float | None) -> dict[str, Any]:
    return {} if value is None else {key: value}
