"""The graph that every contender routes on, and the true shortest route after each event."""

import itertools
import math
from dataclasses import dataclass
from random import Random

import networkx

NODES = 35
NEIGHBOURS = 6
#: Babel's costs are 16-bit, and babeld puts off news of a change below a few hundred. So costs
#: are large, to suit it, and still far from overflowing along a route.
_SHORTEST_LINK, _LONGEST_LINK = 96, 2048
_RISE = 10
_FEWEST_PLACES = 5

Costs = dict[int, dict[int, int]]


@dataclass(frozen=True)
class Route:
    nodes: tuple[int, ...]
    #: The cost of each hop.
    costs: tuple[int, ...]

    @property
    def next_hops(self) -> dict[int, int]:
        return dict(itertools.pairwise(self.nodes))


@dataclass(frozen=True)
class Topology:
    #: By node and neighbour. A link costs the same both ways.
    costs: Costs
    route: Route
    #: A link of the route, all costs once it has risen, and the route then.
    link: tuple[int, int]
    risen_costs: Costs
    route_after_rise: Route
    #: The relay at the end of that link, and the route without it.
    relay: int
    route_after_loss: Route

    @property
    def source(self) -> int:
        return self.route.nodes[0]

    @property
    def destination(self) -> int:
        return self.route.nodes[-1]


def draw_topologies(seed: int) -> list[Topology]:
    """One graph, with the events at each relay where both lead to a new route, in a drawn order.

    Some places have a detour close by and some have none, so no one place speaks for the graph.
    The route runs from corner to corner, and a graph with too few such places is drawn again.
    """
    random = Random(seed)
    while True:
        places = [(random.random(), random.random()) for _ in range(NODES)]
        graph = _geometric_graph(places)
        first, *_, last = sorted(graph, key=lambda node: sum(places[node]))
        route = _shortest(graph, first, last) if networkx.is_connected(graph) else None
        if route is not None:
            links = itertools.pairwise(route.nodes[:-1])
            found = [one for link in links if (one := _with_events(graph, route, link))]
            if len(found) >= _FEWEST_PLACES:
                return random.sample(found, len(found))


def _geometric_graph(places: list[tuple[float, float]]) -> networkx.Graph:
    """The closest pairs are linked, at a cost that grows with the square of their distance."""
    pairs = itertools.combinations(range(NODES), 2)
    links = sorted((math.dist(places[u], places[v]), u, v) for u, v in pairs)
    del links[NODES * NEIGHBOURS // 2 :]
    reach, span = links[-1][0], _LONGEST_LINK - _SHORTEST_LINK
    graph = networkx.empty_graph(NODES)
    for length, u, v in links:
        graph.add_edge(u, v, cost=_SHORTEST_LINK + round(span * (length / reach) ** 2))
    return graph


def _with_events(graph: networkx.Graph, route: Route, link: tuple[int, int]) -> Topology | None:
    source, *_, destination = route.nodes
    before, relay = link
    risen = graph.copy()
    risen[before][relay]["cost"] *= _RISE
    after_rise = _shortest(risen, source, destination)
    after_loss = _shortest(networkx.restricted_view(graph, [relay], []), source, destination)
    if after_rise is None or after_loss is None or after_rise.nodes == route.nodes:
        return None
    return Topology(_costs(graph), route, link, _costs(risen), after_rise, relay, after_loss)


def _shortest(graph: networkx.Graph, source: int, destination: int) -> Route | None:
    """None unless there is exactly one."""
    if not networkx.has_path(graph, source, destination):
        return None
    nodes, *ties = networkx.all_shortest_paths(graph, source, destination, weight="cost")
    costs = tuple(graph[u][v]["cost"] for u, v in itertools.pairwise(nodes))
    return None if ties else Route(tuple(nodes), costs)


def _costs(graph: networkx.Graph) -> Costs:
    return {u: {v: link["cost"] for v, link in graph[u].items()} for u in graph}
