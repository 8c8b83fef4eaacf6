"""Every verdict is decided here: on a phase, on a whole run, and on a message."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coordinator.planning.cuts import explain_no_route
from coordinator.planning.plan import Plan, merit
from coordinator.planning.solver import optimal_plan
from coordinator.runlog.optimality import shortfall
from coordinator.runlog.result import Phase, Result, SendVerdict, Verdict
from coordinator.runlog.send_result import SendResult
from coordinator.runlog.state import RunState
from coordinator.scenario.channels import Channels
from coordinator.scenario.premises import name_some
from protocol.errors import NoRouteError
from protocol.link.figures import WITHIN_BUDGET, Powers
from protocol.link.rules import Rules
from protocol.messages.fields import Gains

#: The verdicts that fail a whole run, whichever phase they end, from the worst.
_FAILURES: tuple[Verdict, ...] = ("violation", "suboptimal", "timeout")
#: Noise in measured gains costs a few per cent, which is no news. Past this factor it is told.
_FAR_FROM_CENTRAL = 1.1


class Ending(NamedTuple):
    """What came of a message, and why if it was not delivered."""

    verdict: SendVerdict
    reason: str | None


def violation(run: RunState) -> str | None:
    """How the radios broke the protocol's promise, if they did. NaN counts as over the limit."""
    meter, rules = run.meter, run.meter.rules
    epsilon = rules.epsilon or math.inf
    if not meter.peak <= WITHIN_BUDGET:
        return f"the radios spent {meter.peak:.9g} times the budget"
    if meter.peak_charged > epsilon * WITHIN_BUDGET:
        return f"the radios spent {meter.peak_charged / epsilon:.6g} times ε"
    if meter.sounded_loudly is not None and rules.sounding_share:
        return f"{meter.sounded_loudly!r} sent loud pilots"
    # Sampled records bear the coordinator's times, which do not show who overlapped.
    return None if meter.sampled else run.turns.violation


def judge_phase(
    run: RunState,
    measured: Channels,
    route: Sequence[str],
    on_air: Mapping[str, Powers],
    *,
    unsettled: str | None = None,
    why_spent: str | None = None,
) -> tuple[Verdict, str | None]:
    """The verdict, and the reason for it unless it is "optimal".

    `unsettled` says why the agents have not agreed, and `why_spent` why the account is empty.
    """
    if reason := violation(run):
        return "violation", reason
    if unsettled:
        return "timeout", unsettled
    if why_spent and not on_air:
        return "spent", why_spent
    if reason := shortfall(measured, route, on_air):
        return "suboptimal", reason
    return ("optimal", None) if route else ("no-route", explain_no_route(measured))


def judge_run(
    phases: Sequence[Phase], latest: tuple[Verdict, str | None]
) -> tuple[Verdict, str | None]:
    """The worst failure of any phase, or else the latest verdict."""
    for verdict in _FAILURES:
        for phase in phases:
            if phase.verdict == verdict:
                return verdict, phase.reason
    return latest


def judge_conversation(
    network: tuple[Verdict, str | None], messages: Sequence[SendResult]
) -> tuple[Verdict | SendVerdict, str | None]:
    """A run fails with a message that was not delivered, however well its agents route."""
    failed = [(n, one) for n, one in enumerate(messages, 1) if one.verdict != "delivered"]
    overspent = [(n, one) for n, one in failed if one.verdict == "violation"]
    if not failed or network[0] == "violation" or (network[0] in _FAILURES and not overspent):
        return network
    number, one = (overspent or failed)[0]
    return (
        one.verdict,
        f"message {number}, from {one.source!r} to {one.destination!r}: {one.reason}",
    )


def caveat_on_optimal(result: Result, rules: Rules) -> str | None:
    """How a plan that is optimal on the measured gains falls short on the true ones.

    Where the true gains are unknown, all that can be said is which nodes have no measured link.
    """
    plan, central = result.plan, result.central
    if result.verdict != "optimal" or not (plan and central):
        return None
    measured = {name for one in result.agents if one.gains for name in (one.id, *one.gains)}
    unmeasured = [one.id for one in result.agents if one.up and one.id not in measured]
    if not result.gains_are_true:
        return f"no link of {name_some(unmeasured)} has been measured" if unmeasured else None
    achieved, best = merit(plan, rules), merit(central, rules)
    if not best > achieved * _FAR_FROM_CENTRAL:
        return None
    if rules.for_messages and achieved:
        gap = f"it takes {best / achieved:.3g} times the central airtime"
    else:
        gap = f"it reaches {100 * achieved / best:.3g}% of the central optimum"
    if result.predicted:
        return f"{gap}, since a link is only predicted until a message needs it"
    if needed := [name for name in unmeasured if name in central.route]:
        return f"{gap}, since no link of {name_some(needed)} has been measured"
    return f"{gap}, since the measured gains differ from the true ones"


def judge_arrival(
    reported: Ending, message: bytes, stored: bytes | None, *, sees_inbox: bool
) -> Ending:
    """What the destination has `stored` overrules what the source `reported`, if it can be seen."""
    if stored == message:
        return Ending("delivered", None)
    if stored is not None:
        return Ending("lost", "the destination stored other bytes than were sent")
    if reported.verdict == "delivered" and sees_inbox:
        return Ending("lost", "the destination has not stored it")
    if reported.verdict == "unknown" and sees_inbox:
        return Ending("lost", f"{reported.reason}; the destination has not stored it")
    return reported


def judge_message(run: RunState, arrival: Ending) -> Ending:
    """Overspending fails a message even if it arrived, and even if each node kept to its model."""
    if reason := violation(run):
        return Ending("violation", reason)
    times = run.meter.charged_true / (run.meter.rules.epsilon or math.inf)
    if not times <= WITHIN_BUDGET:
        cause = f"the radios spent {times:.6g} times ε, on outdated news of the adversaries"
        return Ending("violation", cause)
    return arrival


def as_measured(channels: Channels, inbound: Mapping[str, Mapping[str, Gains]]) -> Channels:
    """The true exposures, with the gains that each receiver reports in place of the true ones."""
    gains, index = np.zeros_like(channels.gains), channels.index
    for receiver, heard in inbound.items():
        for transmitter in heard.keys() & index.keys():
            gains[index[transmitter], index[receiver]] = heard[transmitter]
    premises = replace(channels.premises, links_are_measured=True)
    return replace(channels, gains=gains, premises=premises)


def central_plan(channels: Channels) -> Plan | None:
    try:
        return optimal_plan(channels)
    except NoRouteError:
        return None
