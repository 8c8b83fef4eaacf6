"""A plan as a table with one row for each hop and mode."""

import csv
import io

from coordinator.central.plan import Plan, finite
from protocol.units import to_dbm

_COLUMNS = ("hop", "from", "to", "mode", "power_w", "power_dbm", "gamma", "delta", "share")
_FORMULA_STARTS = ("=", "+", "-", "@")


def hops_csv(plan: Plan | None) -> str:
    """With no plan there is only the header. An infinite figure is an empty cell."""
    file = io.StringIO()
    table = csv.writer(file)
    table.writerow(_COLUMNS)
    for number, hop in enumerate(plan.hops if plan else (), start=1):
        for mode, watts in hop.power.items():
            names = map(_as_text, (hop.transmitter, hop.receiver, mode))
            figures = map(finite, (watts, to_dbm(watts), hop.gamma, hop.delta, hop.share))
            table.writerow([number, *names, *figures])
    text = file.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which scripts would rather not meet.
    return text if text.isascii() else "\ufeff" + text


def _as_text(name: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name
