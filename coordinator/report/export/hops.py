"""A plan as a table with one row for each hop and mode."""

from coordinator.planning.plan import Plan
from protocol.files.spreadsheet import csv_text

_COLUMNS = ("hop", "from", "to", "mode", "power_w", "power_dbm", "gamma", "delta", "share")
#: Figures of the whole plan. They repeat on every row, so that a row cut from the table keeps them.
_PLAN_COLUMNS = ("bits_per_second", "error_bound", "assumptions")


def hops_csv(plan: Plan | None) -> str:
    """With no plan there is only the header. An infinite figure is an empty cell."""
    if plan is None:
        return csv_text([], (*_COLUMNS, *_PLAN_COLUMNS))
    # ε is spelled out, or every file would be non-ASCII and so get a byte-order mark.
    assumptions = " ".join(plan.assumptions_in_brief).replace("ε", "epsilon")
    whole = zip(_PLAN_COLUMNS, (plan.bits_per_second, plan.error_bound, assumptions), strict=True)
    figures, burst = dict(whole), ["airtime_symbols"] if plan.airtime_symbols else []
    return csv_text([row | figures for row in plan.rows], (*_COLUMNS, *_PLAN_COLUMNS, *burst))
