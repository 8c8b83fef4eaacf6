"""What the solver says when there is no route, and whether its advice is true."""

import math
import re

import pytest

from coordinator.planning.solver import optimal_plan
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import parse_scenario
from protocol.errors import NoRouteError
from tests.coordinator.planning.oracle import Network


def solve(data):
    return optimal_plan(resolve(parse_scenario(data)))


def attenuated(data, advice, short_by_db=0.0):
    """An attenuator on a transmitter weakens all its channels on that mode."""
    loss = {(node, mode): float(decibels) - short_by_db for node, mode, decibels in advice}
    channels = []
    for channel in data["channels"]:
        factor = 10 ** (-loss.get((channel["from"], channel["mode"]), 0) / 10)
        scales = {"gain": factor, "variance": factor, "mean": math.sqrt(factor)}
        channels.append(channel | {k: channel[k] * scales[k] for k in scales.keys() & channel})
    return data | {"channels": channels}


@pytest.mark.parametrize("model", ["paper", "tight"])
@pytest.mark.parametrize("seed", range(8))
def test_the_advised_attenuation_opens_a_route_and_less_does_not(seed, model):
    data = Network(seed, nodes=5, limits=["min_power"], model=model).data
    for node in data["nodes"]:
        del node["modes"]
    for mode in data["modes"]:
        mode["min_power"] *= 1000
        mode["range"] = 3.5
    with pytest.raises(NoRouteError, match="cannot go quiet enough") as refusal:
        solve(data)
    advice = re.findall(r"'(\w+)' on '(\w+)' by ([\d.]+) dB", str(refusal.value))
    assert solve(attenuated(data, advice)).capacity > 0
    with pytest.raises(NoRouteError):
        solve(attenuated(data, advice, short_by_db=4))


def line(adversary, **mode):
    return {
        "source": "S",
        "destination": "D",
        "modes": [{"name": "m", **mode}],
        "nodes": [{"id": name, "position": [x, 0]} for name, x in (("S", 0), ("R", 10), ("D", 25))],
        "adversaries": [{"id": "W", "position": adversary}],
    }


def test_a_cut_names_both_sides():
    with pytest.raises(NoRouteError, match="cut between 'S', 'R' and 'D'"):
        solve(line([5, 50], range=12))


def test_a_destination_that_no_adversary_hears_is_told_why_it_cannot_reply():
    unheard = [{"from": "D", "to": "W", "mode": "m", "gain": 0}]
    channels = resolve(
        parse_scenario(line([5, 50]) | {"objective": "airtime", "channels": unheard})
    )
    with pytest.raises(NoRouteError, match=r"'D' cannot transmit .* zero on a mode with no max_p"):
        optimal_plan(channels.between("D", "S"))


def test_a_node_on_an_adversary_never_transmits():
    assert solve(line([10, 0])).route == ("S", "D")
    with pytest.raises(NoRouteError, match="'R' cannot transmit from on top of an adversary"):
        solve(line([10, 0], range=16))
