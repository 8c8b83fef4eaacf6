"""All that a run put on the air: the account of ε over time, and the adversary's least error."""

import math
from collections.abc import Iterable
from typing import Any

from coordinator.planning.plan import error_bound, finite
from coordinator.report.tracks import Track
from coordinator.runlog import records
from coordinator.runlog.state import RunState
from coordinator.runlog.stored import StoredResult

_CHARGED = (
    *(records.SentRecord, records.AirRecord, records.ModelRecord),
    *(records.RefillRecord, records.ForwardRecord),
)
# Held powers drain the account evenly, and the page draws that in steps of this much of ε.
_FINEST = 2e-3
# The number in the `refill` record that opens the first ε. Only a higher one is a true refill.
_OPENING = 2


class AccountTrack:
    """The meter's total over time."""

    def __init__(self, run: RunState, epsilon: float) -> None:
        self._meter, self._turns, self._epsilon = run.meter, run.turns, epsilon
        self._messages = run.messages
        #: The fraction of the present ε that is gone. None is infinite.
        self._gone = Track(0.0)
        self._time, self._was_on_air = -math.inf, False
        #: What was brought forward before this run sent anything had gone before it began.
        self._gone_at_start: float | None = 0.0
        self._has_sent = False

    def advance(self, times: Iterable[float]) -> None:
        """Move on through these times, between which the powers on the air do not change."""
        for time in times:
            if time > self._time:
                if self._meter.charged_by(time) / self._epsilon - (self._gone.value or 0) > _FINEST:
                    self._mark(self._time, time)  # marked early, so as never to show too little
                self._time = time

    def note(self, record: records.Record) -> None:
        """Call it once the meter has had the record."""
        on_air = bool(self._meter.on_air(self._time))
        if isinstance(record, _CHARGED) or (self._was_on_air and not on_air):
            self._mark(self._time, self._time)
        self._was_on_air = on_air
        if isinstance(record, records.ForwardRecord) and not self._has_sent:
            self._gone_at_start = self._gone.value
        self._has_sent |= isinstance(record, records.MessageRecord | records.SentRecord)

    def to_dict(
        self, result: StoredResult | None, start: float, judged_at: float, *, sampled: bool
    ) -> dict[str, Any] | None:
        """The account's track. Where the agents' tally is above the records', the tally counts."""
        if not self._meter.rules.epsilon_is_for_life:
            return None
        if sampled and self._lacks_account(result):
            return {"gone": [(start, 1.0)], "refills": [], "isBound": True}
        steps, stated = self._gone.steps, result.spent if result else None
        if result and sampled and not self._meter.refills:
            steps = self._with_earlier_spending(stated or 0.0, start, judged_at)
        elif stated is not None:
            before = [step for step in steps if step[0] < judged_at]
            since = [(judged_at, self._gone.at(judged_at)), *steps[len(before) :]]
            steps = before + [(t, None if gone is None else max(gone, stated)) for t, gone in since]
        is_bound = bool(result and result.spent_is_bound)
        if is_bound and not self._meter.present_bursts:  # nobody knows when it was spent
            steps = [(start, steps[-1][1])]
        return {"gone": steps, "refills": self._refilled_at, "isBound": is_bound}

    def _with_earlier_spending(
        self, stated: float, start: float, judged_at: float
    ) -> list[tuple[float, float | None]]:
        """What a deployment's account shows beyond this log had gone before the log began."""
        metered = self._gone.at(judged_at)
        unrecorded = 0.0 if metered is None else max(stated - metered, 0.0)
        steps = [(start, self._gone_at_start), *self._gone.steps]
        return [(t, None if gone is None else round(gone + unrecorded, 10)) for t, gone in steps]

    def heard(self, result: StoredResult | None, *, sampled: bool) -> dict[str, Any]:
        """The least error of an adversary that listened throughout, or why there is no bound."""
        meter = self._meter
        loud = meter.sounded_loudly is not None or not meter.rules.sounding_share
        causes = {
            "powers were held for longer than ε covers": meter.has_held_power
            and not meter.rules.duration,
            "radios were on the air together": self._turns.violation and not sampled,
            "what was spent had yet to be read": sampled and self._lacks_account(result),
        }
        unbounded = [cause for cause, applies in causes.items() if applies]
        bound = 0.0 if unbounded else error_bound(self._divergence(result, sampled))
        return {
            "errorBound": 0.0 if loud else bound,
            "butForLoudPilots": bound if loud else None,
            "causes": ["pilots were loud"] * loud + unbounded,
        }

    def _lacks_account(self, result: StoredResult | None) -> bool:
        """Whether nothing shows what a deployment had spent before its log began.

        A result states it, a message brings it forward, and a refill starts a new ε.
        """
        shown = result or self._messages or self._meter.refills
        return self._meter.rules.epsilon_is_for_life and not shown

    def _divergence(self, result: StoredResult | None, sampled: bool) -> float:
        present, earlier = self._meter.charged_true, self._meter.charged_earlier
        if sampled:
            # A deployment was on the air before this run, and between its samples.
            tallied = ((result and result.spent) or 0.0) * self._epsilon
            present = max(present, tallied, tallied * self._meter.peak_true)
            earlier = max(earlier, len(self._refilled_at) * self._epsilon)
        return earlier + present

    @property
    def _refilled_at(self) -> list[float]:
        return [record.t for record in self._meter.refills if record.refill > _OPENING]

    def _mark(self, at: float, charged_by: float) -> None:
        self._gone.set(at, finite(round(self._meter.charged_by(charged_by) / self._epsilon, 10)))
