"""The network as a NetJSON NetworkGraph (https://netjson.org), with the plan on its links."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np

from coordinator.central.graph import gamma_terms, reciprocal
from coordinator.central.plan import Plan, finite
from coordinator.export.style import role_of
from coordinator.scenario.channels import resolve
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import Receiver


def network_graph(scenario: Scenario, plan: Plan | None) -> str:
    """Links are directed, and cost 1/Γ. Adversaries are nodes with no links."""
    route = plan.route if plan else ()
    graph = {
        "type": "NetworkGraph",
        "protocol": "hetopt",
        "version": version("hetopt"),
        "metric": "1/gamma",
        "label": f"{scenario.source} to {scenario.destination}",
        "nodes": [
            _node(scenario, one, on_route=one.id in route)
            for one in (*scenario.nodes, *scenario.adversaries)
        ],
        "links": list(_links(scenario, plan)),
    }
    return json.dumps(graph, allow_nan=False) + "\n"


def _node(scenario: Scenario, one: Receiver, *, on_route: bool) -> dict[str, Any]:
    properties: dict[str, Any] = {"role": role_of(scenario, one), "on_route": on_route}
    if one.position:
        properties["position"] = one.position
    return {"id": one.id, "label": one.id, "properties": properties}


def _links(scenario: Scenario, plan: Plan | None) -> Iterator[dict[str, Any]]:
    channels = resolve(scenario)
    gamma = gamma_terms(channels).sum(axis=2)
    usable = np.argwhere(np.isfinite(reciprocal(gamma)))
    quality = {(channels.ids[u], channels.ids[v]): float(gamma[u, v]) for u, v in usable}
    hops = {(hop.transmitter, hop.receiver): hop for hop in (plan.hops if plan else ())}
    # Real radios can find links that the scenario does not describe.
    quality |= {ends: hop.gamma for ends, hop in hops.items() if hop.gamma > 0}
    for ends, link_gamma in quality.items():
        properties: dict[str, Any] = {"gamma": finite(link_gamma), "on_route": ends in hops}
        if ends in hops:
            hop = hops[ends].to_dict()
            properties |= {key: hop[key] for key in ("delta", "share", "power", "power_dbm")}
        yield {
            "source": ends[0],
            "target": ends[1],
            "cost": 1 / link_gamma,
            "properties": properties,
        }
