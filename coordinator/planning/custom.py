"""Plans from a researcher's own ideas: a weight for each link, a route, or powers."""

import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from coordinator.planning.cuts import explain_no_route
from coordinator.planning.graph import gamma_terms, shortest_route
from coordinator.planning.plan import Plan, evaluate
from coordinator.planning.solver import plan_on_route
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Names, Scenario
from coordinator.scenario.regions import distances_between, places_of
from coordinator.scenario.values import Id, Number
from protocol.errors import BadInputError, NoRouteError
from protocol.files.documents import Table, suggestion, validate
from protocol.link.figures import WITHIN_BUDGET, Powers


@dataclass(frozen=True)
class Link:
    """One direction between two nodes, as a function that weighs links sees it."""

    transmitter: str
    receiver: str
    #: Γ, the link's quality. Het-Opt's weight in the paper's model is 1/Γ.
    gamma: float
    #: By mode: a, the SNR per watt at the receiver, and B, the transmitter's exposure.
    gains: dict[str, float]
    exposure: dict[str, float]
    #: None unless both ends have positions.
    distance: float | None


#: Gives a link a weight of zero or more. Infinity or None leaves the link out.
Weigh = Callable[[Link], float | None]


def plan_by_weight(scenario: Scenario, channels: Channels, weigh: Weigh) -> Plan:
    """The best powers on the lightest route. Only links that can be used are weighed."""
    weights = np.full(channels.gains.shape[:2], np.inf)
    for link in _links(scenario, channels):
        ends = channels.index[link.transmitter], channels.index[link.receiver]
        weights[ends] = _checked_weight(weigh(link), link)
    if route := shortest_route(channels, weights):
        return _best_on(channels, route)
    if shortest_route(channels, np.where(gamma_terms(channels).any(axis=2), 1.0, np.inf)):
        raise NoRouteError("no covert route: the weights leave out a link of every route")
    raise NoRouteError(explain_no_route(channels))


def _links(scenario: Scenario, channels: Channels) -> Iterator[Link]:
    gammas, places = gamma_terms(channels).sum(axis=2), places_of(scenario.nodes)
    distances, by_mode = distances_between(places, places), channels.rules.by_mode
    for u, v in np.argwhere(gammas > 0).tolist():
        gains, exposure = channels.link(channels.ids[u], channels.ids[v])
        distance = None if np.isnan(distances[u, v]) else float(distances[u, v])
        ends = channels.ids[u], channels.ids[v]
        yield Link(*ends, float(gammas[u, v]), by_mode(gains), by_mode(exposure), distance)


def _checked_weight(weight: object, link: Link) -> float:
    if weight is None:
        return math.inf
    if isinstance(weight, numbers.Real) and not isinstance(weight, bool) and float(weight) >= 0:
        return float(weight)
    raise BadInputError(
        f"the weight of the link from {link.transmitter!r} to {link.receiver!r} "
        f"must be a number of zero or more, not {weight!r:.60}"
    )


class _Route(Table):
    route: tuple[Id, ...] = Field(min_length=2)


class _Powers(Table):
    powers: tuple[dict[Id, Annotated[Number, Field(ge=0, le=1e40)]], ...]


def plan_of(scenario: Scenario, route: object, powers: object = None) -> Plan:
    """The figures of a route, with these powers or with the best ones for it.

    Powers that break the budget or a mode's limits are judged all the same, and `notes` say so.
    """
    channels = resolve(scenario)
    nodes = checked_route(scenario, route, "evaluate")
    if powers is None:
        return _best_on(channels, nodes)
    watts = _checked_powers(channels, nodes, powers)
    notes = list(_limit_violations(channels, nodes, watts))
    if (used := evaluate(channels, nodes, watts).budget_used) > WITHIN_BUDGET:
        notes.insert(0, f"These powers spend {used:.4g} times the budget.")
    return evaluate(channels, nodes, watts, notes)


def _best_on(channels: Channels, route: Sequence[str]) -> Plan:
    if plan := plan_on_route(channels, route):
        return plan
    terms, index = gamma_terms(channels), channels.index
    reasons = (
        f"{u!r} has no link to {v!r} on which it may transmit"
        for u, v in itertools.pairwise(route)
        if not terms[index[u], index[v]].any()
    )
    needs = "carry the required rate" if channels.rules.required_rate else "go quiet enough"
    reason = next(reasons, f"its radios cannot {needs} within the budget")
    raise NoRouteError(f"{' → '.join(route)} is no covert route: {reason}")


def checked_route(scenario: Scenario, given: object, origin: str) -> tuple[str, ...]:
    if isinstance(given, set | frozenset):
        raise BadInputError(f"{origin}: route: must be a list, since a set has no order")
    route, names = validate(_Route, {"route": given}, origin).route, Names(scenario)
    try:
        for number, node in enumerate(route):
            names.node(f"route[{number}]", node)
            if node in route[:number]:
                raise ValueError(f"route[{number}]: {node!r} is on the route twice")
        if (route[0], route[-1]) != (scenario.source, scenario.destination):
            raise ValueError(
                f"route: must lead from {scenario.source!r} to {scenario.destination!r}"
            )
    except ValueError as error:
        raise BadInputError(f"{origin}: {error}") from None
    return route


def _checked_powers(channels: Channels, route: Sequence[str], given: Any) -> list[Powers]:
    modes, transmitters = channels.rules.mode_names, route[:-1]
    if isinstance(given, Mapping):
        by_name = {str(node): watts for node, watts in given.items()}
        for node in sorted(by_name.keys() ^ set(transmitters)):
            cause = "does not transmit on this route" if node in by_name else "has no powers"
            raise BadInputError(f"evaluate: powers: {node!r} {cause}")
        given = [by_name[node] for node in transmitters]
    if _is_list(given):
        given = [_by_mode(hop, modes, number) for number, hop in enumerate(given)]
    hops = validate(_Powers, {"powers": given}, "evaluate").powers
    if len(hops) != len(transmitters):
        raise BadInputError(
            f"evaluate: powers: must have one entry for each hop, "
            f"which makes {len(transmitters)} and not {len(hops)}"
        )
    for number, hop in enumerate(hops):
        for mode in sorted(hop.keys() - set(modes)):
            hint = suggestion(mode, modes)
            raise BadInputError(f"evaluate: powers[{number}]: unknown mode {mode!r}{hint}")
    return [tuple(hop.get(mode, 0.0) for mode in modes) for hop in hops]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _by_mode(hop: Any, modes: Sequence[str], number: int) -> Any:
    if _is_list(hop) and len(hop) == len(modes):
        hop = dict(zip(modes, hop, strict=True))
    if not isinstance(hop, Mapping):
        raise BadInputError(
            f"evaluate: powers[{number}]: must be watts by the names of modes, "
            f"or a list with one number for each mode"
        )
    return {mode: w.item() if isinstance(w, np.generic) else w for mode, w in hop.items()}


def _limit_violations(
    channels: Channels, route: Sequence[str], powers: Sequence[Powers]
) -> Iterator[str]:
    for node, watts in zip(route, powers, strict=False):
        for mode, power in zip(channels.rules.modes, watts, strict=True):
            if power and not mode.floor / WITHIN_BUDGET <= power <= mode.cap * WITHIN_BUDGET:
                yield f"{node!r} has {power:g} W on {mode.name!r}, outside the mode's limits."
            elif not math.isclose(mode.round_down(power * WITHIN_BUDGET), power, rel_tol=1e-6):
                yield f"{node!r} has {power:g} W on {mode.name!r}, between two of its steps."
