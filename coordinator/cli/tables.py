"""Plans as tables for a terminal."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from rich.table import Table

from coordinator.cli.layout import FittedTable
from coordinator.cli.options import printable
from coordinator.planning.plan import Hop, Plan
from protocol.units import to_dbm

# Beside short names, so many modes fit in 80 columns with watts and dBm, and with dBm alone.
_MODES_IN_WATTS = 2
_MODES_AS_COLUMNS = 4
_SHORT_NAME = 5
# With more, each hop lists its strongest.
_MODES_LISTED = 3


class FigureText(NamedTuple):
    label: str
    unit: str
    scale: float = 1.0


FIGURE_TEXTS = {
    "cost": FigureText("cost", "Σ 1/Γ, a pure number"),
    "capacity": FigureText("capacity", "nats/symbol"),
    "rate": FigureText("rate", "nats/symbol"),
    "delay": FigureText("delay", "symbols/nat"),
    "bits_per_second": FigureText("rate", "bit/s"),
    "airtime_symbols": FigureText("airtime", "symbols"),
    "bits": FigureText("in all", "bits"),
    "budget_used": FigureText("budget used", "%", 100),
    "divergence": FigureText("divergence", "nats"),
    "error_bound": FigureText("adversary's error", "% or more; a guess errs 50%", 100),
}


_DETECTION_LABELS = {
    "error": "measured error",
    "false_alarm": "  false alarm",
    "missed": "  missed",
    "pinsker_bound": "Pinsker's bound",
    "epsilon_bound": "promised",
}


def plain_table(*headers: str) -> Table:
    table = FittedTable()
    for number, header in enumerate(headers):
        table.add_column(printable(header), justify="right" if number else "left", overflow="fold")
    return table


def route_text(route: Iterable[str]) -> str:
    return " → ".join(map(printable, route)) or "none"


def power_text(watts: float) -> str:
    return f"{watts:.3g} W ({to_dbm(watts):.1f} dBm)" if watts > 0 else "off"


def _dbm_text(watts: float) -> str:
    return f"{to_dbm(watts):.1f} dBm" if watts > 0 else "off"


def hops_table(plan: Plan) -> Table:
    modes = list(plan.hops[0].power)
    wide = len(modes) <= _MODES_AS_COLUMNS
    table = plain_table("hop", "Γ", "share", *(modes if wide else ["strongest modes"]))
    roomy = len(modes) <= _MODES_IN_WATTS and max(map(len, plan.route)) <= _SHORT_NAME
    text = power_text if roomy else _dbm_text
    for column in table.columns[1:]:
        column.no_wrap = True
    for hop in plan.hops:
        powers = map(text, hop.power.values()) if wide else [_strongest_modes(hop)]
        ends = route_text([hop.transmitter, hop.receiver])
        table.add_row(ends, f"{hop.gamma:.4g}", f"{100 * hop.share:.3g}%", *powers)
    if not wide:
        table.caption = "--csv and --json give every power."
    return table


def _strongest_modes(hop: Hop) -> str:
    on = sorted(((w, mode) for mode, w in hop.power.items() if w), key=lambda one: -one[0])
    shown = on if len(on) <= _MODES_LISTED + 1 else on[:_MODES_LISTED]
    lines = [f"{printable(mode)} {_dbm_text(watts):>10}" for watts, mode in shown]
    if len(on) > len(shown):
        lines.append(f"{len(on) - len(shown)} more, down to {_dbm_text(on[-1][0]):>10}")
    return "\n".join(lines) or "off"


def figures_table(plans: Mapping[str, Plan | None]) -> Table:
    """One column for each plan. Routes are too long for a column: see `route_lines`."""
    table = plain_table("", *plans, "")
    table.columns[-1].justify = "left"
    table.add_row("hops", *(str(len(plan.hops)) if plan else "-" for plan in plans.values()))
    for name in _figures_of(plans.values()):
        figure = FIGURE_TEXTS[name]
        table.add_row(figure.label, *(figure_text(p, name) for p in plans.values()), figure.unit)
    return table


def _figures_of(plans: Collection[Plan | None]) -> list[str]:
    """Figures for each symbol say little where there are seconds, or one message."""
    real = ("airtime_symbols", "bits_per_second")
    carried = [name for name in real if any(getattr(p, name, None) is not None for p in plans)]
    carried = carried or ["cost", "capacity", "rate", "delay"]
    return [*carried, "bits", "budget_used", "divergence", "error_bound"]


def figure_text(plan: Plan | None, name: str, digits: int = 6) -> str:
    value = getattr(plan, name, None)
    return "-" if value is None else f"{value * FIGURE_TEXTS[name].scale:.{digits}g}"


def assumption_lines(plan: Plan) -> str:
    return "\n".join(f" {line}" for line in plan.assumptions_in_brief)


def route_lines(plans: Mapping[str, Plan | None]) -> str:
    routes = {name: route_text(plan.route if plan else ()) for name, plan in plans.items()}
    if len(distinct := set(routes.values())) == 1:
        return f" route: {distinct.pop()}"
    return "\n".join(f" {printable(name)}: {route}" for name, route in routes.items())


def detection_table(result: Mapping[str, Any], silent: str, on_air: str) -> Table:
    """The detector's errors, with what its two kinds of trial were, and the bounds on them."""
    low, high = result["interval"]
    remarks = {
        "error": f"{result['confidence']:.0%} interval {low:.4f} to {high:.4f}",
        "false_alarm": silent,
        "missed": on_air,
    }
    if "pinsker_bound" in result:
        nats = "infinite" if result["divergence"] is None else f"{result['divergence']:.4g} nats"
        remarks["pinsker_bound"] = f"for these powers, with divergence {nats}"
    remarks["epsilon_bound"] = f"Pinsker's bound at ε = {result['epsilon']:g}"
    table = plain_table("", "probability", "")
    table.columns[-1].justify = "left"
    for key, remark in remarks.items():
        table.add_row(_DETECTION_LABELS[key], f"{result[key]:.4f}", remark)
    return table
