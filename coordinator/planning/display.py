"""Short tables for a Python prompt or a notebook, and the label and unit of each figure."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from protocol.files.spreadsheet import Row
from protocol.link.figures import WITHIN_BUDGET

_MOST_ROWS, _MOST_COLUMNS = 30, 10


class FigureText(NamedTuple):
    label: str
    unit: str
    #: From the figure's value to its unit, as for a fraction that is shown in per cent.
    scale: float = 1.0


FIGURE_TEXTS = {
    "hops": FigureText("route length", "hops"),
    "cost": FigureText("cost", "Σ 1/Γ, a pure number"),
    "capacity": FigureText("capacity", "nats/symbol"),
    "rate": FigureText("rate", "nats/symbol"),
    "delay": FigureText("delay", "symbols/nat"),
    "bits_per_second": FigureText("bit rate", "bit/s"),
    "airtime_symbols": FigureText("airtime", "symbols"),
    "airtime_seconds": FigureText("airtime", "s"),
    "total_symbols": FigureText("airtime with pilots", "symbols"),
    "total_seconds": FigureText("airtime with pilots", "s"),
    "bits": FigureText("in all", "bits"),
    "budget_used": FigureText("budget used", "%", 100),
    "spent": FigureText("ε spent", "%", 100),
    "divergence": FigureText("divergence", "nats"),
    "error_bound": FigureText("adversary's error", "% or more; a guess errs 50%", 100),
}


def printable(text: str) -> str:
    """A user's text with its control characters escaped, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def route_text(route: Iterable[str]) -> str:
    return " → ".join(map(printable, route)) or "none"


def figure_line(holder: object, names: Iterable[str]) -> str:
    """Those of these figures that `holder` has a value for, each with its unit."""
    parts = []
    for name in names:
        if (value := getattr(holder, name)) is not None:
            label, unit, _ = FIGURE_TEXTS[name]
            parts.append(f"{label} {figure_digits(name, value)} {unit}".replace(" %", "%"))
    return ", ".join(parts)


def figure_digits(name: str, value: float, digits: int = 4) -> str:
    """A figure in its unit, rounded so that it does not promise more covertness than there is."""
    if name == "error_bound":
        value = round_down(value, digits)
    elif name in ("budget_used", "spent"):
        value = keep_excess(value, digits)
    return f"{value * FIGURE_TEXTS[name].scale:.{digits}g}"


def round_down(probability: float, decimals: int = 4) -> float:
    """For a lower bound, which must never be rounded up."""
    return float(math.floor(probability * 10**decimals) / 10**decimals)


def keep_excess(part: float, digits: int = 4) -> float:
    """A part of ε or of the budget, raised if it is over the limit but would be shown as 100%."""
    return max(part, 1 + 10.0 ** (1 - digits)) if part > WITHIN_BUDGET else part


class Display(NamedTuple):
    """Lines above a table, its rows, and notes below it. All of it is plain text."""

    heading: Sequence[str]
    rows: Sequence[Row] = ()
    notes: Iterable[str | None] = ()

    def cells(self) -> tuple[list[list[str]], list[str]]:
        """The header and rows that are shown, and the notes, which say so if any are left out."""
        columns = list(dict.fromkeys(key for row in self.rows for key in row))
        shown = columns[:_MOST_COLUMNS]
        body = ([row.get(key) for key in shown] for row in self.rows[:_MOST_ROWS])
        table: list[list[Any]] = [shown, *body]
        notes = [printable(note) for note in self.notes if note]
        if len(self.rows) > _MOST_ROWS or len(columns) > _MOST_COLUMNS:
            notes.insert(0, f"This is part of {len(self.rows)} rows and {len(columns)} columns.")
        return [list(map(cell_text, row)) for row in table if row], notes


def cell_text(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


class Displayed(ABC):
    """Prints as a short table, and shows as one in a notebook. A dataclass needs `repr=False`."""

    @abstractmethod
    def _display(self) -> Display: ...

    def __repr__(self) -> str:
        display = self._display()
        table, notes = display.cells()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        rows = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
        return "\n".join([*map(printable, display.heading), *rows, *notes])

    def _repr_html_(self) -> str:
        display = self._display()
        table, notes = display.cells()
        title, *lines = (html.escape(printable(line)) for line in display.heading)
        rows = (
            f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>"
            for row, tag in zip(table, ["th"] + ["td"] * len(table), strict=False)
        )
        return (
            # The classes stop MathJax from reading a name with dollars as a formula.
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{'<br>'.join([f'<strong>{title}</strong>', *lines])}</p>"
            f"<table>{''.join(rows)}</table>"
            f"<p><small>{'<br>'.join(map(html.escape, notes))}</small></p></div>"
        )
