"""Random networks in the paper's set-up."""

import random
from typing import Any

from coordinator.scenario.files import parse_scenario
from coordinator.scenario.model import MAX_ADVERSARIES, MAX_NODES, Scenario
from coordinator.scenario.values import Seed, Whole
from protocol.errors import BadInputError
from protocol.files.documents import Table, validate

SIDE = 100.0
SOURCE_POSITION = (1.0, 1.0)
DESTINATION_POSITION = (99.0, 99.0)
NOISE_RANGE = (1.0, 4.0)
PAPER_NODES = 35


class _Counts(Table):
    nodes: Whole
    adversaries: Whole
    seed: Seed


def generate_scenario(
    nodes: int = PAPER_NODES,
    *,
    seed: int = 0,
    adversaries: int = 1,
    alpha: float = 2.0,
    link_range: float | None = None,
) -> Scenario:
    """`nodes` counts the source and the destination, which stand in opposite corners."""
    given = {"nodes": nodes, "adversaries": adversaries, "seed": seed}
    counts = validate(_Counts, given, "generated scenario")
    nodes, adversaries = counts.nodes, counts.adversaries
    if not 2 <= nodes <= MAX_NODES:
        raise BadInputError(f"nodes: must lie between 2 and {MAX_NODES}, not {nodes}")
    if not 1 <= adversaries <= MAX_ADVERSARIES:
        raise BadInputError(
            f"adversaries: must lie between 1 and {MAX_ADVERSARIES}, not {adversaries}"
        )
    draw = random.Random(f"scenario {seed}")

    def anywhere() -> list[float]:
        return [round(draw.uniform(0, SIDE), 6) for _ in range(2)]

    def node(name: str, position: Any) -> dict[str, Any]:
        noise = {mode: round(draw.uniform(*NOISE_RANGE), 4) for mode in ("awgn", "fading")}
        return {"id": name, "position": position, "noise": noise}

    reach = {} if link_range is None else {"range": link_range}
    data = {
        "source": "S",
        "destination": "D",
        "epsilon": 0.01,
        "block_length": 500,
        "path_loss_exponent": alpha,
        "seed": seed,
        "modes": [{"name": "awgn", **reach}, {"name": "fading", "fading": "rayleigh", **reach}],
        "nodes": [
            node("S", SOURCE_POSITION),
            *(node(f"n{number}", anywhere()) for number in range(1, nodes - 1)),
            node("D", DESTINATION_POSITION),
        ],
        "adversaries": [
            {"id": f"W{number + 1}", "position": anywhere(), "noise": 1.0}
            for number in range(adversaries)
        ],
    }
    return parse_scenario(data, "generated scenario")
