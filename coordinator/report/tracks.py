"""Values that change in steps, which is all that the page needs to replay a run."""

import bisect
import math
from typing import Any

from coordinator.planning.plan import finite
from coordinator.runlog.budget import BudgetMeter
from coordinator.runlog.records import ModelRecord, PowerRecord, UnbriefedRecord
from protocol.link.figures import Powers
from protocol.link.rules import Rules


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

    def __init__(self, rules: Rules) -> None:
        self.meter = BudgetMeter(rules)
        self.held, self.true = Track(0.0), Track(0.0)
        #: The higher of the two.
        self.worst = Track(0.0)
        self._time, self._has_spike = -math.inf, False

    def advance(self, time: float) -> list[tuple[float, str]]:
        """Move on to `time`. Gives when each lease ran out on the way, and whose it was."""
        leases = ((radio.until, node) for node, radio in self.meter.on_air(self._time).items())
        lapsed = sorted(lease for lease in leases if lease[0] <= time)
        for until, _ in lapsed:
            self._read(until)
        self._time = max(self._time, time)
        return lapsed

    def feed(self, record: PowerRecord | ModelRecord | UnbriefedRecord) -> None:
        peak, before = self.meter.peak_true, self._spenders()
        self.meter.feed({"model": None} | record.stated())
        # Most records of a long run only renew a lease.
        if not isinstance(record, PowerRecord) or self._spenders() != before or self._has_spike:
            self._read(self._time)
        # Such a sample has no lease, so the meter keeps nothing of it but a new peak.
        if isinstance(record, UnbriefedRecord) and self.meter.peak_true > peak:
            self.true.set(self._time, finite(self.meter.peak_true))
            self._has_spike = True

    def _spenders(self) -> dict[str, tuple[Powers, int]]:
        radios = self.meter.on_air(self._time)
        return {node: (radio.powers, radio.model) for node, radio in radios.items()}

    def _read(self, time: float) -> None:
        self._has_spike = False
        held, true = (round(self.meter.spent(time, true=true), 10) for true in (False, True))
        for track, value in (self.held, held), (self.true, true), (self.worst, max(held, true)):
            track.set(time, finite(value))
