"""All that a run put on the air: the account of ε over time, and the adversary's least error."""

import itertools
import math
from typing import Any

from coordinator.planning.plan import error_bound, finite
from coordinator.report.result import Result
from coordinator.report.tracks import BudgetTracks, Track
from coordinator.runlog import records
from coordinator.runlog.account import AccountMeter
from coordinator.runlog.turns import TurnCheck
from protocol.link.charges import holding_charge
from protocol.link.rules import Rules

_CHARGED = (records.SentRecord, records.ModelRecord, records.RefillRecord, records.ForwardRecord)
_IN_TURN = (records.SentRecord, records.PowerRecord, records.AirRecord)
# Held powers drain the account evenly, and the page draws that in steps of this much of ε.
_FINEST = 2e-3
# The number that a `refill` record has when it opens the first ε of all.
_OPENING = 2


class Account:
    """Feed it each record after `budget` has had it. No charge is below the true channels'."""

    def __init__(self, rules: Rules, epsilon: float, budget: BudgetTracks) -> None:
        self._rules, self._epsilon, self._budget = rules, epsilon, budget
        #: Whether ε has to last the network's life.
        self._is_kept = rules.epsilon_is_for_life
        self._sent, self._turns = AccountMeter(rules), TurnCheck()
        #: The fraction of the present ε that is gone. None is infinite.
        self._gone = Track(0.0)
        self._refilled_at: list[float] = []
        #: What held powers have cost under the present ε, and everything under earlier ones.
        self._held = self._earlier = 0.0
        self._time, self._steps_charged = -math.inf, 0
        self._sounded_loudly, self._held_unpriced = not rules.sounding_share, False

    @property
    def last_share(self) -> float | None:
        """The fraction of ε that the latest burst or covert sounding took."""
        return finite(self._sent.sent[-1].charge / self._epsilon) if self._sent.sent else None

    def feed(self, record: records.Record) -> None:
        self._charge_held_until(record.t)
        if isinstance(record, records.RefillRecord):
            self._earlier, self._held = self._earlier + self._charged, 0.0
            self._refilled_at += [record.t] * (record.refill > _OPENING)
        elif isinstance(record, records.SentRecord):
            self._sounded_loudly |= record.power is None
        elif isinstance(record, records.PowerRecord) and not self._rules.duration:
            self._held_unpriced |= any(record.power.values())
        if isinstance(record, _IN_TURN):
            self._turns.feed({"until": record.t} | record.stated())
        if isinstance(record, _CHARGED):
            self._sent.feed(record.stated())
            self._mark(record.t)

    def to_dict(
        self, result: Result | None, start: float, judged_at: float
    ) -> dict[str, Any] | None:
        """The agents' own tally can be higher than the records', and then it stands."""
        if not self._is_kept:
            return None
        steps, stated = self._gone.steps, result.spent if result else None
        if stated is not None:
            before = [step for step in steps if step[0] < judged_at]
            since = [(judged_at, self._gone.at(judged_at)), *steps[len(before) :]]
            steps = before + [(t, None if gone is None else max(gone, stated)) for t, gone in since]
        is_bound = bool(result and result.spent_is_bound)
        if is_bound and not self._sent.sent:  # nor is it known when that went
            steps = [(start, steps[-1][1])]
        return {"gone": steps, "refills": self._refilled_at, "isBound": is_bound}

    def heard(self, result: Result | None) -> dict[str, Any]:
        """The least error of an adversary that listened throughout, or why there is no bound."""
        sampled = bool(result and result.sampled)
        causes = {
            "powers were held for longer than ε covers": self._held_unpriced,
            "radios were on the air together": self._turns.violation and not sampled,
        }
        unbounded = [cause for cause, applies in causes.items() if applies]
        bound = 0.0 if unbounded else error_bound(self._divergence(result))
        return {
            "errorBound": 0.0 if self._sounded_loudly else bound,
            "butForLoudPilots": bound if self._sounded_loudly else None,
            "causes": ["pilots were loud"] * self._sounded_loudly + unbounded,
        }

    def _divergence(self, result: Result | None) -> float:
        # A radio stays on to the end of its lease, whether or not the records go that far.
        leases = self._budget.meter.on_air(self._time).values()
        ahead = max((radio.until - self._time for radio in leases), default=0.0)
        present, earlier = self._charged + self._price(ahead), self._earlier
        if result and result.sampled:
            # A deployment was on the air before this run, and between its samples.
            tallied = (result.spent or 0.0) * self._epsilon
            present = max(present, tallied, tallied * self._budget.meter.peak_true)
            earlier = max(earlier, len(self._refilled_at) * self._epsilon)
        return earlier + present

    @property
    def _charged(self) -> float:
        return self._sent.charged_true + self._held

    def _charge_held_until(self, time: float) -> None:
        steps = self._budget.worst.steps
        for changed_at, _ in itertools.chain(steps[self._steps_charged :], [(time, None)]):
            if changed_at > self._time:
                self._held += self._price(changed_at - self._time)
                if self._charged / self._epsilon - (self._gone.value or 0.0) > _FINEST:
                    self._mark(self._time)  # at the stretch's start, so as never to lag
                self._time = changed_at
        if len(steps) > self._steps_charged and not self._budget.worst.value:
            self._mark(self._time)
        self._steps_charged = len(steps)

    def _price(self, seconds: float) -> float:
        """Of the powers that are on the air at the time reached."""
        share = self._budget.worst.at(self._time)
        if share == 0 or not seconds:
            return 0.0
        if share is None or not self._rules.duration:
            return math.inf
        return holding_charge(share, seconds, self._rules)

    def _mark(self, time: float) -> None:
        self._gone.set(time, finite(round(self._charged / self._epsilon, 10)))
