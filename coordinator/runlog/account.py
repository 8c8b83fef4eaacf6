"""What everything on the air adds up to, by the records of a run and not by the agents' account."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from protocol.link.charges import BurstSize, charge, holding_charge
from protocol.link.figures import WITHIN_BUDGET, spent
from protocol.link.rules import Rules

Record = Mapping[str, Any]


class Charged(NamedTuple):
    """A burst or a covert sounding."""

    record: Record
    burst: BurstSize
    #: On the true channels: its own charge, and all that had gone of ε with it.
    charge: float
    total: float


class _Holding(NamedTuple):
    until: float
    #: The charge for each second, under the node's model and on the true channels.
    rates: tuple[float, float]


class AccountMeter:
    """Takes a run's records in the order written. Each `refill` record starts another ε.

    A held power is charged to the end of its lease, and refunded if it is replaced sooner. Powers
    that are only `sampled` say nothing of time, and are left to the account.
    """

    def __init__(self, rules: Rules, *, sampled: bool = False) -> None:
        self._rules = rules
        self._epsilon = rules.epsilon or math.inf
        self._charges_holding = not sampled and rules.epsilon_is_for_life
        self._models: dict[int, Mapping[str, Mapping[str, float | None]]] = {}
        self._newest = 0
        self._holdings: dict[str, _Holding] = {}
        #: Of the present ε: under the models that the nodes held, and on the true channels.
        self.charged = self.charged_true = 0.0
        self.sent: list[Charged] = []
        #: The most that any ε has been charged, and the first node that sounded loudly.
        self._peak = 0.0
        self._loud: str | None = None

    @property
    def violation(self) -> str | None:
        if self._peak > self._epsilon * WITHIN_BUDGET:
            return f"the radios spent {self._peak / self._epsilon:.6g} times ε"
        return None if self._loud is None else f"{self._loud!r} sent loud pilots"

    def feed(self, record: Record) -> None:
        event = record["event"]
        if event == "model":
            self._newest = record["model"]
            self._models[self._newest] = record["exposure"]
        elif event == "refill":
            self.charged = self.charged_true = 0.0
            self.sent, self._holdings = [], {}
        elif event == "brought-forward":
            self._add(record["divergence"], record["divergence"])
        elif event == "power" and self._charges_holding:
            self._hold(record)
        elif event in ("burst", "sounding") and "symbols" in record:
            self._send(record)
        elif event == "sounding" and self._rules.sounding_share:
            self._loud = self._loud or record["node"]

    def _send(self, record: Record) -> None:
        burst = BurstSize(self._by_mode(record["power"]), self._by_mode(record["symbols"]))
        held, true = (charge(*burst, exposure) for exposure in self._exposures(record))
        self._add(held, true)
        self.sent.append(Charged(record, burst, true, self.charged_true))

    def _hold(self, record: Record) -> None:
        time, powers, rules = record["t"], self._by_mode(record["power"]), self._rules
        last = self._holdings.pop(record["node"], None)
        if last and last.until > time and max(last.rates) < math.inf:
            self._add(*(-rate * (last.until - time) for rate in last.rates))
        if any(powers) and record["until"] > time:
            held, true = (
                holding_charge(spent(powers, exposure, rules) / rules.budget, 1.0, rules)
                if rules.duration
                else math.inf
                for exposure in self._exposures(record)
            )
            self._holdings[record["node"]] = _Holding(record["until"], (held, true))
            self._add(held * (record["until"] - time), true * (record["until"] - time))

    def _add(self, held: float, true: float) -> None:
        self.charged += held
        self.charged_true += true
        self._peak = math.inf if math.isnan(self.charged) else max(self._peak, self.charged)

    def _exposures(self, record: Record) -> list[list[float]]:
        """Under the record's model, and in truth. A missing value is never safe."""
        models = (self._models.get(one, {}) for one in (record.get("model", 0), self._newest))
        by_modes = (model.get(record["node"], {}) for model in models)
        return [
            [math.inf if (b := one.get(mode)) is None else b for mode in self._rules.mode_names]
            for one in by_modes
        ]

    def _by_mode(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(values.get(mode, 0) for mode in self._rules.mode_names)
