"""What a node believes of its inbound links, from the site's predictions and from covert pilots.

A belief about one mode of a link is an estimate of √a with its standard error. A prediction is such
an estimate with a wide error, and each reading is merged into it by the inverse of their variances.
So pilots that go unheard lower a link as far as their strength allows, and no further.

Walls and hills shadow both directions of a link alike. So if a neighbour has heard this node far
better than the link from it is predicted to be, that prediction is raised until pilots replace it.
Routing would otherwise never try a lucky link from a node that is off the route.

An error here costs time and never covertness: a transmission is charged by its transmitter's
exposure, which is neither measured nor predicted here.
"""

import math
from collections.abc import Mapping, Sequence

from agents.measuring.gains import is_clear
from agents.radios.base import Reading
from protocol.messages.fields import Gains

#: A prediction's error as a part of its √a. It covers a Rayleigh fade, or 6 dB of shadowing.
PREDICTION_ERROR = 0.65
#: Seconds after which a link that went unheard is back at its prediction. No route uses such a
#: link, so nothing else would ever show that it has recovered.
UNHEARD_FOR = 600.0
#: In standard errors: the level below which a link counts as unheard, the least that it is taken to
#: be, and the gap at which a reading shows that the estimate is wrong and not merely rough.
_HEARD, _AT_LEAST, _CONTRADICTS = 3.0, 1.5, 3.5
#: A prediction that changes by more than this factor, 1 dB, means that a node has moved.
_MOVED = 1.26
#: The least and the most factor by which the reverse direction raises a prediction's √a. Less than
#: 2.3 dB is within what noise figures and fades differ by, and over 20 dB is unlikely to be shared.
_LEAST_RAISE, _MOST_RAISE = 1.3, 10.0


class LinkEstimates:
    def __init__(self, modes: Sequence[str]) -> None:
        self._modes = modes
        self._predicted: dict[str, dict[str, float]] = {}
        #: By transmitter and then by mode: the estimates that pilots have had a part in.
        self.sounded: dict[str, dict[str, Reading]] = {}
        #: The gains that were predicted for each of those links when it was first sounded.
        self.predicted_then: dict[str, dict[str, float]] = {}
        #: Readings too weak to show a link by themselves. They wait for a prediction to lower.
        self.unclear: dict[str, dict[str, Reading]] = {}
        self._sounded_at: dict[str, float] = {}
        #: By neighbour and then by mode: the gains from this node, if that one has heard them.
        self._reverse: dict[str, dict[str, float]] = {}

    @property
    def blank(self) -> bool:
        """Whether the node has neither been told of any link, nor listened to any pilots."""
        return not (self._predicted or self.sounded or self.unclear)

    def predict(self, predicted: Mapping[str, Gains]) -> None:
        """Take the site's predictions, and forget what was measured of links that have moved."""
        self._predicted = {
            name: dict(zip(self._modes, gains, strict=False)) for name, gains in predicted.items()
        }
        for name in tuple(self.sounded) if predicted else ():
            present = self._predicted.get(name, {})
            then = self.predicted_then.setdefault(name, present)
            pairs = (sorted((then.get(mode, 0.0), present.get(mode, 0.0))) for mode in self._modes)
            if any(high > _MOVED * low for low, high in pairs):
                del self.sounded[name], self.predicted_then[name]
        for name in self.unclear.keys() & predicted.keys():
            # They are from a round that left no ε for more pilots, so they are never forgotten.
            self.hear(name, self.unclear.pop(name), math.inf)

    def hear(
        self,
        name: str,
        readings: Mapping[str, Reading],
        now: float,
        *,
        afresh: bool = False,
        replaces: bool = False,
    ) -> None:
        """Take in one transmitter's pilots.

        With `afresh`, what was measured before counts only as much as a prediction. With
        `replaces`, it does not count at all.
        """
        held = {} if replaces else self.sounded.get(name, {})
        if afresh:
            held = {mode: _rough(_amplitude(estimate)) for mode, estimate in held.items()}
        self.sounded[name], self._sounded_at[name] = held, now
        for mode, reading in readings.items():
            if before := self._estimate(name, mode):
                held[mode] = _merged(before, reading)
            elif is_clear(reading):  # with nothing to start from, noise must not pass for a link
                held[mode] = reading
        if name in self._predicted:
            self.predicted_then.setdefault(name, self._predicted[name])

    def reverse_reported(self, name: str, gains: Gains, errors: Gains) -> bool:
        """Take in a neighbour's estimate of the link to it. True if `links` may have changed."""
        before = self._raise(name)
        heard = any(map(_is_heard, map(Reading, map(math.sqrt, gains), errors)))
        self._reverse[name] = dict(zip(self._modes, gains, strict=False)) if heard else {}
        return self._raise(name) != before

    def forget_unheard(self, now: float) -> None:
        for name in self.sounded.keys() & self._predicted.keys():
            if now >= self._sounded_at.setdefault(name, now) + UNHEARD_FOR:
                held = self.sounded[name].items()
                self.sounded[name] = {mode: one for mode, one in held if _is_heard(one)}

    def links(self, working: frozenset[str]) -> tuple[dict[str, Gains], dict[str, Gains]]:
        """By transmitter, the gains on the modes that work, and the errors of their roots.

        A link with no prediction has no errors if it was clearly heard. It comes from a round in
        which every node was sounded, and is relied on as it is until a burst fails.
        """
        gains, errors = {}, {}
        for name in {**self._predicted, **self.sounded}:
            modes = [self._estimate(name, m) if m in working else None for m in self._modes]
            by_mode = tuple(_amplitude(one) ** 2 if one else 0.0 for one in modes)
            if any(by_mode):
                gains[name] = by_mode
                if name in self._predicted or not all(map(is_clear, filter(None, modes))):
                    errors[name] = tuple(one.error if one else 0.0 for one in modes)
        return gains, errors

    def is_measured(self, name: str) -> bool:
        """Whether pilots count for more than the prediction, on some mode of the link."""
        predicted = self._predicted.get(name, {})
        return any(
            _is_heard(one) or 2 * one.error**2 < PREDICTION_ERROR**2 * predicted.get(mode, math.inf)
            for mode, one in self.sounded.get(name, {}).items()
        )

    def _estimate(self, name: str, mode: str) -> Reading | None:
        if held := self.sounded.get(name, {}).get(mode):
            return held
        gain = self._predicted.get(name, {}).get(mode)
        return _rough(self._raise(name) * math.sqrt(gain)) if gain else None

    def _raise(self, name: str) -> float:
        """One factor serves all modes, since they share their shadowing and not their fades."""
        predicted = self._predicted.get(name, {})
        logs = [
            math.log(gain) - math.log(predicted[mode])
            for mode, gain in self._reverse.get(name, {}).items()
            if gain and predicted.get(mode)
        ]
        factor = math.exp(sum(logs) / len(logs) / 2) if logs else 1.0
        return min(factor, _MOST_RAISE) if factor >= _LEAST_RAISE else 1.0


def _rough(amplitude: float) -> Reading:
    return Reading(amplitude, PREDICTION_ERROR * amplitude)


def _is_heard(estimate: Reading) -> bool:
    return estimate.amplitude > _HEARD * estimate.error


def _amplitude(estimate: Reading) -> float:
    return min(max(estimate.amplitude, _AT_LEAST * estimate.error), 1e49)


def _merged(before: Reading, reading: Reading) -> Reading:
    both, gap = math.hypot(before.error, reading.error), reading.amplitude - before.amplitude
    if abs(gap) >= _CONTRADICTS * both:
        return reading
    weight = before.error / both
    return Reading(before.amplitude + gap * weight**2, reading.error * weight)
