"""A plan as a table with one row for each hop and mode."""

import csv
import io
from collections.abc import Iterator

from coordinator.planning.plan import Plan, finite
from protocol.units import to_dbm

_COLUMNS = ("hop", "from", "to", "mode", "power_w", "power_dbm", "gamma", "delta", "share")
#: Figures of the whole plan. They repeat on every row, so that a row cut from the table keeps them.
_PLAN_COLUMNS = ("bits_per_second", "error_bound", "assumptions")
_FORMULA_STARTS = ("=", "+", "-", "@")


def hops_csv(plan: Plan | None) -> str:
    """With no plan there is only the header. An infinite figure is an empty cell."""
    file = io.StringIO()
    table = csv.writer(file)
    burst = ["airtime_symbols"] if plan and plan.airtime_symbols else []
    table.writerow((*_COLUMNS, *_PLAN_COLUMNS, *burst))
    table.writerows(_rows(plan) if plan else ())
    text = file.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, but a mark can trip up scripts.
    return text if text.isascii() else "\ufeff" + text


def _rows(plan: Plan) -> Iterator[list[object]]:
    # ε is spelled out, or every file would be non-ASCII and so get a byte-order mark.
    assumptions = " ".join(plan.assumptions_in_brief).replace("ε", "epsilon")
    whole = plan.bits_per_second, plan.error_bound, assumptions
    for number, hop in enumerate(plan.hops, start=1):
        burst = [hop.airtime_symbols] if plan.airtime_symbols else []
        for mode, watts in hop.power.items():
            names = map(_as_text, (hop.transmitter, hop.receiver, mode))
            figures = map(finite, (watts, to_dbm(watts), hop.gamma, hop.delta, hop.share))
            yield [number, *names, *figures, *whole, *burst]


def _as_text(name: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name
