"""`hetopt sweep`."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coordinator.cli.compare import OwnRoutes, OwnWeights
from coordinator.cli.options import (
    Jobs,
    JsonFlag,
    ScenarioFile,
    console,
    print_json,
    say,
)
from coordinator.cli.progress import showing_progress
from coordinator.cli.scenarios import SetKeys, read_draft
from coordinator.cli.solve import MaxHops
from protocol.errors import BadInputError, HetoptError

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from coordinator.sweep.results import SweepResult

_CONNECT_SECONDS = 10


def sweep(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2",
            help="A key and its values; may be repeated. The first runs along the figure's axis.",
        ),
    ] = None,
    trials: Annotated[
        int,
        typer.Option(metavar="N", help="At each point. Trial k has the scenario's seed plus k."),
    ] = 100,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the tables and the figure.")
    ] = None,
    scatter: Annotated[
        bool, typer.Option("--scatter", help="Also place the relays afresh in each trial.")
    ] = False,
    figure: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to measure; by default, what the plans optimise."),
    ] = None,
    algorithm: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one; may be repeated.")
    ] = None,
    max_hops: MaxHops = 10,
    route: OwnRoutes = None,
    weight: OwnWeights = None,
    text: Annotated[
        str | None, typer.Option(metavar="T", help="Have agents send this, in virtual time.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="F", help="Have them send this file's bytes.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the trials on this Dask cluster.")
    ] = None,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Vary keys of your scenario over many trials, and write a table and a figure."""
    from agents.delivery.options import read_message
    from coordinator.cli.ideas import ideas_from
    from coordinator.scenario.overrides import parse_variations
    from coordinator.sweep.measures import Measure, MessageMeasure, PlanMeasure
    from coordinator.sweep.runner import INTERRUPTED, Sweep, SweepOptions
    from protocol.files.atomic import make_folder
    from protocol.files.documents import validate

    draft = read_draft(scenario, settings)
    given = {"vary": parse_variations(vary or ()), "trials": trials, "scatter": scatter}
    chosen = {"figure": figure, "algorithms": algorithm or None, "jobs": jobs}
    options = validate(SweepOptions, given | chosen, "sweep")
    measure: Measure
    if text is None and file is None:
        first = draft.changed({k: v[0] for k, v in options.vary.items() if k != "nodes"}).checked()
        measure = PlanMeasure(ideas_from(first, route or (), weight or ()), max_hops)
    elif route or weight or (text is not None and file):
        raise BadInputError("a message is --text or --file, and goes with no --route or --weight")
    else:
        measure = MessageMeasure.of(read_message(file) if file else text)
    if scheduler is not None and jobs:
        raise BadInputError("--jobs: the cluster has workers of its own, so leave it out")
    checked = Sweep(draft, options, measure)
    with _cluster(scheduler) as executor:
        if out:
            _spare(scenario, out)
            make_folder(out)
        with _terminating_as_ctrl_c(), showing_progress("trials") as progress:
            result = checked.run(executor, progress)
        written = result.save(out) if out else []
    _report(result, written, as_json=as_json)
    if result.violations:
        raise HetoptError(f"{result.violations} messages overspent ε; their verdict is violation")
    if result.stopped:
        raise typer.Exit(128 + signal.SIGINT if result.stopped == INTERRUPTED else 1)


def _spare(scenario: Path, out: Path) -> None:
    from coordinator.sweep.results import MANIFEST_FILE

    if (out / MANIFEST_FILE).resolve() == scenario.resolve():
        raise BadInputError(f"--out {out}: its {MANIFEST_FILE} would replace the scenario")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise BadInputError("--scheduler: it needs Dask: pip install 'hetopt[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BadInputError(f"--scheduler {address}: cannot connect: {error}") from None
    with client:
        if not client.nthreads():
            say("The cluster has no worker yet. The sweep waits for one.")
        yield client.get_executor(pure=False)


@contextlib.contextmanager
def _terminating_as_ctrl_c() -> Iterator[None]:
    """A batch system ends a job by SIGTERM, and its finished trials should be kept too."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _report(result: SweepResult, written: list[Path], *, as_json: bool) -> None:
    from coordinator.cli.tables import plain_table
    from coordinator.planning.display import cell_text
    from coordinator.sweep.results import summary_display

    if as_json:
        print_json(result.to_dict() | {"files": [path.name for path in written]})
    else:
        (heading,), rows, _ = summary_display(result)
        table = plain_table(*rows[0])
        for row in rows:
            table.add_row(*map(cell_text, row.values()))
        console().print(f" {heading}", table)
    for note in result.notes:
        say(note)
    if written:
        say(f"Wrote {', '.join(path.name for path in written)} in {written[0].parent}")
