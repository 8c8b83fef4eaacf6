"""Example routes: Het-Opt on one network that gains five nodes at a time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from coordinator.planning.figures import COLOURS, new_figure
from coordinator.planning.plan import Hop, Plan
from coordinator.planning.solver import optimal_plan
from coordinator.planning.study.networks import MODES
from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import SIDE, generate_scenario

_SIZES = range(15, 36, 5)
_MODE_COLOURS = dict(zip(MODES, COLOURS[1:], strict=False))
#: The width of the band that draws a hop, in the units of the square.
_BAND_WIDTH = 3.2
_NODE: dict[str, Any] = {"marker": "o", "markersize": 3, "color": "0.6", "linestyle": ""}
_ON_ROUTE = _NODE | {"markersize": 5, "color": "black", "markerfacecolor": "white"}
_ADVERSARY = _NODE | {"marker": "X", "markersize": 8, "color": COLOURS[3]}


class ExampleRoutes:
    def __init__(self, seed: int) -> None:
        scenario = generate_scenario(max(_SIZES), seed=seed)
        everyone = (*scenario.nodes, *scenario.adversaries)
        self._places = {one.id: np.array(one.position) for one in everyone}
        self._adversaries = [one.id for one in scenario.adversaries]
        channels = resolve(scenario)
        source, *relays, destination = scenario.node_ids
        self._members = {size: [source, *relays[: size - 2], destination] for size in _SIZES}
        self._plans = {
            size: optimal_plan(channels.among(members)) for size, members in self._members.items()
        }

    def rows(self) -> list[dict[str, Any]]:
        """One for each hop."""
        return [
            {"nodes": size, "capacity": plan.capacity, "from": hop.transmitter, "to": hop.receiver}
            | {"gamma": hop.gamma, "share": hop.share}
            | {f"power_{mode}": watts for mode, watts in hop.power.items()}
            for size, plan in self._plans.items()
            for hop in plan.hops
        ]

    def figure(self) -> Figure:
        figure = new_figure(11, 2.9)
        panels = figure.subplots(1, len(_SIZES), sharey=True)
        for axes, (size, plan) in zip(panels, self._plans.items(), strict=True):
            self._draw_plan(axes, self._members[size], plan)
        keys = [
            *(Line2D([], [], color=_MODE_COLOURS[m], linewidth=5, label=m) for m in MODES),
            Line2D([], [], label="on the route", **_ON_ROUTE),
            Line2D([], [], label="other node", **_NODE),
            Line2D([], [], label="adversary", **_ADVERSARY),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
        figure.suptitle(
            "Routes from (1, 1) to (99, 99). Width is each mode's part of the hop's power",
            fontsize="medium",
        )
        return figure

    def _draw_plan(self, axes: Axes, members: list[str], plan: Plan) -> None:
        for hop in plan.hops:
            self._draw_hop(axes, hop)
        layers = (members, _NODE), (plan.route, _ON_ROUTE), (self._adversaries, _ADVERSARY)
        for names, style in layers:
            axes.plot(*np.transpose([self._places[name] for name in names]), **style)
        axes.set_title(f"N = {len(members)}, capacity {plan.capacity:.3g}", fontsize="medium")
        limits, ticks = (-4, SIDE + 4), (0, SIDE / 2, SIDE)
        axes.set(xlim=limits, ylim=limits, xticks=ticks, yticks=ticks, aspect="equal")

    def _draw_hop(self, axes: Axes, hop: Hop) -> None:
        """A band of fixed width, split lengthwise between the modes."""
        start, end = self._places[hop.transmitter], self._places[hop.receiver]
        dx, dy = (end - start) / np.linalg.norm(end - start)
        across = _BAND_WIDTH * np.array([-dy, dx])
        edge = -across / 2
        for mode, watts in hop.power.items():
            far = edge + across * watts / sum(hop.power.values())
            corners = [start + edge, end + edge, end + far, start + far]
            axes.add_patch(Polygon(corners, facecolor=_MODE_COLOURS[mode], linewidth=0))
            edge = far
