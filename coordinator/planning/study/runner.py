"""Running experiments, and writing each as a table and a figure."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from coordinator.planning.figures import save_figure
from coordinator.planning.study.curves import draw_curves
from coordinator.planning.study.experiments import CHOICES, EXPERIMENTS, Experiment
from coordinator.planning.study.networks import Setup
from coordinator.planning.study.routes import ExampleRoutes
from coordinator.planning.study.sampling import sample
from coordinator.planning.summary import MIN_SAMPLES, Summary, summarise
from coordinator.planning.workers import OnProgress
from protocol.errors import BadInputError
from protocol.files.atomic import make_folder, write_file
from protocol.files.documents import suggestion
from protocol.files.spreadsheet import Row, csv_text

NAMES = ("routes", *EXPERIMENTS)
MAX_NETWORKS = 1_000_000
#: The version of the folder's layout.
_FORMAT = 1

Summaries = dict[tuple[Setup, str], Summary]


def run_study(
    out: Path,
    names: Sequence[str] = NAMES,
    *,
    networks: int = 10_000,
    seed: int = 0,
    jobs: int | None = None,
    progress: OnProgress = lambda done, total: None,
) -> dict[str, Any]:
    """Write the experiments' files into `out`, and return what `study.json` says of them."""
    _check(names, networks, seed)
    make_folder(out)

    experiments = {name: EXPERIMENTS[name] for name in names if name in EXPERIMENTS}
    summaries = _measure(list(experiments.values()), networks, seed, jobs, progress)
    files = {}
    if "routes" in names:
        routes = ExampleRoutes(seed)
        files["routes"] = _write(out, "routes", routes.rows(), routes.figure())
    for name, experiment in experiments.items():
        rows = [row | {"networks": networks, "seed": seed} for row in _rows(experiment, summaries)]
        files[name] = _write(out, name, rows, draw_curves(experiment, rows))

    manifest = {
        "format": _FORMAT,
        "versions": {package: version(package) for package in ("hetopt", "numpy")},
        "networks": networks,
        "seed": seed,
        "files": files,
        "choices": list(CHOICES),
    }
    write_file(out / "study.json", json.dumps(manifest, indent=1) + "\n")
    return manifest


def _check(names: Sequence[str], networks: int, seed: int) -> None:
    for name in names:
        if name not in NAMES:
            raise BadInputError(
                f"experiment: must be one of {', '.join(NAMES)}, "
                f"not {name!r}{suggestion(name, NAMES)}"
            )
    if not MIN_SAMPLES <= networks <= MAX_NETWORKS:
        raise BadInputError(
            f"networks: must lie between {MIN_SAMPLES} and {MAX_NETWORKS:,}, not {networks}"
        )
    if seed < 0:
        raise BadInputError(f"seed: must not be negative, as {seed} is")


def _measure(
    experiments: list[Experiment], networks: int, seed: int, jobs: int | None, progress: OnProgress
) -> Summaries:
    """A set-up that several experiments share is measured once."""
    wanted: dict[Setup, list[str]] = {}
    for experiment in experiments:
        for setup in experiment.setups:
            wanted[setup] = sorted({*wanted.get(setup, ()), *experiment.algorithms})
    summaries: Summaries = {}
    for done, (setup, measured) in enumerate(sample(wanted, networks, seed, jobs), start=1):
        summaries |= {(setup, name): summarise(values) for name, values in measured.items()}
        progress(done, len(wanted))
    return summaries


def _rows(experiment: Experiment, summaries: Summaries) -> list[Row]:
    rows = []
    for setup in experiment.setups:
        for algorithm in experiment.algorithms:
            point = asdict(setup) | {"algorithm": algorithm}
            keys = {column: point[column] for column in experiment.columns}
            rows.append(keys | summaries[setup, algorithm]._asdict())
    return rows


def _write(out: Path, name: str, rows: list[Row], figure: Figure) -> list[str]:
    rounded = [{key: _six_digits(cell) for key, cell in row.items()} for row in rows]
    table, *pictures = files = [f"{name}.{suffix}" for suffix in ("csv", "pdf", "png")]
    write_file(out / table, csv_text(rounded, newline="\n"))
    for picture in pictures:
        save_figure(figure, out / picture)
    return files


def _six_digits(cell: Any) -> Any:
    return f"{cell:.6g}" if isinstance(cell, float) else cell
