"""A plan as a figure: the map, and beside it each hop's powers."""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coordinator.planning.assumptions import amount
from coordinator.planning.figures import save_figure
from coordinator.planning.plan import Plan
from coordinator.report.export.canvas import add_legend, captioned, drawing
from coordinator.report.export.plot_map import draw_map
from coordinator.report.export.scene import Scene
from coordinator.report.export.style import label, mode_colours
from coordinator.scenario.model import Scenario
from protocol.link.figures import WITHIN_BUDGET
from protocol.units import to_dbm

_MARKERS = "osD^v"


def save_plot(scene: Scene, plan: Plan | None, path: Path) -> None:
    with drawing():
        save_figure(_figure(scene, plan), path)


def plot_plan(scenario: Scenario, plan: Plan, path: Path | None) -> Figure:
    with drawing():
        figure = _figure(Scene.of(scenario, plan), plan)
        if path is not None:
            save_figure(figure, path)
    return figure


def _figure(scene: Scene, plan: Plan | None) -> Figure:
    title = _title(scene.scenario, plan)
    if plan is None:
        figure, body = captioned(7.5, 6.8, title, ())
        add_legend(body, draw_map(body.subplots(), scene), 4)
        return figure
    names = scene.scenario.rules.mode_names
    colours = dict(zip(names, mode_colours(len(names)), strict=True))
    markers = {mode: _MARKERS[slot % len(_MARKERS)] for slot, mode in enumerate(names)}
    figure, body = captioned(11.5, 6.8, title, plan.assumptions_in_brief)
    left, right = body.subplots(ncols=2, width_ratios=(7, 4))
    entries = draw_map(left, scene)
    _draw_powers(right, plan, colours, markers)
    entries += [
        Line2D([], [], color=colour, marker=markers[mode], linewidth=2.5, label=label(mode))
        for mode, colour in colours.items()
    ]
    add_legend(body, entries, 9)
    return figure


def _title(scenario: Scenario, plan: Plan | None) -> str:
    ends = f"from {label(scenario.source)} to {label(scenario.destination)}"
    if plan is None:
        return f"No covert route {ends} at ε = {scenario.epsilon:g}"
    if plan.airtime_symbols:
        speed = scenario.rules.symbols_per_second
        length = plan.airtime_symbols
        airtime = f"{amount(length / speed)} s" if speed else f"{amount(length)} symbols"
        carried = f"{plan.bits:g} bits in {airtime}"
        if plan.route[-1] != scenario.destination:  # A message can stop short.
            carried += f", sent only as far as {label(plan.route[-1])}"
    elif plan.bits_per_second is None:
        carried = f"capacity {plan.capacity:.3g}, rate {plan.rate:.3g} nats per symbol"
    else:
        carried = f"{amount(plan.bits_per_second)} bit/s"
    # The powers that a run's radios hold can be over the budget, and are then not called covert.
    kind = "Route" if plan.budget_used > WITHIN_BUDGET else "Covert route"
    error = math.floor(1000 * plan.error_bound) / 10
    return (
        f"{kind} {ends} at ε = {scenario.epsilon:g}: {carried}\n"
        f"It spends {_percent(plan.budget_used)} of the budget, "
        f"and the adversary described errs at least {error:g}% of the time"
    )


def _percent(share: float) -> str:
    return "<0.1%" if 0 < share < 5e-4 else f"{share:.1%}"


def _draw_powers(axes: Axes, plan: Plan, colours: dict[str, str], markers: dict[str, str]) -> None:
    for mode, colour in colours.items():
        levels = [to_dbm(hop.power[mode]) for hop in plan.hops]
        axes.plot(levels, range(len(levels)), markers[mode], color=colour, markersize=7, alpha=0.9)
    names = [
        f"{label(hop.transmitter)} → {label(hop.receiver)}  ({_percent(hop.share)})"
        + (f"\n{amount(hop.airtime_symbols)} symbols" if hop.airtime_symbols else "")
        for hop in plan.hops
    ]
    lines = len(names) * (2 if plan.airtime_symbols else 1)
    axes.set_yticks(range(len(names)), names, fontsize=min(10, 330 / lines), color="black")
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel="power (dBm)", ylabel="hop (% of the budget)")
    axes.grid(color="#e6e9ee")
    axes.tick_params(axis="y", length=0)

    # Whole decades, so that each tick in dBm has a round number of watts above it.
    low, high = axes.get_xlim()
    first, last = int(low // 10), int(high // 10) + 1
    decades = range(first, last + 1, (last - first) // 7 + 1)
    axes.set(xlim=(10 * first, 10 * last), xticks=[10 * decade for decade in decades])
    watts = axes.secondary_xaxis("top")
    watts.set_xticks(axes.get_xticks(), [f"{10.0 ** (decade - 3):g}" for decade in decades])
    watts.set_xlabel("power (W)")
