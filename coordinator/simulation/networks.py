"""The networks that a seed draws when no scenario is given."""

import math
from random import Random
from typing import Any

from coordinator.scenario.files import parse_scenario, scenario_data
from coordinator.scenario.generate import PAPER_NODES, generate_scenario
from coordinator.scenario.model import DEFAULT_BLOCK_LENGTH, Scenario

_SMALLEST = 3
_PROBLEMS = ("paper", "paper", "paper", "delay", "tight", "limits", "limits", "airtime", "airtime")


def draw_scenario(random: Random, nodes: int | None, *, messages: bool = False) -> Scenario:
    """The paper's set-up, varied in size, density, radios, adversaries, model and objective.

    With `messages` it is always for messages, and its pilots are always covert.
    """
    # Evenly on a logarithmic scale: most races need few nodes, and small runs are cheap.
    count = nodes or int(_SMALLEST * ((PAPER_NODES + 1) / _SMALLEST) ** random.random())
    alpha = random.choice((2, 2, 3, 4))
    link_range = random.choice((None, 260 / math.sqrt(count), 130 / math.sqrt(count) + 15))
    base = generate_scenario(
        count,
        seed=random.getrandbits(32),
        adversaries=random.choice((1, 1, 3)),
        alpha=alpha,
        link_range=link_range,
    )
    data = scenario_data(base) | {"lease": random.choice((0.3, 0.5, 1.0))}
    if link_range and random.random() < 0.5:
        data["control"] = "neighbours"
    if random.random() < 0.2:
        for relay in data["nodes"][1:-1]:
            relay["modes"] = random.choice((["awgn"], ["fading"], ["awgn", "fading"]))
    if random.random() < 0.2:
        data["adversaries"][0]["csi"] = "statistical"
    problem = "airtime" if messages else random.choice(_PROBLEMS)
    _draw_problem(random, data, problem, usual_watts=5.0 * 40.0 ** (alpha - 2))
    if data.get("objective") != "airtime" and random.random() < 0.4:
        _draw_duration(random, data)
    _draw_pilots(Random(base.seed), data, always=messages)
    return parse_scenario(data)


def _draw_pilots(random: Random, data: dict[str, Any], *, always: bool) -> None:
    """Most networks for messages sound on demand. A few of either kind sound every node once."""
    for_messages = data.get("objective") == "airtime"
    if always or random.random() < (0.7 if for_messages else 0.1):
        data["sounding_share"] = 0.25
        if not for_messages or random.random() < 0.25:
            data["pilots"] = 10**12  # enough to measure most links at any path loss


def _draw_duration(random: Random, data: dict[str, Any]) -> None:
    """Mostly one that runs out during the faults. The block stays about as long as the paper's."""
    data.pop("block_length", None)
    data["duration"] = duration = random.choice((1.0, 2.0, 3.0, 100.0))
    for mode in data["modes"]:
        mode["bandwidth_hz"] = DEFAULT_BLOCK_LENGTH / 2 / duration


def _draw_problem(random: Random, data: dict[str, Any], problem: str, usual_watts: float) -> None:
    if problem in ("delay", "airtime"):
        data["objective"] = problem
    elif problem == "tight":
        data["model"] = "tight"
    elif problem == "limits":
        data["model"] = random.choice(("paper", "tight"))
        limits = {"max_power": usual_watts, "min_power": usual_watts / 20, "power_step_db": 1.0}
        for mode in data["modes"]:
            mode.update({key: value for key, value in limits.items() if random.random() < 0.6})
