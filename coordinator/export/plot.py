"""A plan as a figure: the map, and beside it each hop's powers."""

import warnings
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coordinator.central.plan import Plan
from coordinator.export.plot_map import draw_map, label, role_handles
from coordinator.export.style import mode_colours
from coordinator.figures import new_figure, save_figure
from coordinator.scenario.model import Scenario
from protocol.units import to_dbm

_SETTINGS = {
    # Names are text, whatever dollars or backslashes they hold.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.edgecolor": "#aab2bd",
    "xtick.color": "#566070",
    "ytick.color": "#566070",
    # Text in an SVG should stay editable.
    "svg.fonttype": "none",
}
_MARKERS = "osD^v"


def save_plot(scenario: Scenario, plan: Plan | None, path: Path) -> None:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        save_figure(_figure(scenario, plan), path)


def _figure(scenario: Scenario, plan: Plan | None) -> Figure:
    names = scenario.rules.mode_names
    colours = dict(zip(names, mode_colours(len(names)), strict=True))
    markers = {mode: _MARKERS[slot % len(_MARKERS)] for slot, mode in enumerate(names)}
    figure = new_figure(11.5 if plan else 7.5, 6.8)
    figure.suptitle(_title(scenario, plan), fontsize=13)
    handles = role_handles()
    if plan:
        left, right = figure.subplots(ncols=2, width_ratios=(7, 4))
        draw_map(left, scenario, plan, colours)
        _draw_powers(right, plan, colours, markers)
        handles += [
            Line2D([], [], color=colour, marker=markers[mode], linewidth=2.5, label=label(mode))
            for mode, colour in colours.items()
        ]
    else:
        draw_map(figure.subplots(), scenario, None, colours)
    # Labels are passed apart, or one that starts with an underscore would be left out.
    labels = [str(handle.get_label()) for handle in handles]
    figure.legend(handles, labels, loc="outside lower center", ncols=8, frameon=False)
    return figure


def _title(scenario: Scenario, plan: Plan | None) -> str:
    ends = f"from {label(scenario.source)} to {label(scenario.destination)}"
    if plan is None:
        return f"No covert route {ends} at ε = {scenario.epsilon:g}"
    return (
        f"Covert route {ends} at ε = {scenario.epsilon:g}: "
        f"capacity {plan.capacity:.3g}, rate {plan.rate:.3g} nats per symbol"
    )


def _percent(share: float) -> str:
    return "<0.1%" if 0 < share < 5e-4 else f"{share:.1%}"


def _draw_powers(axes: Axes, plan: Plan, colours: dict[str, str], markers: dict[str, str]) -> None:
    for mode, colour in colours.items():
        levels = [to_dbm(hop.power[mode]) for hop in plan.hops]
        axes.plot(levels, range(len(levels)), markers[mode], color=colour, markersize=7, alpha=0.9)
    names = [
        f"{label(hop.transmitter)} → {label(hop.receiver)}  ({_percent(hop.share)})"
        for hop in plan.hops
    ]
    axes.set_yticks(range(len(names)), names, fontsize=min(10, 330 / len(names)), color="black")
    axes.set(
        ylim=(len(names) - 0.5, -0.5), xlabel="power (dBm)", ylabel="hop (share of the budget)"
    )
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
