"""A node's outgoing links, weighed and ranked."""

import math

from protocol.core.routing.neighbour import Neighbour
from protocol.link.figures import LinkState, gamma
from protocol.link.rules import Rules
from protocol.link.shares import FIRST_TRIAL, fixed_weight, trial_weight
from protocol.messages.fields import Exposure, Gains

#: The weight of a link that cannot carry the trial rate. It rules out any route that uses it, yet
#: keeps the network connected, so that requests and new trials still get through.
OVER_BUDGET = 2.0


class Weights:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._exposure: Exposure = (math.inf,) * len(rules.modes)
        self._trial = FIRST_TRIAL
        self._gains: dict[Neighbour, Gains] = {}
        self._weights: dict[Neighbour, tuple[float, float]] = {}
        self._ranked: list[tuple[float, Neighbour]] | None = None

    def set_exposure(self, exposure: Exposure) -> bool:
        """True if it is a change."""
        if exposure == self._exposure:
            return False
        self._exposure = exposure
        self._forget()
        return True

    def set_trial(self, trial: float) -> None:
        if trial != self._trial:
            self._trial = trial
            self._forget()

    def set_gains(self, neighbour: Neighbour, gains: Gains | None) -> None:
        if gains != self._gains.get(neighbour):
            self._weights.pop(neighbour, None)
            self._ranked = None
            if gains is None:
                del self._gains[neighbour]
            else:
                self._gains[neighbour] = gains

    def of(self, neighbour: Neighbour) -> float:
        return self._weigh(neighbour)[0] if neighbour in self._gains else math.inf

    def ranked(self) -> list[tuple[float, Neighbour]]:
        """The usable links, from the cheapest up."""
        if self._ranked is None:
            for neighbour in self._gains.keys() - self._weights.keys():
                self._weigh(neighbour)
            order = sorted(self._gains, key=self._weights.__getitem__)
            self._ranked = [(w, one) for one in order if (w := self._weights[one][0]) < math.inf]
        return self._ranked

    def _forget(self) -> None:
        self._weights.clear()
        self._ranked = None

    def _weigh(self, neighbour: Neighbour) -> tuple[float, float]:
        """The weight, and −Γ to order equal ones."""
        if neighbour not in self._weights:
            link = LinkState(self._gains[neighbour], self._exposure)
            quality = gamma(link, self._rules)
            if self._rules.fixed_weights or not quality > 0:
                weight = fixed_weight(link, self._rules)
            else:
                weight = min(trial_weight(link, self._trial, self._rules), OVER_BUDGET)
            self._weights[neighbour] = weight, -quality
        return self._weights[neighbour]
