"""Values that change in steps, which is all that the page needs to replay a run."""

import bisect
import math
from typing import Any

from coordinator.planning.plan import finite
from coordinator.runlog.meter import Meter
from coordinator.runlog.records import ModelRecord, PowerRecord, Record, UnbriefedRecord
from protocol.link.figures import Powers


class Track:
    """Pairs of a time and the value from then on. Time never runs back, and repeats are dropped."""

    def __init__(self, initial: Any = None) -> None:
        self.steps: list[tuple[float, Any]] = []
        self._initial = self.value = initial

    def set(self, time: float, value: Any) -> None:
        if value != self.value:
            self.steps.append((max(time, self.steps[-1][0]) if self.steps else time, value))
            self.value = value

    def at(self, time: float) -> Any:
        reached = bisect.bisect_right(self.steps, time, key=lambda step: step[0])
        return self.steps[reached - 1][1] if reached else self._initial


class SparseTrack(Track):
    """Past `most` steps it keeps ever fewer of them, evenly spread, and always the latest."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self._most, self._stride, self._seen = most, 1, 0

    def set(self, time: float, value: Any) -> None:
        if value == self.value:
            return
        super().set(time, value)
        if self._seen and (self._seen - 1) % self._stride:
            del self.steps[-2]
        if len(self.steps) > self._most:
            self.steps[:-1] = self.steps[:-1:2]
            self._stride *= 2
        self._seen += 1

    @property
    def is_thinned(self) -> bool:
        return self._stride > 1


class BudgetTracks:
    """The meter's readings at each record and at each lease's end, as fractions of δ.

    An infinite reading is None, which the page draws as off the scale.
    """

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self.held, self.true = Track(0.0), Track(0.0)
        self._time, self._peak_true = -math.inf, 0.0
        #: The powers and models behind the last reading, or None if it must be taken again.
        self._read_for: dict[str, tuple[Powers, int | None]] | None = {}

    def advance(self, time: float) -> list[tuple[float, str]]:
        """Move on to `time`. Gives when each lease ran out on the way, and whose it was."""
        leases = ((radio.until, node) for node, radio in self._meter.on_air(self._time).items())
        lapsed = sorted(lease for lease in leases if lease[0] <= time)
        for until, _ in lapsed:
            self._read(until)
        self._time = max(self._time, time)
        return lapsed

    def note(self, record: Record) -> None:
        """Call it once the meter has had the record."""
        if isinstance(record, ModelRecord | UnbriefedRecord) or (
            # Most records of a long run only renew a lease.
            isinstance(record, PowerRecord) and self._spenders(self._time) != self._read_for
        ):
            self._read(self._time)
        # An unbriefed sample has no lease, so the meter keeps nothing of it but a new peak.
        if isinstance(record, UnbriefedRecord) and self._meter.peak_true > self._peak_true:
            self.true.set(self._time, finite(self._meter.peak_true))
            self._read_for = None
        self._peak_true = self._meter.peak_true

    def _spenders(self, time: float) -> dict[str, tuple[Powers, int | None]]:
        return {node: (one.powers, one.model) for node, one in self._meter.on_air(time).items()}

    def _read(self, time: float) -> None:
        self._read_for = self._spenders(time)
        for track, true in (self.held, False), (self.true, True):
            track.set(time, finite(round(self._meter.budget_in_use(time, true=true), 10)))
