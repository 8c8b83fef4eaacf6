"""The map in a figure: nodes, adversaries, and each hop as one strand for each mode."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from coordinator.central.plan import Hop, Plan
from coordinator.export.labels import label_sides
from coordinator.export.layout import Layout, lay_out
from coordinator.export.style import Role, level, role_of
from coordinator.scenario.channels import resolve
from coordinator.scenario.model import Scenario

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
_LONG_ROUTE = 20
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
    powers = [watts for hop in hops for watts in hop.power.values() if watts > 0]
    for hop in hops:
        _draw_hop(axes, hop, layout, colours, powers)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    if not layout.to_scale:
        axes.set(xticks=[], yticks=[], xlabel="Not to scale: drawn from the strongest links")


def _draw_nodes(axes: Axes, scenario: Scenario, layout: Layout, route: tuple[str, ...]) -> None:
    roles = {one.id: role_of(scenario, one) for one in (*scenario.adversaries, *scenario.nodes)}
    major = [name for name, role in roles.items() if role != "relay" or name in route]
    minor = [name for name in roles if name not in major and len(roles) <= _MOST_NAMED]
    sides = label_sides(layout.places, route, major, minor)
    for name, role in roles.items():
        place, idle = layout.places[name], name not in major
        axes.plot(*place, zorder=1 if idle else 4, **(_IDLE_MARK if idle else _MARKS[role]))
        if (side := sides.get(name)) is None:
            continue
        offset = side * (3.5 if idle else 8)
        axes.annotate(
            label(name),
            place,
            xytext=(offset.real, offset.imag),
            textcoords="offset points",
            horizontalalignment=("center", "left", "right")[round(side.real)],
            verticalalignment=("center", "bottom", "top")[round(side.imag)],
            fontsize=7 if idle else 9 if len(route) <= _LONG_ROUTE else 7.5,
            color="#6b7585" if idle else _ALARM if role == "adversary" else _INK,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
            zorder=1 if idle else 5,
        )


def _draw_hop(
    axes: Axes, hop: Hop, layout: Layout, colours: dict[str, str], powers: list[float]
) -> None:
    """Strands lie side by side in the order of the modes, and are wider with more dBm."""
    (x0, y0), (x1, y1) = layout.places[hop.transmitter], layout.places[hop.receiver]
    across = math.atan2(y1 - y0, x1 - x0) + math.pi / 2
    widest = min(5.0, 20 / len(colours))
    widths = {
        mode: widest * level(watts, min(powers), max(powers))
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
