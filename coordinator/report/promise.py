"""What the powers on the air promise, and what that rests on."""

from typing import Any

from coordinator.adversary.detection.transmission import Transmission
from coordinator.planning.plan import Plan, error_bound, finite
from coordinator.runlog.stored import StoredResult


def promise(
    on_air: Transmission, plan: Plan | None, result: StoredResult | None
) -> dict[str, Any] | None:
    """Worked out from the radios' records, so that a folder whose result lacks it has it too."""
    if result and result.is_of_message:
        return {"brief": [], "assumptions": result.assumptions}
    if plan is None or not (on_air.powers or plan.airtime_symbols):
        return None
    # A radio that is on outside the route is no part of the plan, but the adversary hears it.
    heard = on_air.divergence + on_air.channels.rules.sounding_epsilon
    return {
        "errorBound": min(plan.error_bound, error_bound(heard)),
        "bits": finite(plan.bits),
        "brief": plan.assumptions_in_brief,
        "assumptions": (result and result.assumptions) or plan.assumptions,
    }
