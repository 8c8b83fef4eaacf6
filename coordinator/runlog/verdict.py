"""The verdict on settled agents."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from coordinator.planning.cuts import explain_no_route
from coordinator.planning.plan import Plan
from coordinator.planning.solver import optimal_plan
from coordinator.runlog.optimality import shortfall
from coordinator.runlog.outcomes import Verdict
from coordinator.scenario.channels import Channels
from protocol.errors import NoRouteError
from protocol.link.figures import Powers
from protocol.messages.fields import Gains


def as_measured(channels: Channels, inbound: Mapping[str, Mapping[str, Gains]]) -> Channels:
    """The true exposures, with the gains that each receiver reports in place of the true ones."""
    gains, index = np.zeros_like(channels.gains), channels.index
    for receiver, heard in inbound.items():
        for transmitter in heard.keys() & index.keys():
            gains[index[transmitter], index[receiver]] = heard[transmitter]
    return replace(channels, gains=gains)


def judge(
    measured: Channels, route: Sequence[str], on_air: Mapping[str, Powers]
) -> tuple[Verdict, str | None]:
    """For radios that have stayed within budget: the verdict, and the reason for it."""
    if reason := shortfall(measured, route, on_air):
        return "suboptimal", reason
    return ("optimal", None) if route else ("no-route", explain_no_route(measured))


def central_plan(channels: Channels) -> Plan | None:
    try:
        return optimal_plan(channels)
    except NoRouteError:
        return None
