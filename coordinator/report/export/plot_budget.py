"""The budget map as a figure: what the powers would spend with the adversary at each place."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from coordinator.adversary.detection.budget_map import BudgetMap, MapFrame
from coordinator.adversary.detection.transmission import Transmission
from coordinator.planning.figures import save_figure
from coordinator.report.export.bands import BANDS, LIMIT_COLOUR, decades, landmarks
from coordinator.report.export.canvas import add_legend, captioned, drawing
from coordinator.report.export.plot_map import draw_map
from coordinator.report.export.scene import Scene
from coordinator.report.export.style import label, mode_colours

_POINTS = 200
_WIDTH = 9.5


def save_budget_map(transmission: Transmission, adversary: str | None, path: Path) -> None:
    budget = BudgetMap(transmission, adversary)
    with drawing():
        save_figure(_figure(budget), path)


def _figure(budget: BudgetMap) -> Figure:
    transmission, name = budget.transmission, label(budget.adversary.id)
    scenario = transmission.scenario
    frame = budget.widen(MapFrame.around(landmarks(scenario)))
    shape = (frame.top - frame.bottom) / (frame.right - frame.left)
    title = f"The budget that these powers would spend with {name} at each place"
    notes = [f"In the red bands, {name} would take the plan over its budget.", *budget.caveats()]
    figure, body = captioned(_WIDTH, 1.7 + min(max(7.4 * shape, 3), 7), title, notes)
    axes = body.subplots()
    entries = draw_map(axes, Scene(scenario, transmission.route, transmission.powers), frame.extent)
    _draw_bands(body, axes, budget, frame)
    entries += [
        Line2D([], [], color=colour, linewidth=2.5, label=label(mode.name))
        for mode, colour in zip(scenario.modes, mode_colours(len(scenario.modes)), strict=True)
    ]
    add_legend(body, entries, 6)
    return figure


def _draw_bands(body: SubFigure, axes: Axes, budget: BudgetMap, frame: MapFrame) -> None:
    xs, ys = frame.axes(_POINTS)
    spent = decades(budget.spent(xs, ys))
    levels = [band.decade for band in BANDS]
    colours = ["white", *(band.colour for band in BANDS)]
    shades = axes.contourf(xs, ys, spent, levels, colors=colours, extend="both", zorder=0)
    if spent.min() < 0 < spent.max():
        axes.contour(xs, ys, spent, [0], colors=LIMIT_COLOUR, linewidths=1.8, zorder=0.5)
    # A blank strip beside the grid would look like the safest band.
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=(frame.left, frame.right), ylim=(frame.bottom, frame.top))
    scale = body.colorbar(shades, ax=axes, shrink=0.8, pad=0.02, label="of the budget")
    scale.set_ticks(levels, labels=[band.name for band in BANDS])
    scale.ax.axhline(0, color=LIMIT_COLOUR, linewidth=1.8)
