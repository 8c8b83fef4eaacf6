"""`hetopt study`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import JsonFlag, console, print_json, printable, say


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
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Processes. By default, one for each core.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the paper's experiments, and write them as CSV and figures."""
    from coordinator.planning.study.runner import NAMES, run_study

    with _progress() as progress:
        manifest = run_study(
            out, experiment or NAMES, networks=networks, seed=seed, jobs=jobs, progress=progress
        )
    if as_json:
        print_json(manifest)
        return
    for files in manifest["files"].values():
        print(*(printable(str(out / name)) for name in files), sep="  ")
    say(f"{out / 'study.json'} states the choices that the paper leaves open.")


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line for each tenth of the work in a log."""
    from rich.progress import Progress

    def log(done: int, total: int) -> None:
        if 10 * done // total > 10 * (done - 1) // total:
            say(f"Measured {done} of {total} points")

    if not sys.stderr.isatty():
        yield log
        return
    with Progress(console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("Measuring", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
