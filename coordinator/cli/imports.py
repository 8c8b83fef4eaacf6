"""`hetopt import k7`, `eel` and `csv`."""

import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coordinator.cli.options import JsonFlag, print_json, printable
from protocol.errors import BadInputError

if TYPE_CHECKING:
    from coordinator.importers.files import Imported

app = typer.Typer(no_args_is_help=True, help="Turn measurements into a scenario.")


def _number(low: float, high: float, description: str, metavar: str) -> Any:
    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:  # also refuses NaN
            raise typer.BadParameter(f"must lie between {low:g} and {high:g}, not {value:g}")
        return value

    return typer.Option(callback=check, help=description, metavar=metavar)


File = Annotated[Path, typer.Argument(metavar="FILE", help="Plain or gzip.", show_default=False)]
Source = Annotated[str, typer.Option(metavar="ID", help="Where the route starts.")]
Destination = Annotated[str, typer.Option(metavar="ID", help="Where the route ends.")]
Adversaries = Annotated[
    list[str], typer.Option(metavar="ID", help="A node of the file that listens in. Repeatable.")
]
Out = Annotated[Path, typer.Option(metavar="FILE", help="The .toml or .json scenario to write.")]
Noise = Annotated[float | None, _number(-300, 300, "At every receiver; -100 by default.", "DBM")]
TxPower = Annotated[
    float | None, _number(-300, 300, "Where the file gives none; 0 by default.", "DBM")
]
Alpha = Annotated[
    float | None, _number(0.1, 10, "Path-loss exponent for positions; 2 by default.", "NUMBER")
]
Positions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table that places the nodes on the map.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
]


@app.command()
def k7(
    file: File,
    source: Source,
    destination: Destination,
    adversary: Adversaries,
    out: Out,
    tx_power_dbm: TxPower = None,
    noise_dbm: Noise = None,
    positions: Positions = None,
    encoding: Encoding = None,
    as_json: JsonFlag = False,
) -> None:
    """A K7 connectivity trace. Each channel becomes a mode."""
    from coordinator.importers.build import Setting
    from coordinator.importers.files import import_file
    from coordinator.importers.k7 import read_k7

    _keep_inputs(out, file, positions)
    setting = Setting(source, destination, adversary, noise_dbm)
    reader = functools.partial(read_k7, tx_power_dbm=tx_power_dbm)
    _deliver(
        import_file(file, reader, setting, encoding=encoding, positions=positions), out, as_json
    )


@app.command()
def eel(
    file: File,
    source: Source,
    destination: Destination,
    adversary: Adversaries,
    out: Out,
    start: Annotated[
        float | None, _number(-1e12, 1e12, "Take the network at this time of the log.", "SECONDS")
    ] = None,
    events: Annotated[bool, typer.Option("--events", help="Replay later lines as events.")] = False,
    until: Annotated[
        float | None, _number(-1e12, 1e12, "Replay up to this time of the log.", "SECONDS")
    ] = None,
    every: Annotated[
        float | None, _number(1e-6, 1e12, "Replay in steps of this much of the log.", "SECONDS")
    ] = None,
    speed: Annotated[float | None, _number(1e-6, 1e6, "Replay this much faster.", "FACTOR")] = None,
    noise_dbm: Noise = None,
    alpha: Alpha = None,
    encoding: Encoding = None,
    as_json: JsonFlag = False,
) -> None:
    """An EMANE event log. --until, --every and --speed each imply --events."""
    from coordinator.importers.build import Setting
    from coordinator.importers.files import import_file
    from coordinator.importers.timeline import Window, read_eel

    _keep_inputs(out, file)
    bounds = {"until": until, "every": every, "speed": speed}
    given = {name: value for name, value in bounds.items() if value is not None}
    window = Window(**given) if events or given else None
    setting = Setting(source, destination, adversary, noise_dbm, alpha)
    reader = functools.partial(read_eel, start=start, window=window)
    _deliver(import_file(file, reader, setting, encoding=encoding), out, as_json)


@app.command()
def csv(
    file: File,
    source: Source,
    destination: Destination,
    adversary: Adversaries,
    out: Out,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="Name a column, or ignore a role with ROLE= alone. Repeatable. For links: from, "
            "to, mode, and rssi with power (dBm), loss (dB) or gain (dB). For positions: id, and "
            "x, y, z or lat, lon, z.",
        ),
    ] = None,
    symmetric: Annotated[
        bool, typer.Option("--symmetric", help="A link listed one way holds both ways.")
    ] = False,
    tx_power_dbm: TxPower = None,
    noise_dbm: Noise = None,
    alpha: Alpha = None,
    positions: Positions = None,
    encoding: Encoding = None,
    as_json: JsonFlag = False,
) -> None:
    """A table of links or of node positions. Common headers are recognised."""
    from coordinator.importers.build import Setting
    from coordinator.importers.columns import named_columns
    from coordinator.importers.files import import_file, read_csv

    _keep_inputs(out, file, positions)
    setting = Setting(source, destination, adversary, noise_dbm, alpha)
    named = named_columns(column or [])
    reader = functools.partial(
        read_csv, named=named, tx_power_dbm=tx_power_dbm, symmetric=symmetric
    )
    _deliver(
        import_file(file, reader, setting, encoding=encoding, positions=positions), out, as_json
    )


def _keep_inputs(out: Path, *inputs: Path | None) -> None:
    for path in inputs:
        if path is not None and os.path.realpath(path) == os.path.realpath(out):
            raise BadInputError(f"--out: {out} is the file being imported; choose another name")


def _deliver(imported: "Imported", out: Path, as_json: bool) -> None:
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
