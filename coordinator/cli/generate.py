"""`hetopt generate` and `hetopt schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import JsonFlag, print_json, say


def generate(
    nodes: Annotated[int, typer.Option(help="Counting the source and the destination.")] = 35,
    seed: Annotated[int, typer.Option(help="Draws positions, noise and fading.")] = 0,
    adversaries: Annotated[int, typer.Option(help="Placed at random.")] = 1,
    alpha: Annotated[float, typer.Option(help="The path-loss exponent.")] = 2.0,
    link_range: Annotated[
        float | None, typer.Option("--range", help="Longer friendly links do not exist.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .toml or .json file to write.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a random scenario in the paper's set-up."""
    from coordinator.scenario.files import save_scenario, scenario_data, scenario_text
    from coordinator.scenario.generate import generate_scenario

    scenario = generate_scenario(
        nodes, seed=seed, adversaries=adversaries, alpha=alpha, link_range=link_range
    )
    if out is not None:
        save_scenario(scenario, out)
        say(f"Wrote {out}")
    if as_json:
        print_json(scenario_data(scenario))
    elif out is None:
        print(scenario_text(scenario, as_json=False), end="")


def schema() -> None:
    """Print the JSON Schema of scenario files."""
    from coordinator.scenario.model import Scenario

    print(json.dumps(Scenario.model_json_schema(), indent=1))
