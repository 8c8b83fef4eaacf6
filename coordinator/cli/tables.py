"""Plans as tables for a terminal."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rich import box
from rich.table import Table

from coordinator.central.plan import Plan
from coordinator.cli.options import printable
from protocol.units import to_dbm

# With more modes than this, each hop lists its powers one below the other.
_MODES_AS_COLUMNS = 3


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
    "bits": FigureText("in all", "bits"),
    "budget_used": FigureText("budget used", "%", 100),
    "divergence": FigureText("divergence", "nats"),
    "error_bound": FigureText("adversary's error", "% or more; a guess errs 50%", 100),
}


def plain_table(*headers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, header in enumerate(headers):
        table.add_column(printable(header), justify="right" if number else "left", overflow="fold")
    return table


def route_text(route: Iterable[str]) -> str:
    return " → ".join(map(printable, route)) or "none"


def power_text(watts: float) -> str:
    return f"{watts:.3g} W ({to_dbm(watts):.1f} dBm)" if watts > 0 else "off"


def hops_table(plan: Plan) -> Table:
    modes = list(plan.hops[0].power)
    wide = len(modes) <= _MODES_AS_COLUMNS
    table = plain_table("hop", "Γ", "share", *(modes if wide else ["power"]))
    for hop in plan.hops:
        if wide:
            powers = [power_text(watts) for watts in hop.power.values()]
        else:
            lines = (f"{printable(mode)} {power_text(w)}" for mode, w in hop.power.items() if w)
            powers = ["\n".join(lines) or "off"]
        ends = route_text([hop.transmitter, hop.receiver])
        table.add_row(ends, f"{hop.gamma:.4g}", f"{100 * hop.share:.3g}%", *powers)
    return table


def figures_table(plans: Mapping[str, Plan | None]) -> Table:
    """One column for each plan. Routes are too long for a column: see `route_lines`."""
    table = plain_table("", *plans, "")
    table.columns[-1].justify = "left"
    table.add_row("hops", *(str(len(plan.hops)) if plan else "-" for plan in plans.values()))
    for name in _figures_of(plans.values()):
        figure = FIGURE_TEXTS[name]
        table.add_row(figure.label, *(figure_text(p, name) for p in plans.values()), figure.unit)
    return table


def _figures_of(plans: Iterable[Plan | None]) -> list[str]:
    """Figures for each symbol say little where there are seconds."""
    timed = any(plan and plan.bits_per_second is not None for plan in plans)
    carried = ["bits_per_second"] if timed else ["cost", "capacity", "rate", "delay"]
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
