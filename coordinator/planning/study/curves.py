"""An experiment's figure: medians with their intervals above, and means below."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from coordinator.planning.figures import COLOURS, curve_style, new_figure, use_log_scale
from coordinator.planning.study.experiments import Experiment
from protocol.files.spreadsheet import Row

_AXIS_LABELS = {
    "nodes": "Friendly nodes, N",
    "destination_distance": "Distance from source to destination",
    "adversary_distance": "Distance from source to adversary",
    "rician_factor": "Rician factor, K",
}


def draw_curves(experiment: Experiment, rows: Sequence[Row]) -> Figure:
    panels = _grouped(rows, experiment.panels)
    figure = new_figure(1.8 + 2.4 * len(panels), 5.4)
    grid = figure.subplots(2, len(panels), sharex=True, sharey="row", squeeze=False)
    for (medians, means), (title, panel) in zip(grid.T, panels.items(), strict=True):
        for number, (label, curve) in enumerate(_grouped(panel, [experiment.curves]).items()):
            x, median, mean, low, high = (
                [row[key] for row in curve]
                for key in (experiment.axis, "median", "mean", "median_low", "median_high")
            )
            style = curve_style(number)
            medians.fill_between(x, low, high, color=COLOURS[number], alpha=0.25, linewidth=0)
            medians.plot(x, median, label=label, **style)
            means.plot(x, mean, **style)
        medians.set_title(title, fontsize="medium")
        means.set_xlabel(_AXIS_LABELS[experiment.axis])
    for axes in grid.flat:
        _set_scales(axes, experiment.axis)
    grid[0, 0].set_ylabel("Median capacity (95% band)")
    grid[1, 0].set_ylabel("Mean capacity")
    figure.suptitle(experiment.title, fontsize="medium")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3 if len(panels) == 1 else 5,
        frameon=False,
        fontsize="small",
    )
    return figure


def _set_scales(axes: Axes, horizontal: str) -> None:
    use_log_scale(axes)
    if horizontal == "rician_factor":  # logarithmic, but with room for zero
        axes.set_xscale("symlog", linthresh=1, linscale=0.7)
        axes.set_xlim(-0.2, 1.5 * axes.dataLim.xmax)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.grid(linewidth=0.4, alpha=0.5)


def _grouped(rows: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(", ".join(_label(key, row[key]) for key in keys), []).append(row)
    return groups


def _label(key: str, value: Any) -> str:
    match key:
        case "alpha":
            return f"α = {value}"
        case "adversaries":
            return "1 adversary" if value == 1 else f"{value} adversaries"
        case "separation":
            return f"At least {value} apart" if value else "Placed at random"
        case "rician_factor":
            return "Gains known" if value else "Only statistics known"
        case "line_of_sight":
            return "Known part: line of sight" if value else "Known part: an estimate"
    return str(value)
