"""`hetopt study`."""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import Jobs, JsonFlag, print_json, printable, say
from coordinator.cli.progress import showing_progress


def study(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for tables and figures.")],
    experiment: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Run only this one; may be repeated. One of routes, link-destination, "
            "link-adversary, nodes, adversary-distance, path-loss, adversaries, "
            "three-adversaries, rician, statistical.",
        ),
    ] = None,
    networks: Annotated[int, typer.Option(help="Random networks for each point.")] = 10_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same numbers.")] = 0,
    jobs: Jobs = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the paper's experiments, and write them as CSV and figures."""
    from coordinator.planning.study.runner import NAMES, run_study

    with showing_progress("points") as progress:
        manifest = run_study(
            out, experiment or NAMES, networks=networks, seed=seed, jobs=jobs, progress=progress
        )
    if as_json:
        print_json(manifest)
        return
    for files in manifest["files"].values():
        print(*(printable(str(out / name)) for name in files), sep="  ")
    say(f"{out / 'study.json'} states the choices that the paper leaves open.")
