"""`hetopt simulate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import JsonFlag, console, print_json, printable, say
from coordinator.cli.scenarios import SetKeys, read_scenario, refuse_settings
from protocol.errors import BadInputError


def simulate(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="Without one, each seed draws its own network."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, help="How many seeds to run; 100 by default.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="Replay this seed, or with --seeds start from it.")
    ] = None,
    nodes: Annotated[
        int | None, typer.Option(min=2, help="The size of drawn networks; 3 to 35 by default.")
    ] = None,
    faults: Annotated[bool, typer.Option(help="Without faults, only start and converge.")] = True,
    messages: Annotated[
        bool, typer.Option("--messages", help="Draw only networks with messages and covert pilots.")
    ] = False,
    reservations: Annotated[
        bool, typer.Option("--reservations", help="Make reservations in every seed for messages.")
    ] = False,
    packets: Annotated[
        bool, typer.Option("--packets", help="Put every packet in a replay's transcript.")
    ] = False,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the agents' logic in virtual time under seeded faults, and check its promises."""
    from rich.progress import track

    from coordinator.simulation.campaign import run_seeds, summary
    from coordinator.simulation.transcript import Transcript
    from coordinator.simulation.trial import run_seed

    if scenario and nodes:
        raise BadInputError("--nodes: the scenario already sets the nodes")
    if scenario and messages:
        raise BadInputError("--messages: the scenario already sets the objective")
    if not scenario:
        refuse_settings(settings, "none is given")
    network = read_scenario(scenario, settings) if scenario else None
    if network and network.events:
        say("The scenario's events are for `hetopt run`; here each seed draws its own faults.")
    trial = partial(
        run_seed,
        scenario=network,
        nodes=nodes,
        faults=faults,
        messages=messages,
        reservations=reservations,
    )
    transcript = Transcript(packets=packets)
    if seed is not None and (seeds or 1) == 1:
        outcomes = [trial(seed, transcript=transcript)]
    else:
        chosen = range(seed or 0, (seed or 0) + (seeds or 100))
        screen = console(stderr=True)
        running = run_seeds(trial, chosen)
        quiet = not screen.is_terminal
        outcomes = list(track(running, "Seeds", len(chosen), console=screen, disable=quiet))
    for outcome in outcomes:
        for failure in outcome.failures:
            say(f"seed {outcome.seed}: {failure}")
    result = summary(outcomes)
    if as_json:
        print_json(result | ({"transcript": transcript.lines} if transcript.lines else {}))
    else:
        for line in transcript.lines:
            print(printable(line))
        counts = (f"{key} {result[key]}" for key in ("runs", "violations", "loops", "unconverged"))
        print(", ".join(counts))
    if result["failing_seeds"]:
        raise typer.Exit(1)
