"""A sweep's figure: medians with their intervals above, and the share of failed trials below."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from coordinator.planning.display import FIGURE_TEXTS, FigureText, printable
from coordinator.planning.figures import curve_style, new_figure, use_log_scale
from coordinator.report.export.canvas import drawing
from coordinator.scenario.overrides import value_text
from protocol.files.spreadsheet import Row

#: In inches. One panel fills a column of a two-column paper, and three fill the page's width.
_MARGIN, _PANEL_WIDTH, _ROW_HEIGHT, _LEGEND_LINE = 1.65, 1.85, 2.75, 0.16
_PANELS_ACROSS, _MOST_PANELS, _MOST_TICKS = 3, 24, 7
#: An axis is logarithmic if its positive values span more than this factor.
_LOG_SPAN = 15
#: The part of the room between two values that the algorithms take, if values are no numbers.
_GROUP_WIDTH = 0.6
_FIGURE_KEYS = ("median", "low", "high")
_LEGEND: dict[str, Any] = {"frameon": False, "columnspacing": 1, "handletextpad": 0.4}


@contextlib.contextmanager
def paper_style() -> Iterator[None]:
    black = dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), "black")
    settings: Any = black | {"font.size": 8, "axes.titlesize": 8, "axes.linewidth": 0.6}
    with drawing(), matplotlib.rc_context(settings):
        yield


def draw_sweep(measured: str, varied: Sequence[str], rows: Sequence[Row]) -> Figure:
    """The first varied key runs along the axis, and each combination of the others has a panel."""
    panels: dict[str, list[Row]] = {}
    for row in rows:
        title = "\n".join(printable(f"{key} = {value_text(row[key])}") for key in varied[1:])
        panels.setdefault(title, []).append(row)
    shown, algorithms = list(panels)[:_MOST_PANELS], _distinct(rows, "algorithm")
    across = min(len(shown), _PANELS_ACROSS)
    down = math.ceil(len(shown) / across)
    names = [*map(printable, algorithms), "95% interval"]
    legend_lines = math.ceil(len(names) / (1 + 2 * across))
    height = _ROW_HEIGHT * down + _LEGEND_LINE * legend_lines
    figure = new_figure(_MARGIN + _PANEL_WIDTH * across, height)
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3.2, 1] * down)
    axis = _HorizontalAxis(varied[0] if varied else "algorithm", rows)
    for number, title in enumerate(shown):
        line, column = divmod(number, across)
        medians, failures = (figure.add_subplot(grid[2 * line + part, column]) for part in (0, 1))
        panel = _SweepPanel(medians, failures, axis, FIGURE_TEXTS[measured], rows)
        panel.label(title, leftmost=not column)
        for slot, algorithm in enumerate(algorithms):
            curve = [row for row in panels[title] if row["algorithm"] == algorithm]
            panel.draw(curve, slot, len(algorithms))
    figure.align_ylabels()
    if len(shown) < len(panels):
        figure.supxlabel(f"The first {len(shown)} of {len(panels)} panels")
    keys = [Line2D([], [], **curve_style(slot)) for slot in range(len(algorithms))]
    keys.append(Line2D([], [], color="0.3", marker="|", markersize=8, linestyle="none"))
    columns = math.ceil(len(names) / legend_lines)
    figure.legend(keys, names, loc="outside upper center", ncols=columns, **_LEGEND)
    return figure


def _distinct(rows: Sequence[Row], key: str) -> list[Any]:
    return list({value_text(row[key]): row[key] for row in rows}.values())


class _HorizontalAxis:
    """Numbers stand at their values and are joined by lines. Any other values stand in a row."""

    def __init__(self, key: str, rows: Sequence[Row]) -> None:
        self.key, values = key, _distinct(rows, key)
        self.is_numeric = len(values) > 1 and all(type(one) in (int, float) for one in values)
        places = values if self.is_numeric else range(len(values))
        self._places = dict(zip(map(value_text, values), places, strict=True))

    def place(self, row: Row) -> float:
        return float(self._places[value_text(row[self.key])])

    def apply(self, axes: Axes) -> None:
        labels, places = list(map(printable, self._places)), list(self._places.values())
        if not self.is_numeric:
            axes.set_xlim(-0.5, len(places) - 0.5)
            slant: Any = {"rotation": 30, "ha": "right"} if len("".join(labels)) > 24 else {}
            axes.set_xticks(places, labels, **slant)
            return
        steps = np.diff(sorted(places))
        if min(places) > 0 and max(places) > _LOG_SPAN * min(places) and steps[-1] > 2 * steps[0]:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
            axes.xaxis.set_major_formatter("{x:g}")
        # Only evenly spread values can each have a tick without their labels running together.
        spread = np.diff(axes.xaxis.get_transform().transform(np.sort(places)))
        if spread.min() * _MOST_TICKS >= spread.sum():
            axes.set_xticks(places, [f"{place:g}" for place in places])
        ends = axes.xaxis.get_transform().transform(np.array([min(places), max(places)]))
        padded = ends + np.array([-0.07, 0.07]) * np.ptp(ends)
        axes.set_xlim(*axes.xaxis.get_transform().inverted().transform(padded))


class _SweepPanel:
    """Its ranges are those of all the sweep's `rows`, so that panels can be compared."""

    def __init__(
        self,
        medians: Axes,
        failures: Axes,
        axis: _HorizontalAxis,
        text: FigureText,
        rows: Sequence[Row],
    ) -> None:
        self._medians, self._failures, self._axis, self._text = medians, failures, axis, text
        self._sending = "delivered" in rows[0]
        positive = [text.scale * row[key] for row in rows for key in _FIGURE_KEYS if row[key]]
        least, most = min(positive, default=1.0), max(positive, default=1.0)
        if most > _LOG_SPAN * least:
            margin = (most / least) ** 0.06
            medians.set_ylim(least / margin, most * margin)
            use_log_scale(medians)
        else:
            medians.set_ylim(-0.04 * most, 1.08 * most)
        medians.yaxis.set_major_formatter(lambda value, _: _tick_text(value, most))
        top = next(top for top in (10, 20, 50, 100) if top >= max(map(_percent_failed, rows)))
        failures.set(ylim=(-0.2 * top, 1.2 * top), yticks=[0, top / 2, top])

    def label(self, title: str, *, leftmost: bool) -> None:
        medians, failures, text = self._medians, self._failures, self._text
        for axes in medians, failures:
            self._axis.apply(axes)
            axes.grid(linewidth=0.4, alpha=0.5)
            axes.tick_params(labelleft=leftmost, labelbottom=axes is failures)
        medians.set_title(title)
        failures.set_xlabel(printable(self._axis.key))
        if leftmost:
            unit = "%" if text.scale == 100 else text.unit.partition(",")[0]
            medians.set_ylabel(f"Median {text.label}\n({unit})")
            failures.set_ylabel("Undelivered\n(%)" if self._sending else "No route\n(%)")

    def draw(self, curve: list[Row], slot: int, curves: int) -> None:
        curve, style = sorted(curve, key=self._axis.place), curve_style(slot)
        x = np.array([self._axis.place(row) for row in curve])
        median, low, high = (
            self._text.scale * np.array([row[key] for row in curve], dtype=float)  # None is NaN
            for key in _FIGURE_KEYS
        )
        # An interval that reaches zero or has no bound runs off the panel. Where both ends are
        # unbounded, as with too few trials, no bar is drawn.
        bottom, top = self._medians.get_ylim()
        low, high = np.maximum(low, bottom), np.clip(np.nan_to_num(high, nan=top), bottom, top)
        if not self._axis.is_numeric:
            style["linestyle"] = "none"
            if self._axis.key != "algorithm":  # side by side, as in a bar chart
                x += _GROUP_WIDTH * (slot - (curves - 1) / 2) / curves
        self._medians.vlines(x, low, high, style["color"], linewidth=0.7)
        self._medians.plot(x, median, **style)
        for end in low, high:  # caps tell apart the bars that lie on each other
            inside = np.where((end > bottom) & (end < top), end, np.nan)
            self._medians.plot(x, inside, "_", color=style["color"], markersize=4, mew=0.7)
        self._failures.plot(x, list(map(_percent_failed, curve)), **style)


def _percent_failed(row: Row) -> float:
    succeeded: int = row["delivered" if "delivered" in row else "routed"]
    return float(100 - 100 * succeeded / row["trials"])


def _tick_text(value: float, largest: float) -> str:
    """All ticks of an axis are plain numbers, or else all are powers of ten."""
    if not value or 0.01 <= largest < 1e4:
        return np.format_float_positional(value, precision=6, fractional=False, trim="-")
    digits, _, exponent = f"{value:.2e}".partition("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if float(digits) == 1 else f"{float(digits):g}×{power}"
