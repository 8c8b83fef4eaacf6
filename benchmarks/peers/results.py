"""Medians, ratios to the better peer, and the table that shows them."""

import math
import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.peers.babel import Babeld, Bird
from benchmarks.peers.contender import AGREED, NEXT_HOPS, POWERED
from benchmarks.peers.ours import Hetopt, HetoptOverMqtt

#: By contender, then by figure.
Samples = dict[str, dict[str, list[float]]]


class Row(NamedTuple):
    figure: str
    label: str
    style: str = ".3f"
    #: The most that ours may be, as a ratio to the better peer.
    target: float | None = None


def _timed(phase: str, label: str, target: float) -> Iterator[Row]:
    """The target is on the time from which the route stays right, since the peers' often flaps."""
    yield Row(f"{phase}.{AGREED}.lasting", f"{label} (s)", target=target)
    yield Row(f"{phase}.{AGREED}", "… until the route is first right")
    yield Row(f"{phase}.{NEXT_HOPS}", "… until the next hops are right")
    yield Row(f"{phase}.{POWERED}.lasting", "… until the radios are powered")


ROWS = (
    *_timed("cold", "Cold start, from all processes up", 0.15),
    *_timed("rise", "A link's cost rises", 0.15),
    *_timed("kill", "kill -9 of a relay", 0.10),
    *_timed("freeze", "A relay freezes", 0.20),
    Row("idle_bytes", "Idle bytes per node per second", ",.0f", 0.2),
    Row("idle_cpu", "Idle CPU of all daemons (% of a core)", ".0f", 1.0),
    Row("start_up", "Start-up of all daemons at once (s)", ".2f"),
    Row("rss", "Resident memory of a daemon (MB)", ".1f"),
    Row("pss", "… its proportional set size", ".1f"),
    Row("observer_cpu", "The observer's CPU in a cold start (ms)", ".0f"),
)


class Results:
    """An infinite sample is a route that was never right. A missing median is not a number."""

    def __init__(self, samples: Samples, runs: int) -> None:
        self._samples = samples
        self._runs = runs
        self._ours = [name for name in (Hetopt.name, HetoptOverMqtt.name) if name in samples]

    @property
    def all_met(self) -> bool:
        """The targets are for the default transport."""
        return all(self._met(Hetopt.name, row) for row in ROWS if row.target)

    def table(self) -> str:
        ratios = [f"Ratio, {name}" for name in self._ours]
        lines = [["Median", *self._samples, "Target", *ratios]]
        for row in ROWS:
            medians = [_shown(self._median(name, row), row.style) for name in self._samples]
            verdicts = [self._verdict(name, row) for name in self._ours]
            lines.append([row.label, *medians, str(row.target or ""), *verdicts])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)

    def caveats(self) -> Iterator[str]:
        for name, figures in self._samples.items():
            for row in ROWS:
                samples = figures.get(row.figure, [])
                if never := samples.count(math.inf):
                    yield f"{name}, {row.figure}: never reached in {never} of {len(samples)} trials"
                if row.target and len(samples) < self._runs:
                    yield f"{name}, {row.figure}: only {len(samples)} trials could measure it"

    def as_json(self) -> dict[str, Any]:
        return {row.figure: self._row_as_json(row) for row in ROWS}

    def _row_as_json(self, row: Row) -> dict[str, Any]:
        entry: dict[str, Any] = {
            name: {
                "median": _finite(self._median(name, row)),
                "samples": [_finite(sample) for sample in figures[row.figure]],
            }
            for name, figures in self._samples.items()
            if row.figure in figures
        }
        for name in entry.keys() & self._ours:
            entry[name]["ratio"] = _finite(self._ratio(name, row))
            if row.target:
                entry[name] |= {"target": row.target, "met": self._met(name, row)}
        return entry

    def _median(self, name: str, row: Row) -> float:
        return statistics.median(self._samples[name].get(row.figure, [math.nan]))

    def _ratio(self, name: str, row: Row) -> float:
        """Not a number unless both peers were measured, and the better is finite and above 0."""
        peers = [self._median(peer.name, row) for peer in (Babeld, Bird)]
        if any(map(math.isnan, peers)) or min(peers) in (0, math.inf):
            return math.nan
        return self._median(name, row) / min(peers)

    def _met(self, name: str, row: Row) -> bool:
        return row.target is not None and self._ratio(name, row) <= row.target

    def _verdict(self, name: str, row: Row) -> str:
        ratio = self._ratio(name, row)
        if row.target is None:
            return _shown(ratio, ".2f")
        if math.isnan(ratio):
            return "NOT MEASURED"
        return f"{ratio:.2f} {'met' if self._met(name, row) else 'MISSED'}"


def _shown(value: float, style: str) -> str:
    return "" if math.isnan(value) else "never" if value == math.inf else format(value, style)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
