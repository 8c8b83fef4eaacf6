"""Plans as tables for a terminal."""

from collections.abc import Collection, Mapping
from typing import Any

from rich import box
from rich.console import Console, ConsoleOptions, RenderResult
from rich.measure import Measurement
from rich.table import Column, Table
from rich.text import Text

from coordinator.cli.options import printable
from coordinator.planning.display import FIGURE_TEXTS, figure_digits, round_down
from coordinator.planning.display import route_text as route_text
from coordinator.planning.plan import Hop, Plan, chief_figures
from protocol.units import to_dbm

# In 80 columns, beside names of up to five letters, two modes fit with both watts and dBm, and
# four with dBm alone.
_MODES_IN_WATTS = 2
_MODES_AS_COLUMNS = 4
_SHORT_NAME = 5
# With more modes than fit as columns, each hop lists this many of its strongest.
_MODES_LISTED = 3
# Two cells of padding and the box's own divider lie between columns, and one edge at each side.
_GAP, _EDGES = 3, 2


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


def message_text(message: bytes, most_letters: int) -> str:
    try:
        text = printable(message.decode())
    except UnicodeError:
        text = f"{len(message):,} bytes, in hexadecimal {message.hex()}"
    return text if len(text) <= most_letters else f"{text[:most_letters]}…"


def power_text(watts: float) -> str:
    return f"{watts:.3g} W ({to_dbm(watts):.1f} dBm)" if watts > 0 else "off"


def _dbm_text(watts: float) -> str:
    return f"{to_dbm(watts):.1f} dBm" if watts > 0 else "off"


def hops_table(plan: Plan) -> Table:
    modes = list(plan.hops[0].power)
    wide = len(modes) <= _MODES_AS_COLUMNS
    table = plain_table("hop", "Γ", "budget", *(modes if wide else ["strongest modes"]))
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
    carried = chief_figures(plans)
    carried = ["cost", *carried] if "capacity" in carried else carried
    return [*carried, "bits", "budget_used", "divergence", "error_bound"]


def figure_text(plan: Plan | None, name: str, digits: int = 6) -> str:
    value = getattr(plan, name, None)
    return "-" if value is None else figure_digits(name, value, digits)


def assumption_lines(plan: Plan) -> str:
    longest_burst = plan.coherence.in_brief() if plan.coherence else None
    lines = *plan.assumptions_in_brief, longest_burst, plan.hint
    return "\n".join(f" {line}" for line in lines if line)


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
        value = round_down(result[key]) if key.endswith("_bound") else result[key]
        table.add_row(_DETECTION_LABELS[key], f"{value:.4f}", remark)
    return table


class FittedTable(Table):
    """A table that fits a narrow terminal without breaking a name over two lines.

    Cells wrap only at spaces. If that is not enough, each row is printed as a list.
    """

    def __init__(self) -> None:
        super().__init__(box=box.SIMPLE_HEAD, pad_edge=False)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        spans = [_span(column, console, options) for column in self.columns]
        room = options.max_width - _EDGES - _GAP * (len(spans) - 1)
        if sum(span.minimum for span in spans) > room:
            yield from self._as_lists()
            return
        widths = [span.maximum for span in spans]
        while sum(widths) > room:
            # The first column holds names, which may have spaces, so it is narrowed last.
            slack = [width - span.minimum for width, span in zip(widths, spans, strict=True)]
            widths[slack.index(max(slack[1:]), 1) if any(slack[1:]) else 0] -= 1
        for column, width in zip(self.columns, widths, strict=True):
            column.width = width
        yield from super().__rich_console__(console, options)

    def _as_lists(self) -> RenderResult:
        for first, *cells in zip(*(column.cells for column in self.columns), strict=True):
            yield Text(f"\n {first}", style="bold")
            for column, cell in zip(self.columns[1:], cells, strict=True):
                label = " ".join(f"{column.header}:".split()) + " " if column.header else ""
                lines = str(cell).splitlines()
                yield from (Text(f"   {label}{line}") for line in lines)
        yield Text(f"\n {self.caption}" if self.caption else "")


def _span(column: Column, console: Console, options: ConsoleOptions) -> Measurement:
    """From the column's longest word, unless it may not wrap, to its longest line."""
    unbounded = options.update_width(10_000)
    cells = [Measurement.get(console, unbounded, cell) for cell in (column.header, *column.cells)]
    widest = max(1, *(cell.maximum for cell in cells))
    return Measurement(widest if column.no_wrap else max(1, *(c.minimum for c in cells)), widest)
