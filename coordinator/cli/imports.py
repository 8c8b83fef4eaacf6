"""`hetopt import k7`, `eel`, `csv`, `ns2` and `bonnmotion`."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from coordinator.cli import import_options as flags
from coordinator.cli.options import JsonFlag, print_json, printable
from protocol.errors import BadInputError

if TYPE_CHECKING:
    from coordinator.scenario.importers.files import Importer, ImportResult
    from coordinator.scenario.importers.window import ReplayWindow

app = typer.Typer(no_args_is_help=True, help="Turn measurements or movement into a scenario.")


def _import(
    importer: "Importer",
    /,
    file: flags.File,
    source: flags.Source,
    destination: flags.Destination,
    adversary: flags.Adversaries,
    out: flags.Out,
    frequency_hz: flags.Frequency = None,
    bandwidth_hz: flags.Bandwidth = None,
    duration: flags.Duration = None,
    noise_dbm: flags.Noise = None,
    noise_figure_db: flags.NoiseFigure = None,
    alpha: flags.Alpha = None,
    adversary_noise_dbm: flags.AdversaryNoise = None,
    adversary_noise_figure_db: flags.AdversaryNoiseFigure = None,
    antenna_gain_db: flags.AntennaGain = None,
    radius: flags.Radius = None,
    encoding: flags.Encoding = None,
    as_json: JsonFlag = False,
) -> None:
    from coordinator.scenario.importers.files import import_file
    from coordinator.scenario.importers.settings import ImportSettings, hertz_by_mode

    _refuse_to_overwrite(out, file, importer.positions)
    settings = ImportSettings(
        source,
        destination,
        adversary,
        alpha=alpha,
        frequency_hz=hertz_by_mode("frequency_hz", frequency_hz or []),
        bandwidth_hz=hertz_by_mode("bandwidth_hz", bandwidth_hz or []),
        duration=duration,
        noise_dbm=noise_dbm,
        noise_figure_db=noise_figure_db,
        adversary_noise_dbm=adversary_noise_dbm,
        adversary_noise_figure_db=adversary_noise_figure_db,
        antenna_gain_db=antenna_gain_db,
        radius=radius,
    )
    _save_and_report(import_file(file, importer, settings, encoding), out, as_json)


def _command(make_importer: Callable[..., "Importer"]) -> None:
    _add_command(make_importer.__name__, make_importer.__doc__, make_importer)


def _add_command(name: str, summary: str | None, make_importer: Callable[..., "Importer"]) -> None:
    """Add a command that takes the flags of `_import`, and those of `make_importer` after them."""
    _, *shared = inspect.signature(_import).parameters.values()
    own = inspect.signature(make_importer).parameters

    def run(**given: Any) -> None:
        importer = make_importer(**{flag: given.pop(flag) for flag in own})
        _import(importer, **given)

    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*shared, *own.values())]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    app.command(name, help=summary)(run)


@_command
def k7(
    tx_power_dbm: flags.TxPower = None,
    rssi_offset_db: flags.RssiOffset = None,
    positions: flags.Positions = None,
    column: flags.Columns = None,
) -> "Importer":
    """A K7 connectivity trace. Each channel becomes a mode."""
    from coordinator.scenario.importers.columns import named_columns
    from coordinator.scenario.importers.files import Importer
    from coordinator.scenario.importers.k7 import read_k7
    from coordinator.scenario.importers.links import LevelOptions

    named, of_positions = named_columns(column or [], with_positions=positions is not None)
    options = LevelOptions(tx_power_dbm, rssi_offset_db)
    read = functools.partial(read_k7, named=named, options=options)
    return Importer("k7", read, positions, of_positions)


@_command
def eel(
    start: flags.Start = None,
    events: flags.Events = False,
    until: flags.Until = None,
    every: flags.Every = None,
    speed: flags.Speed = None,
    skip_absent: flags.SkipAbsent = False,
) -> "Importer":
    """An EMANE event log. --until, --every and --speed each imply --events."""
    from coordinator.scenario.importers.eel_replay import read_eel
    from coordinator.scenario.importers.files import Importer

    replayed = events or (until, every, speed) != (None, None, None)
    window = _window(until, every, speed) if replayed else None
    read = functools.partial(read_eel, start=start, window=window)
    return Importer("eel", read, skip_absent=skip_absent)


@_command
def csv(
    column: flags.Columns = None,
    symmetric: flags.Symmetric = False,
    tx_power_dbm: flags.TxPower = None,
    rssi_offset_db: flags.RssiOffset = None,
    positions: flags.Positions = None,
) -> "Importer":
    """A table of links or of node positions. Common headers are recognised."""
    from coordinator.scenario.importers.columns import named_columns
    from coordinator.scenario.importers.files import Importer, read_csv
    from coordinator.scenario.importers.links import LevelOptions

    named, of_positions = named_columns(column or [], with_positions=positions is not None)
    options = LevelOptions(tx_power_dbm, rssi_offset_db)
    read = functools.partial(read_csv, named=named, options=options, symmetric=symmetric)
    return Importer("csv", read, positions, of_positions)


def _movement(
    command: str,
    every: flags.Every,
    start: flags.Start = None,
    until: flags.Until = None,
    speed: flags.Speed = None,
    skip_absent: flags.SkipAbsent = False,
    dimensions: flags.Dimensions = None,
) -> "Importer":
    from coordinator.scenario.importers.bonnmotion import read_bonnmotion
    from coordinator.scenario.importers.files import Importer
    from coordinator.scenario.importers.ns2 import read_ns2

    reader = read_ns2 if command == "ns2" else read_bonnmotion
    window = _window(until, every, speed)
    read = functools.partial(reader, start=start, window=window, dimensions=dimensions)
    return Importer(command, read, skip_absent=skip_absent)


for _name, _help in {
    "ns2": "An ns-2 movement file, as ns-3 and CORE read it. $node_(6) is the id 6.",
    "bonnmotion": "BonnMotion's own .movements file. Its first line is the node 0.",
}.items():
    _add_command(_name, _help, functools.partial(_movement, _name))


def _window(until: float | None, every: float | None, speed: float | None) -> "ReplayWindow":
    from coordinator.scenario.importers.settings import given
    from coordinator.scenario.importers.window import ReplayWindow

    return ReplayWindow(**given(until=until, every=every, speed=speed))


def _refuse_to_overwrite(out: Path, *inputs: Path | None) -> None:
    for path in inputs:
        if path is not None and os.path.realpath(path) == os.path.realpath(out):
            raise BadInputError(f"--out: {out} is the file being imported; choose another name")


def _save_and_report(imported: "ImportResult", out: Path, as_json: bool) -> None:
    from coordinator.scenario.files import save_scenario

    save_scenario(imported.scenario, out)
    summary = imported.summary()
    if as_json:
        print_json({"out": str(out)} | summary)
        return
    used = ", ".join(f"{role}={header}" for role, header in summary["columns"].items())
    counts = summary | {"modes": len(summary["modes"])}
    made = ("nodes", "adversaries", "modes", "channels", "events")
    account = {
        "Read": [f"{summary['rows']:,} rows" + (f" with {used}" if used else "")],
        "Ignored": [", ".join(summary["ignored_columns"])],
        "Skipped": [f"{count:,} x {reason}" for reason, count in summary["skipped"].items()],
        "Assumed": summary["assumed"],
        "Wrote": [f"{out}: " + ", ".join(f"{name} {counts[name]:,}" for name in made)],
    }
    for heading, entries in account.items():
        for entry in filter(None, entries):
            print(f"{heading:<8} {printable(entry)}")
