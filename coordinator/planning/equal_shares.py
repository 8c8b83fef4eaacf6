"""Per-Link-DEP: every hop gets the same share of the budget.

For each hop limit h, a link's width is what it carries with δ/h, and the route is the widest one
of at most h hops. The best h wins.
"""

import itertools
import math

import numpy as np

from coordinator.planning.graph import floor_spending, gamma_terms
from coordinator.planning.plan import Plan, evaluate
from coordinator.planning.solver import caveats, optimal_plan
from coordinator.scenario.channels import Array, Channels
from protocol.errors import BadInputError, NoRouteError
from protocol.link.figures import Powers, carried
from protocol.link.power import powers_for_share
from protocol.link.rules import Rules

#: The paper's limit on the hops of a Per-Link-DEP route.
MAX_HOPS = 10
# Each round makes one route's widths exact. After this many rounds, it is cheaper to work out
# every width that could matter at once.
_LAZY_ROUNDS = 50


def maximises_rate(rules: Rules) -> bool:
    return rules.objective == "capacity" and rules.required_rate is None


def per_link_dep(channels: Channels, max_hops: int = MAX_HOPS) -> Plan:
    rules = channels.rules
    if not maximises_rate(rules):
        raise BadInputError(
            'algorithm: per-link-dep is defined for objective "capacity" only, '
            "with no required rate"
        )
    if max_hops < 1:
        raise BadInputError(f"max-hops: must be at least 1, not {max_hops}")
    terms, at_floor = gamma_terms(channels), floor_spending(channels)
    best_width, best = 0.0, None
    for hops in range(1, min(max_hops, len(channels.ids) - 1) + 1):
        links = _LinksAtShare(channels, terms, at_floor, rules.budget / hops)
        if route := links.widest_route(hops, wider_than=best_width):
            best_width, best = links.width_of(route), (links, route)
    if best is None:
        optimal_plan(channels)  # raises a better error if the network has no route at all
        raise NoRouteError(
            f"per-link-dep: no covert route from {rules.source!r} to {rules.destination!r} "
            f"with the budget split equally and at most {max_hops} hops"
        )
    links, route = best
    return links.plan_on(route)


def widest_path(widths: Array, source: int, destination: int, hops: int) -> list[int]:
    """The path of at most `hops` links whose narrowest link is widest. Empty if all are zero."""
    reach = np.zeros(len(widths))
    reach[source] = math.inf
    paths = {source: [source]}
    for _ in range(hops):
        through = np.minimum(reach[:, None], widths)
        widest = through.max(axis=0)
        # Only a strict gain replaces a path, so no path visits a node twice.
        improved = (widest > reach).nonzero()[0].tolist()
        if not improved:
            break
        previous = through.argmax(axis=0).tolist()
        paths |= {node: [*paths[previous[node]], node] for node in improved}
        reach = np.maximum(reach, widest)
    return paths.get(destination, [])


class _LinksAtShare:
    """Every link, given the same share. A width is an upper bound until a route needs it exact."""

    def __init__(self, channels: Channels, terms: Array, at_floor: Array, share: float) -> None:
        """`terms` and `at_floor` are the channels' `gamma_terms` and `floor_spending`."""
        self._channels, self._share = channels, share
        rules = channels.rules
        affordable = at_floor <= share
        gamma = np.where(affordable, terms, 0).sum(axis=2)
        rates, caps = np.array([(m.symbol_rate, min(m.cap, 1e100)) for m in rules.modes]).T
        snr = channels.gains * affordable * caps
        at_cap = (np.log1p(snr) / 2 if rules.model == "tight" else snr) @ rates
        self._widths = np.minimum(np.sqrt(gamma * share), at_cap)
        self._powers: dict[tuple[int, int], Powers] = {}

    def widest_route(self, hops: int, wider_than: float) -> list[int]:
        rules, index = self._channels.rules, self._channels.index
        rounds = itertools.count()
        while True:
            route = widest_path(self._widths, index[rules.source], index[rules.destination], hops)
            if not route or self.width_of(route) <= wider_than:
                return []
            links = set(itertools.pairwise(route))
            if links <= self._powers.keys():
                return route
            if next(rounds) >= _LAZY_ROUNDS:
                links = {(u, v) for u, v in np.argwhere(self._widths > wider_than).tolist()}
            for u, v in links - self._powers.keys():
                self._make_exact(u, v)

    def width_of(self, route: list[int]) -> float:
        return float(self._widths[route[:-1], route[1:]].min())

    def plan_on(self, route: list[int]) -> Plan:
        names = [self._channels.ids[node] for node in route]
        powers = [self._powers[hop] for hop in itertools.pairwise(route)]
        return evaluate(self._channels, names, powers, caveats(self._channels))

    def _make_exact(self, u: int, v: int) -> None:
        rules, ids = self._channels.rules, self._channels.ids
        link = self._channels.link(ids[u], ids[v])
        self._powers[u, v] = powers_for_share(link, self._share, rules)
        self._widths[u, v] = carried(self._powers[u, v], link, rules)
