"""The files that `solve`, `run` and `attach` can write beside their result."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coordinator.cli.options import say
from protocol.errors import BadInputError
from protocol.files.atomic import write_file

if TYPE_CHECKING:
    from coordinator.adversary.detection.detector import Detection
    from coordinator.planning.plan import Plan
    from coordinator.scenario.model import Scenario
    from coordinator.scenario.schema import Event

PlotFile = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw the plan in a .png, .svg or .pdf file."),
]
HopsCsvFile = Annotated[
    Path | None,
    typer.Option("--csv", metavar="FILE", help="Write each hop's powers to a .csv file."),
]
NetJsonFile = Annotated[
    Path | None,
    typer.Option("--netjson", metavar="FILE", help="Write the network as a NetJSON NetworkGraph."),
]


@dataclass(frozen=True)
class Exports:
    """The files to write. Make this before the work starts, so a bad name is refused at once."""

    plot: Path | None = None
    csv: Path | None = None
    netjson: Path | None = None

    def __post_init__(self) -> None:
        check_figure_name("--plot", self.plot)
        _check_name("--csv", self.csv, (".csv", ".txt"))
        _check_name("--netjson", self.netjson, (".json", ".netjson"))

    def spare(self, given: Path, what: str = "the scenario") -> None:
        """Refuse an export that would overwrite the input `given`, as `--netjson a.json` could."""
        for flag, path in vars(self).items():
            if path and os.path.realpath(path) == os.path.realpath(given):
                raise BadInputError(f"--{flag} {path}: it would replace {what}")

    def write(
        self,
        scenario: Scenario,
        plan: Plan | None,
        *,
        played: Sequence[Event] = (),
        down: Collection[str] = (),
    ) -> None:
        """After a run, `played` are the events that it carried out on `scenario`, in order."""
        if not (self.plot or self.csv or self.netjson):
            return
        from coordinator.report.export.scene import Scene

        scene = Scene.of(scenario, plan, played, down)
        if self.plot:
            from coordinator.report.export.plot import save_plot

            save_plot(scene, plan, self.plot)
            say(f"Wrote {self.plot}")
        if self.csv:
            from coordinator.report.export.hops import hops_csv

            _save(self.csv, hops_csv(plan))
        if self.netjson:
            from coordinator.report.export.netjson import network_graph

            _save(self.netjson, network_graph(scene, plan))


def check_figure_name(flag: str, path: Path | None) -> None:
    _check_name(flag, path, (".png", ".svg", ".pdf"))


def _check_name(flag: str, path: Path | None, suffixes: tuple[str, ...]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise BadInputError(f"{flag} {path}: the name must end in {choices}")
    if os.path.isdir(path):
        raise BadInputError(f"{flag} {path}: it is a folder")


def _save(path: Path, content: str) -> None:
    write_file(path, content)
    say(f"Wrote {path}")


def save_roc(detection: Detection, path: Path | None) -> None:
    if path is not None:
        from coordinator.adversary.detection.roc import draw_roc
        from coordinator.planning.figures import save_figure

        save_figure(draw_roc(detection), path)
        say(f"Wrote {path}")
