"""The map in a figure: nodes, adversaries, and each hop as one strand for each mode."""

import cmath
import itertools
import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from coordinator.central.plan import Hop, Plan
from coordinator.export.layout import Layout, lay_out
from coordinator.export.style import STRAND_RANGE_DB, Role, role_of
from coordinator.scenario.channels import resolve
from coordinator.scenario.model import Scenario
from protocol.units import to_db

_INK, _IDLE, _ALARM = "#1b2430", "#aab2bd", "#b8400a"
_MARKS: dict[Role, dict[str, Any]] = {
    "source": {"marker": "s", "ms": 10, "mfc": _INK, "mec": _INK},
    "destination": {"marker": "D", "ms": 9, "mfc": _INK, "mec": _INK},
    "relay": {"marker": "o", "ms": 8, "mfc": "white", "mec": _INK, "mew": 1.5},
    "adversary": {"marker": "^", "ms": 13, "mfc": _ALARM, "mec": "white"},
}
_IDLE_MARK: dict[str, Any] = {"marker": "o", "ms": 5, "mfc": _IDLE, "mec": "white", "mew": 0.5}
# Past this many nodes, only those on the route are named.
_MOST_NAMED = 60
_LONGEST_LABEL = 18


def label(name: str) -> str:
    """A user's name, short enough to draw and with nothing that an SVG file cannot hold."""
    text = "".join(char if char.isprintable() else "\ufffd" for char in name)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:8]}…{text[-9:]}"


def role_handles() -> list[Line2D]:
    return [Line2D([], [], linestyle="", label=role, **mark) for role, mark in _MARKS.items()]


def draw_map(axes: Axes, scenario: Scenario, plan: Plan | None, colours: dict[str, str]) -> None:
    route, hops = (plan.route, plan.hops) if plan else ((), ())
    layout = lay_out(scenario, resolve(scenario), route)
    links = [(layout.places[u], layout.places[v]) for u, v in layout.links]
    axes.add_collection(LineCollection(links, colors="#e1e5ea", linewidths=0.8, zorder=0))
    _draw_nodes(axes, scenario, layout, route)
    strongest = max((watts for hop in hops for watts in hop.power.values()), default=0.0)
    for hop in hops:
        _draw_hop(axes, hop, layout, colours, strongest)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    if not layout.to_scale:
        axes.set(xticks=[], yticks=[], xlabel="Not to scale: drawn from the strongest links")


def _draw_nodes(axes: Axes, scenario: Scenario, layout: Layout, route: tuple[str, ...]) -> None:
    sides = _free_sides(layout, route)
    for one in (*scenario.nodes, *scenario.adversaries):
        role, place = role_of(scenario, one), layout.places[one.id]
        idle = role == "relay" and one.id not in route
        axes.plot(*place, zorder=1 if idle else 4, **(_IDLE_MARK if idle else _MARKS[role]))
        if idle and (len(scenario.nodes) > _MOST_NAMED or _crowded(one.id, layout, route)):
            continue
        side = sides.get(one.id, 1j)
        offset = side * (3 if idle else 9)
        axes.annotate(
            label(one.id),
            place,
            xytext=(offset.real, offset.imag),
            textcoords="offset points",
            horizontalalignment=("center", "left", "right")[round(side.real)],
            verticalalignment=("center", "bottom", "top")[round(side.imag)],
            fontsize=7 if idle else 9,
            color="#6b7585" if idle else _ALARM if role == "adversary" else _INK,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=1 if idle else 5,
        )


def _free_sides(layout: Layout, route: tuple[str, ...]) -> dict[str, complex]:
    """For each node of the route, the direction that points away from its hops."""
    points = [complex(*layout.places[node]) for node in route]
    sides = {}
    for slot, node in enumerate(route):
        others = [*points[max(slot - 1, 0) : slot], *points[slot + 1 : slot + 2]]
        away = [cmath.rect(1, cmath.phase(points[slot] - other)) for other in others]
        sides[node] = cmath.rect(1, cmath.phase(sum(away) or 1j * away[0]))
    return sides


def _crowded(node: str, layout: Layout, route: tuple[str, ...]) -> bool:
    """Whether the node's name would run into another mark or a hop."""
    points = {name: complex(*place) for name, place in layout.places.items()}
    extent = max(abs(u - v) for u in points.values() for v in points.values())
    name_at = points.pop(node) + 0.012j * extent
    hops = itertools.pairwise(points[name] for name in route)
    along = (u + (v - u) * step / 30 for u, v in hops for step in range(30))
    return any(abs(name_at - point) < 0.022 * extent for point in (*points.values(), *along))


def _draw_hop(
    axes: Axes, hop: Hop, layout: Layout, colours: dict[str, str], strongest: float
) -> None:
    """Strands lie side by side in the order of the modes, and are wider with more dBm."""
    (x0, y0), (x1, y1) = layout.places[hop.transmitter], layout.places[hop.receiver]
    across = math.atan2(y1 - y0, x1 - x0) + math.pi / 2
    widest = min(5.0, 20 / len(colours))
    widths = {
        mode: widest * max(0.15, 1 + to_db(watts / strongest) / STRAND_RANGE_DB)
        for mode, watts in hop.power.items()
        if watts > 0
    }
    edge = sum(widths.values()) / 2
    for mode, width in widths.items():
        shift, edge = edge - width / 2, edge - width
        dx, dy = shift * math.cos(across), shift * math.sin(across)
        shifted = axes.transData + ScaledTranslation(dx / 72, dy / 72, axes.figure.dpi_scale_trans)
        strand = Line2D((x0, x1), (y0, y1), lw=width, color=colours[mode], solid_capstyle="butt")
        strand.set_transform(shifted)
        axes.add_artist(strand)
