"""The network as a NetJSON NetworkGraph (https://netjson.org), with the plan on its links."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np

from coordinator.planning.graph import gamma_terms, reciprocal
from coordinator.planning.plan import Plan, finite, plan_data
from coordinator.report.export.scene import Scene
from coordinator.report.export.style import role_of
from coordinator.scenario.channels import resolve
from coordinator.scenario.radios import Adversary, Station

_REGION = {"radius", "area", "keep_out"}
_OF_A_HOP = ("delta", "share", "power", "power_dbm", "airtime_symbols")


def network_graph(scene: Scene, plan: Plan | None) -> str:
    """Links are directed, and cost what routing adds up. Adversaries and dead nodes have none."""
    scenario = scene.scenario
    figures = {key: value for key, value in plan_data(plan).items() if key != "hops"}
    graph = {
        "type": "NetworkGraph",
        "protocol": "hetopt",
        "version": version("hetopt"),
        "metric": "1/sqrt(gamma)" if scenario.for_messages else "1/gamma",
        "label": f"{scenario.source} to {scenario.destination}",
        "properties": {"epsilon": scenario.epsilon, "duration": scenario.duration, **figures},
        "nodes": [_node(scene, one) for one in (*scenario.nodes, *scenario.adversaries)],
        "links": list(_links(scene, plan)),
    }
    return json.dumps(graph, allow_nan=False) + "\n"


def _node(scene: Scene, one: Station) -> dict[str, Any]:
    role = role_of(scene.scenario, one)
    properties: dict[str, Any] = {"role": role, "on_route": one.id in scene.route}
    if one.position:
        properties["position"] = one.position
    properties |= one.model_dump(include=_REGION, exclude_none=True)
    if not isinstance(one, Adversary):
        properties["up"] = one.id not in scene.down
    return {"id": one.id, "label": one.id, "properties": properties}


def _links(scene: Scene, plan: Plan | None) -> Iterator[dict[str, Any]]:
    channels = resolve(scene.scenario).among(set(scene.scenario.node_ids) - scene.down)
    gamma = gamma_terms(channels).sum(axis=2)
    usable = np.argwhere(np.isfinite(reciprocal(gamma)))
    quality = {(channels.ids[u], channels.ids[v]): float(gamma[u, v]) for u, v in usable}
    hops = {(hop.transmitter, hop.receiver): hop for hop in (plan.hops if plan else ())}
    # Real radios can find links that the scenario does not describe.
    quality |= {ends: hop.gamma for ends, hop in hops.items() if hop.gamma > 0}
    exponent = 0.5 if scene.scenario.for_messages else 1
    for ends, link_gamma in quality.items():
        properties: dict[str, Any] = {"gamma": finite(link_gamma), "on_route": ends in hops}
        if ends in hops:
            hop = hops[ends].to_dict()
            properties |= {key: hop[key] for key in _OF_A_HOP if key in hop}
        if not scene.control.passes(*ends):
            properties["control_blocked"] = True
        if delay := scene.control.delay_between(*ends):
            properties["control_delay_s"] = delay
        yield {
            "source": ends[0],
            "target": ends[1],
            "cost": 1 / link_gamma**exponent,
            "properties": properties,
        }
