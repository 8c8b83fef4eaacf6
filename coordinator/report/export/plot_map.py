"""The map in a figure: nodes, hops, the adversaries' regions and the control network's faults."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch, Polygon
from matplotlib.transforms import ScaledTranslation

from coordinator.report.export.layout import Layout, label_sides, lay_out
from coordinator.report.export.regions import keep_out_edges, outline
from coordinator.report.export.scene import Scene
from coordinator.report.export.style import (
    ALARM,
    FAULT,
    IDLE,
    INK,
    label,
    length_unit,
    level,
    mode_colours,
    role_of,
    seconds_text,
)
from coordinator.scenario.channels import resolve
from coordinator.scenario.radios import Adversary, Station

_MARKS: dict[str, dict[str, Any]] = {
    "source": {"marker": "s", "ms": 10, "mfc": INK, "mec": INK},
    "destination": {"marker": "D", "ms": 9, "mfc": INK, "mec": INK},
    "relay": {"marker": "o", "ms": 8, "mfc": "white", "mec": INK, "mew": 1.5},
    "idle": {"marker": "o", "ms": 5, "mfc": IDLE, "mec": "white", "mew": 0.5},
    "down": {"marker": "x", "ms": 9, "mec": ALARM, "mew": 2.5},
    "adversary": {"marker": "^", "ms": 13, "mfc": ALARM, "mec": "white"},
    "adversary in a region": {"marker": "^", "ms": 11, "mfc": "white", "mec": ALARM, "mew": 1.8},
}
_PAD = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "boxstyle": "round,pad=0.1"}
# Past this many nodes, only those on the route are named.
_MOST_NAMED = 60
_LONG_ROUTE = 20
# Regions are hatched, because a tint could be mistaken for a band of the budget map.
_HATCHED: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": "#e3b39d"}
_RING: dict[str, Any] = {"marker": "o", "ms": 13, "mfc": "none", "mec": FAULT, "linestyle": ""}


def draw_map(axes: Axes, scene: Scene, extent: float = 0.0) -> list[Artist]:
    """Draw the map, and return the legend's entries for everything except the modes.

    A caller that will widen the axes afterwards gives their final `extent`, to space the names.
    """
    scenario = scene.scenario
    layout = lay_out(scenario, resolve(scenario), scene.route)
    links = [(layout.places[u], layout.places[v]) for u, v in layout.links]
    axes.add_collection(LineCollection(links, colors="#e1e5ea", linewidths=0.8, zorder=0))
    everyone = (*scenario.adversaries, *scenario.nodes)
    kinds = {one.id: _kind(scene, one) for one in everyone if one.id in layout.places}
    _draw_nodes(axes, scene, layout, kinds, extent)
    _draw_hops(axes, scene, layout)
    entries: list[Artist] = [
        Line2D([], [], linestyle="", label=kind, **mark)
        for kind, mark in _MARKS.items()
        if kind in kinds.values()
    ]
    entries += [*_draw_regions(axes, scene, layout), *_draw_control(axes, scene, layout)]
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    axes.set_title(_control_caption(scene), loc="left", fontsize=9, color=FAULT)
    if not layout.to_scale:
        axes.set(xticks=[], yticks=[], xlabel="Not to scale: drawn from the strongest links")
    elif length_unit(scenario):
        axes.set(xlabel="x (m)", ylabel="y (m)")
    return entries


def _kind(scene: Scene, one: Station) -> str:
    if isinstance(one, Adversary) and one.has_region:
        return "adversary in a region"
    if one.id in scene.down:
        return "down"
    role = role_of(scene.scenario, one)
    busy = one.id in scene.route or one.id in scene.powers
    return "idle" if role == "relay" and not busy else role


def _draw_nodes(
    axes: Axes, scene: Scene, layout: Layout, kinds: dict[str, str], extent: float
) -> None:
    route, control = scene.route, scene.control
    delays = {name: s for name, s in control.node_delays.items() if s != control.delay}
    impaired = delays.keys() | scene.cut_off
    major = [name for name, kind in kinds.items() if kind != "idle" or name in impaired]
    minor = [name for name in kinds if name not in major and len(kinds) <= _MOST_NAMED]
    sides = label_sides(layout.places, route, major, minor, extent)
    for name, kind in kinds.items():
        place, small = layout.places[name], name not in major
        axes.plot(*place, zorder=1 if small else 4, **_MARKS[kind])
        if (side := sides.get(name)) is None:
            continue
        offset = side * (3.5 if small else 8)
        alarming = kind.startswith(("adversary", "down"))
        axes.annotate(
            label(name) + (f"\ndelay {seconds_text(delays[name])}" if name in delays else ""),
            place,
            xytext=(offset.real, offset.imag),
            textcoords="offset points",
            horizontalalignment=("center", "left", "right")[round(side.real)],
            verticalalignment=("center", "bottom", "top")[round(side.imag)],
            fontsize=7 if small else 9 if len(route) <= _LONG_ROUTE else 7.5,
            color="#566070" if small else ALARM if alarming else FAULT if name in delays else INK,
            bbox=None if name in delays else _PAD,
            zorder=1 if small else 5,
        )


def _draw_hops(axes: Axes, scene: Scene, layout: Layout) -> None:
    """Strands lie side by side in the order of the modes, and are wider with more dBm."""
    colours = mode_colours(len(scene.scenario.modes))
    widest = min(5.0, 20 / len(colours))
    held = [watts for powers in scene.powers.values() for watts in powers if watts > 0]
    weakest, strongest = min(held, default=1.0), max(held, default=1.0)
    for transmitter, receiver in itertools.pairwise(scene.route):
        strands = [
            (colour, widest * level(watts, weakest, strongest))
            for colour, watts in zip(colours, scene.powers.get(transmitter, ()), strict=False)
            if watts > 0
        ]
        _draw_strands(axes, layout.places[transmitter], layout.places[receiver], strands)


def _draw_strands(
    axes: Axes,
    start: tuple[float, float],
    end: tuple[float, float],
    strands: list[tuple[str, float]],
) -> None:
    (x0, y0), (x1, y1) = start, end
    across = math.atan2(y1 - y0, x1 - x0) + math.pi / 2
    edge = sum(width for _, width in strands) / 2
    for colour, width in strands:
        shift, edge = edge - width / 2, edge - width
        dx, dy = shift * math.cos(across), shift * math.sin(across)
        shifted = axes.transData + ScaledTranslation(dx / 72, dy / 72, axes.figure.dpi_scale_trans)
        strand = Line2D((x0, x1), (y0, y1), lw=width, color=colour, solid_capstyle="butt")
        strand.set_transform(shifted)
        axes.add_artist(strand)


def _draw_regions(axes: Axes, scene: Scene, layout: Layout) -> Iterator[Artist]:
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


def _draw_control(axes: Axes, scene: Scene, layout: Layout) -> Iterator[Artist]:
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


def _control_caption(scene: Scene) -> str:
    """The faults that have no one place on the map."""
    control, faults = scene.control, []
    if control.delay:
        faults.append(f"delayed by {seconds_text(control.delay)}")
    if control.loss:
        faults.append(f"{100 * control.loss:.3g}% lost")
    return f"Control messages: {', '.join(faults)}" if faults else ""
