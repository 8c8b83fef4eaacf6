"""The emulated radios, with their channels in memory and their clock in virtual time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.radios.base import Transceiver, unexpired
from agents.radios.emulated import Air, EmulatedRadios
from agents.trace import Trace


class LifeTrace(Trace):
    """One agent's share of the run's trace. A killed agent writes nothing, even as it unwinds."""

    def __init__(self, run: Trace) -> None:
        super().__init__(None, run.origin, run.clock)
        self._run: Trace | None = run

    def record(self, **fields: Any) -> None:
        if self._run:
            self._run.record(**fields)

    def close(self) -> None:
        self._run = None


class VirtualRadios(EmulatedRadios):
    def __init__(
        self,
        node: str,
        modes: Sequence[str],
        air: Air,
        trace: Trace,
        transceiver: Transceiver | None,
        *,
        covert: bool,
    ) -> None:
        super().__init__(node, modes, Path(), trace, covert=covert)
        self._channels, self._changes = air, 0
        self._drawn = transceiver

    def tune(self, air: Air) -> None:
        self._channels, self._changes = air, self._changes + 1

    async def open(self) -> None:
        await super().open()
        self.transceiver = self._drawn  # type: ignore[assignment]

    def held(self) -> Mapping[str, float]:
        return dict.fromkeys(self._modes, 0.0) | unexpired(self._held, self._trace.clock())

    async def close(self) -> None:
        await self.transmit(dict.fromkeys(self._modes, 0.0), self._trace.clock(), self._model)

    def _read(self) -> Air:
        return self._channels

    def _file_stamp(self) -> tuple[int, int, int]:
        return self._changes, 0, 0
