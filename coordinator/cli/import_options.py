"""The flags of the import commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

_RADIOS, _ADVERSARIES, _TIME = "Radios", "Adversaries", "Time"


def _number(low: float, high: float, description: str, metavar: str, panel: str) -> Any:
    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:  # also refuses NaN
            raise typer.BadParameter(f"must lie between {low:g} and {high:g}, not {value:g}")
        return value

    return typer.Option(callback=check, help=description, metavar=metavar, rich_help_panel=panel)


def _hertz(description: str) -> Any:
    return typer.Option(metavar="[MODE=]HZ", help=description, rich_help_panel=_RADIOS)


File = Annotated[Path, typer.Argument(metavar="FILE", help="Plain or gzip.", show_default=False)]
Source = Annotated[str, typer.Option(metavar="ID", help="Where the route starts.")]
Destination = Annotated[str, typer.Option(metavar="ID", help="Where the route ends.")]
Adversaries = Annotated[
    list[str], typer.Option(metavar="ID", help="A node of the file that listens in. Repeatable.")
]
Out = Annotated[Path, typer.Option(metavar="FILE", help="The .toml or .json scenario to write.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
]

Positions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table that places the nodes on the map.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROLE=HEADER",
        help="Name a column, or ignore a role with ROLE= alone. Repeatable. For links: from, to, "
        "mode, and rssi with power (dBm) and snr, loss (dB) or gain (dB); in a mesh, hops, or "
        "hop_start and hop_limit. For positions, also those of --positions: id, and x, y, z or "
        "lat, lon, z.",
    ),
]
Symmetric = Annotated[
    bool, typer.Option("--symmetric", help="A link listed one way holds both ways.")
]
Dimensions = Annotated[
    int | None,
    typer.Option(min=2, max=3, metavar="2|3", help="Of a file that can be read both ways."),
]

Frequency = Annotated[list[str] | None, _hertz("The carrier, such as 868e6 or 868M. Repeatable.")]
Bandwidth = Annotated[
    list[str] | None, _hertz("Such as 125k. Gives thermal noise and bits a second. Repeatable.")
]
Duration = Annotated[
    float | None,
    _number(1e-9, 1e12, "Time on the air that ε must cover, with a bandwidth.", "SECONDS", _RADIOS),
]
Noise = Annotated[
    float | None,
    _number(-300, 300, "At every receiver; thermal with a bandwidth, or -100.", "DBM", _RADIOS),
]
NoiseFigure = Annotated[
    float | None, _number(0, 200, "Of the nodes, with a bandwidth; 0 by default.", "DB", _RADIOS)
]
TxPower = Annotated[
    float | None, _number(-300, 300, "Where the file gives none; 0 by default.", "DBM", _RADIOS)
]
RssiOffset = Annotated[
    float | None, _number(-300, 300, "Add this to each RSSI to make it dBm.", "DB", _RADIOS)
]
Alpha = Annotated[
    float | None,
    _number(0.1, 10, "Path-loss exponent for positions; 2 by default.", "NUMBER", _RADIOS),
]

AdversaryNoise = Annotated[
    float | None, _number(-300, 300, "Theirs, in place of --noise-dbm.", "DBM", _ADVERSARIES)
]
AdversaryNoiseFigure = Annotated[
    float | None, _number(0, 200, "With a bandwidth; 0 by default.", "DB", _ADVERSARIES)
]
AntennaGain = Annotated[
    float | None, _number(-100, 100, "Of their antennas; 0 by default.", "DB", _ADVERSARIES)
]
Radius = Annotated[
    float | None,
    _number(0, 1e9, "Each is anywhere this near its position.", "METRES", _ADVERSARIES),
]

Start = Annotated[
    float | None,
    _number(-1e12, 1e12, "Take the network at this time of the file.", "SECONDS", _TIME),
]
Events = Annotated[
    bool, typer.Option("--events", help="Replay later lines as events.", rich_help_panel=_TIME)
]
SkipAbsent = Annotated[
    bool,
    typer.Option(
        "--skip-absent",
        help="Give a node no links before it enters, or after it leaves.",
        rich_help_panel=_TIME,
    ),
]
Until = Annotated[
    float | None, _number(-1e12, 1e12, "Replay up to this time of the file.", "SECONDS", _TIME)
]
Every = Annotated[
    float | None,
    _number(1e-6, 1e12, "Replay in steps of this much of the file's time.", "SECONDS", _TIME),
]
Speed = Annotated[float | None, _number(1e-6, 1e6, "Replay this much faster.", "FACTOR", _TIME)]
