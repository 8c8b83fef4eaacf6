"""What a sweep found: each trial, the medians, and the files that hold them."""

import json
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coordinator.planning.display import FIGURE_TEXTS, Display, Displayed
from coordinator.planning.plan import finite
from coordinator.planning.summary import MIN_SAMPLES, median_interval
from coordinator.scenario.overrides import value_text
from coordinator.sweep.measures import MORE_IS_BETTER
from protocol.files.atomic import write_file
from protocol.files.spreadsheet import Row, csv_text
from protocol.link.figures import WITHIN_BUDGET

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The version of the folder's layout.
_FORMAT = 1
_PRINT_DPI = 300
SUMMARY_FILE, TRIALS_FILE, MANIFEST_FILE = "sweep.csv", "trials.csv", "sweep.json"
PICTURE_FILES = ("sweep.pdf", "sweep.png")


@dataclass(frozen=True, repr=False)
class SweepResult(Displayed):
    """Medians for each combination of the varied keys and each algorithm, and every trial.

    It prints as a table. `rows` and `trials` are for pandas, and `plot` draws the figure.
    """

    #: The name of what is measured, such as "capacity".
    figure: str
    #: The keys that were varied.
    varied: tuple[str, ...]
    #: One dict for each combination and algorithm: each varied key, `algorithm`, `trials`,
    #: `routed`, `median`, and `low` and `high` for its 95% interval. None is an unbounded value.
    rows: list[Row]
    #: One dict for each trial and algorithm, with its `seed`, its `route` and all of its figures.
    trials: list[Row]
    #: Why the sweep ended before all its trials had, or None if it is complete.
    stopped: str | None
    #: What a reader should know before relying on the numbers.
    notes: tuple[str, ...]
    #: The scenario and the arguments, from which the sweep can be run again.
    inputs: dict[str, Any]

    @property
    def violations(self) -> int:
        """How many messages overspent ε, which none should."""
        return sum(trial.get("verdict") == "violation" for trial in self.trials)

    def to_dict(self) -> dict[str, Any]:
        """What `hetopt sweep --json` prints."""
        return {
            "figure": self.figure,
            "unit": _unit(self.figure),
            "varied": list(self.varied),
            "complete": self.stopped is None,
            "rows": self.rows,
            "notes": list(self.notes),
        }

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """The medians and intervals as a matplotlib figure, one column of a paper wide.

        With a `path` that ends in .png, .svg or .pdf, the figure is also written there.
        """
        return self._draw([] if path is None else [Path(path)])

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the tables, the figure and the inputs into a folder, and return their paths."""
        versions = {package: version(package) for package in ("hetopt", "numpy")}
        manifest = {"format": _FORMAT, "versions": versions} | self.to_dict() | self.inputs
        texts = {
            TRIALS_FILE: csv_text(_flat(self.trials, self.varied)),
            SUMMARY_FILE: csv_text(_flat(self.rows, self.varied)),
            MANIFEST_FILE: json.dumps(manifest, indent=1) + "\n",
        }
        for name, text in texts.items():
            write_file(Path(folder, name), text)
        self._draw([Path(folder, name) for name in PICTURE_FILES])
        return [Path(folder, name) for name in (*texts, *PICTURE_FILES)]

    def _draw(self, paths: Sequence[Path]) -> "Figure":
        from coordinator.planning.figures import save_figure
        from coordinator.sweep.curves import draw_sweep, paper_style

        with paper_style():
            figure = draw_sweep(self.figure, self.varied, self.rows)
            for path in paths:
                save_figure(figure, path, _PRINT_DPI)
        return figure

    def _display(self) -> Display:
        return summary_display(self)


def summary_display(result: SweepResult) -> Display:
    heading = f"Median {result.figure} ({_unit(result.figure)}), and its 95% interval"
    # A table rounds its figures, but two of the user's values must not look alike.
    rows = [row | {key: value_text(row[key]) for key in result.varied} for row in result.rows]
    return Display([heading], rows, result.notes)


def _flat(rows: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    """With each varied value that is no number as text, for a cell of a table."""
    return [
        row | {key: value_text(row[key]) for key in varied if type(row[key]) not in (int, float)}
        for row in rows
    ]


def _unit(figure: str) -> str:
    text = FIGURE_TEXTS[figure]
    return text.unit if text.scale == 1 else "a fraction"


def _overspent(trial: Row) -> bool:
    """A user's own powers can, on other fades than those that they were chosen for."""
    if "verdict" in trial:
        return bool(trial["verdict"] == "violation")
    used = trial["budget_used"]  # None if it is infinite
    return bool(trial["routed"] and (used is None or used > WITHIN_BUDGET))


def _succeeded(trial: Row) -> bool:
    return bool(trial["routed"]) and trial.get("verdict", "delivered") == "delivered"


def summary_rows(figure: str, values: Row, trials: Sequence[Row]) -> Iterator[Row]:
    """Of one point's trials. One that failed counts as the worst there can be, since leaving it
    out would favour an algorithm that finds a route only where that is easy.
    """
    worst = 0.0 if figure in MORE_IS_BETTER else math.inf
    by_algorithm = defaultdict(list)
    for trial in trials:
        by_algorithm[trial["algorithm"]].append(trial)
    for algorithm, own in by_algorithm.items():
        measured = [worst if t[figure] is None or not _succeeded(t) else t[figure] for t in own]
        low, high = median_interval(measured)
        counts = {"trials": len(own), "routed": sum(trial["routed"] for trial in own)}
        if "verdict" in own[0]:
            counts["delivered"] = sum(map(_succeeded, own))
        yield {
            **values,
            "algorithm": algorithm,
            **counts,
            "median": finite(statistics.median(measured)),
            "low": finite(low),
            "high": finite(high),
        }


def summary_notes(rows: Sequence[Row], trials: Sequence[Row]) -> Iterator[str]:
    for name, count in Counter(t["algorithm"] for t in trials if _overspent(t)).items():
        yield f"In {count:,} trials {name!r} spent more than the budget, and was not covert."
    if any(row["trials"] < MIN_SAMPLES for row in rows):
        yield f"With fewer than {MIN_SAMPLES} trials, a median has no 95% interval."
    if any(row.get("delivered", row["routed"]) < row["trials"] for row in rows):
        failed = "whose message did not arrive" if "delivered" in rows[0] else "with no route"
        yield f"A trial {failed} counts in the median as the worst there can be."
