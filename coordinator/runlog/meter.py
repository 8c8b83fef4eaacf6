"""What the radios spent, by their records: of δ at each instant, and of ε in total.

Every figure comes twice. One is under the adversary model that each node held, which is what the
protocol promises to keep within bounds. The other is on the true channels, and is higher between
an adversary's move and the new model's arrival. A missing exposure counts as infinite.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from coordinator.runlog import records
from coordinator.runlog.bursts import ChannelChange, MeteredBurst
from protocol.link.charges import BurstSize, airtime, charge, holding_charge
from protocol.link.figures import Powers, spent
from protocol.link.rules import Rules

#: By node, and in the order of the modes.
Exposures = Mapping[str, tuple[float, ...]]


class HeldPower(NamedTuple):
    powers: Powers
    #: The end of its lease.
    until: float
    model: int | None


class _Prepaid(NamedTuple):
    """A held power that has been charged to the end of its lease."""

    power: HeldPower
    #: The charge for each second, under the node's model and on the true channels.
    rates: tuple[float, float]


class Meter:
    """Adds up a run's records, in the order written. Each `refill` record starts another ε.

    Spending rises only at a record, so the peaks are exact. If the records are `sampled`, as a
    testbed's are, they do not say for how long a power was held, and held powers cost no ε here.
    """

    def __init__(self, rules: Rules, *, sampled: bool = False) -> None:
        self.rules, self.sampled = rules, sampled
        self._models: dict[int | None, Exposures] = {}
        #: The latest model, and the same with each adversary that moves at its very position.
        self._newest: Exposures = {}
        self._true_exposures: Exposures = {}
        self._radios: dict[str, HeldPower] = {}
        self._prepaid: dict[str, _Prepaid] = {}
        self._time = self._changed_at = -math.inf
        #: How many events there have been, and when the latest was if no model has followed it.
        self._events, self._event_at = 0, math.inf
        #: Each node's latest burst, and the end of its lease, after which it cannot be sending.
        self._last_burst: dict[str, MeteredBurst] = {}
        self._leased_until: dict[str, float] = {}
        #: The bursts under this ε during which the channels changed, by Python's `id`.
        self._straddling: dict[int, MeteredBurst] = {}
        #: The largest fraction of δ that all radios together spent at any instant.
        self.peak = self.peak_true = 0.0
        #: The divergence that has been charged to the present ε. See also `charged_true`.
        self.charged = self._charged_true = 0.0
        #: The most that any ε was charged under the nodes' models.
        self.peak_charged = 0.0
        #: What earlier ε were charged on the true channels. The adversary does not forget it.
        self.charged_earlier = 0.0
        #: The part of all charges that a deployment's account showed, and no other record does.
        self.brought_forward = 0.0
        self.refills: list[records.RefillRecord] = []
        #: Every burst and covert sounding of the run, and those under the present ε.
        self.bursts: list[MeteredBurst] = []
        self.present_bursts: list[MeteredBurst] = []
        #: The first node that sent loud pilots, and whether any radio has held a power.
        self.sounded_loudly: str | None = None
        self.has_held_power = False

    def feed(self, record: records.Record) -> None:
        match record:
            case records.PowerRecord():
                self._set_power(record)
            case records.ModelRecord():
                self._issue_model(record)
            case records.UnbriefedRecord():
                seen = (
                    self._share(node, self._in_mode_order(watts), self._true_exposures)
                    for node, watts in record.power.items()
                )
                self.peak_true = max(self.peak_true, sum(seen) / self.rules.budget)
            case records.SentRecord(power=None):
                self.sounded_loudly = self.sounded_loudly or record.node
            case records.SentRecord():
                self._send(record)
            case records.AirRecord(event="on-air" | "off-air") | records.HeardRecord():
                self._follow_burst(record)
            case records.ForwardRecord():
                self.brought_forward += record.divergence
                self._charge(record.divergence, record.divergence)
            case records.RefillRecord():
                self.refills.append(record)
                self.charged_earlier += self.charged_true
                self.charged = self._charged_true = 0.0
                self.present_bursts, self._prepaid = [], {}
                self._last_burst, self._straddling = {}, {}
            case records.ActionRecord():
                self._events, self._event_at = self._events + 1, record.t

    @property
    def charged_true(self) -> float:
        """All that the present ε has been charged on the true channels."""
        bursts = self._straddling.values()
        return self._charged_true + sum(one.surcharge(one.exposed_parts) for one in bursts)

    def on_air(self, time: float) -> dict[str, HeldPower]:
        return {node: radio for node, radio in self._radios.items() if radio.until > time}

    def changed_at(self, time: float) -> float:
        """When the powers on the air last changed, up to `time`."""
        lapsed = (radio.until for radio in self._radios.values() if radio.until <= time)
        return max((self._changed_at, *lapsed))

    def budget_in_use(self, time: float, *, true: bool = False) -> float:
        """The fraction of δ that all radios together spend at this instant."""
        shares = (
            self._share(node, radio.powers, self._true_exposures if true else self._model_of(radio))
            for node, radio in self.on_air(time).items()
        )
        return sum(shares) / self.rules.budget

    def share_of(self, node: str, radio: HeldPower) -> float:
        """The fraction of δ that one radio spends, under the model that its node held."""
        return self._share(node, radio.powers, self._model_of(radio)) / self.rules.budget

    def charged_by(self, time: float) -> float:
        """The higher of the two totals, without what was paid for holding powers after `time`."""
        known = sum(one.surcharge(one.known_parts) for one in self._straddling.values())
        totals = [self.charged, self._charged_true + known]
        for power, rates in self._prepaid.values():
            if power.until > time and max(rates) < math.inf:
                totals = [t - r * (power.until - time) for t, r in zip(totals, rates, strict=True)]
        return max(totals)

    def _issue_model(self, record: records.ModelRecord) -> None:
        self._true_exposures = self._newest = self._models[record.model] = self._read(
            record.exposure
        )
        if record.true_exposure is not None:
            self._true_exposures = self._read(record.true_exposure)
        for node, prepaid in list(self._prepaid.items()):
            self._prepay(node, prepaid.power, record.t)
        # The channels changed with the event, a moment before the model was issued.
        changed_at, self._event_at = min(self._event_at, record.t), math.inf
        for node, burst in self._last_burst.items():
            may_go_on = burst.off_air or self._leased_until.get(node, math.inf) > changed_at
            if may_go_on and not burst.is_finished:
                whole = self._burst_charge(node, burst.size, self._newest)
                burst.note_change(ChannelChange(changed_at, record.model, self._events, whole))
                self._straddling[id(burst)] = burst
        self._note_peaks(record.t)

    def _set_power(self, record: records.PowerRecord) -> None:
        time, node = record.t, record.node
        radio = HeldPower(self._in_mode_order(record.power), record.lease_end, record.model)
        if self.rules.epsilon_is_for_life and not self.sampled:
            self._prepay(node, radio, time)
        last, self._leased_until[node] = self._radios.pop(node, None), radio.until
        if not any(radio.powers):
            if last:
                self._changed_at = max(self._changed_at, min(time, last.until))
            return
        self._radios[node], self.has_held_power = radio, True
        if not (last and last.until > time and last.powers == radio.powers):
            self._changed_at = max(self._changed_at, time)
        elif last.model == radio.model and last.until > self._time:
            return  # Only the lease was renewed, so spending has not risen.
        self._note_peaks(time)

    def _prepay(self, node: str, radio: HeldPower, time: float) -> None:
        """Refund the rest of the node's last lease, and charge this one to its end.

        A radio whose agent is killed stays on for its whole lease, and writes no further record.
        """
        last = self._prepaid.pop(node, None)
        if last and last.power.until > time and max(last.rates) < math.inf:
            self._charge(*(-rate * (last.power.until - time) for rate in last.rates))
        if any(radio.powers) and radio.until > time:
            rules = self.rules
            held, true = (
                holding_charge(self._share(node, radio.powers, model) / rules.budget, 1.0, rules)
                if rules.duration
                else math.inf
                for model in (self._model_of(radio), self._newest)
            )
            self._prepaid[node] = _Prepaid(radio, (held, true))
            self._charge(held * (radio.until - time), true * (radio.until - time))

    def _send(self, record: records.SentRecord) -> None:
        symbols = tuple(map(round, self._in_mode_order(record.symbols or {})))
        size = BurstSize(self._in_mode_order(record.power or {}), symbols)
        held, true = (
            self._burst_charge(record.node, size, model)
            for model in (self._models.get(record.model, {}), self._newest)
        )
        self._charge(held, true)
        length = airtime(size, self.rules)
        burst = MeteredBurst(record, size, length, true, self.charged_true, self._events)
        self.bursts.append(burst)
        self.present_bursts.append(burst)
        if record.event == "burst":
            self._last_burst[record.node] = burst

    def _burst_charge(self, node: str, size: BurstSize, model: Exposures) -> float:
        return charge(*size, model.get(node) or [math.inf] * len(size.powers))

    def _follow_burst(self, record: records.AirRecord | records.HeardRecord) -> None:
        """Note on a node's latest burst that it left the air, came back, or was heard."""
        sender = record.sender if isinstance(record, records.HeardRecord) else record.node
        if (burst := self._last_burst.get(sender)) is None:
            return
        if isinstance(record, records.HeardRecord):
            burst.decoded = record.decoded
        elif record.event == "on-air":
            burst.resume(record.t)
        else:
            # `last` is when the last samples began to go. They may have gone on to the lease's end.
            silent_from = max(record.last or 0.0, self._leased_until.get(sender, math.inf))
            burst.stop(record.t, silent_from, record.part)

    def _charge(self, held: float, true: float) -> None:
        self.charged += held
        self._charged_true += true
        is_number = not math.isnan(self.charged)
        self.peak_charged = max(self.peak_charged, self.charged) if is_number else math.inf

    def _note_peaks(self, time: float) -> None:
        self._time = max(self._time, time)
        self.peak = max(self.peak, self.budget_in_use(self._time))
        self.peak_true = max(self.peak_true, self.budget_in_use(self._time, true=True))

    def _model_of(self, radio: HeldPower) -> Exposures:
        return self._models.get(radio.model, {})

    def _share(self, node: str, powers: Powers, model: Exposures) -> float:
        return spent(powers, model[node], self.rules) if node in model else math.inf

    def _in_mode_order(self, values: Mapping[str, float]) -> tuple[float, ...]:
        return tuple(values.get(mode, 0.0) for mode in self.rules.mode_names)

    def _read(self, written: records.WrittenExposures) -> Exposures:
        return {
            node: records.exposure_in_mode_order(by_mode, self.rules)
            for node, by_mode in written.items()
        }
