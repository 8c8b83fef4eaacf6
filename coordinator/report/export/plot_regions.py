"""Adversaries' regions and the control network's faults, laid over the map of a figure."""

from collections.abc import Iterator
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch, Polygon

from coordinator.report.export.layout import Layout
from coordinator.report.export.regions import keep_out_edges, outline
from coordinator.report.export.scene import Scene
from coordinator.report.export.style import ALARM, FAULT, label, length_unit, seconds_text

# Regions are hatched, because a tint could be mistaken for a band of the budget map.
_HATCHED: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": "#e3b39d"}
_RING: dict[str, Any] = {"marker": "o", "ms": 13, "mfc": "none", "mec": FAULT, "linestyle": ""}


def draw_regions(axes: Axes, scene: Scene, layout: Layout) -> Iterator[Artist]:
    """Draw where the adversaries may be, and yield the entries for the legend."""
    if not layout.to_scale:
        return
    scenario = scene.scenario
    outlines = [shape for one in scenario.adversaries if (shape := outline(one)) is not None]
    for shape in outlines:
        axes.add_patch(Polygon(shape, zorder=0.6, **_HATCHED))
        axes.add_patch(Polygon(shape, zorder=0.6, fill=False, edgecolor=ALARM, linewidth=1.2))
    if outlines:
        yield Patch(label="where it may be", **_HATCHED)

    places = [layout.places[name] for name in scenario.node_ids]
    for distance in sorted({one.keep_out for one in scenario.adversaries if one.keep_out}):
        who = [one.id for one in scenario.adversaries if one.keep_out == distance]
        others = f" and {len(who) - 1} more" if who[1:] else ""
        text = f"{label(who[0])}{others}: at least {distance:g}{length_unit(scenario)} away"
        for edge in keep_out_edges(places, distance):
            [line] = axes.plot(*edge.T, "--", color=ALARM, linewidth=1.1, zorder=0.6, label=text)
        yield line


def draw_control(axes: Axes, scene: Scene, layout: Layout) -> Iterator[Artist]:
    """Draw partitions and blocks, and yield their entries for the legend."""
    control = scene.control
    for name in sorted(scene.cut_off):
        axes.plot(*layout.places[name], zorder=4, **_RING)
    if scene.cut_off:
        yield Line2D([], [], label="cut off", **_RING)
    for sender, receiver in control.blocks:
        ends = layout.places[sender], layout.places[receiver]
        barred = FancyArrowPatch(*ends, connectionstyle="arc3,rad=0.25", shrinkA=7, shrinkB=12)
        barred.set(arrowstyle="|-|,widthA=0,widthB=6", color=FAULT, linewidth=1.4, zorder=3)
        axes.add_patch(barred)
    if control.blocks:
        yield Line2D([], [], color=FAULT, marker="|", markersize=10, label="control blocked")


def control_caption(scene: Scene) -> str:
    """The faults that have no one place on the map."""
    control, faults = scene.control, []
    if control.delay:
        faults.append(f"delayed by {seconds_text(control.delay)}")
    if control.loss:
        faults.append(f"{100 * control.loss:.3g}% lost")
    return f"Control messages: {', '.join(faults)}" if faults else ""
