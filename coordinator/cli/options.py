"""Arguments and output that the commands share."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich.console import Console

from coordinator.planning.display import printable as printable


def positive_seconds(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a positive number of seconds")
    return value


ScenarioFile = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A TOML or JSON scenario.", show_default=False)
]
FromFlag = Annotated[
    str | None, typer.Option("--from", metavar="ID", help="Its sender. By default, the source.")
]
ToFlag = Annotated[
    str | None, typer.Option(metavar="ID", help="Whom it is for. By default, the destination.")
]
PartFlag = Annotated[
    float | None,
    typer.Option(metavar="X", help="The fraction that it may spend of the ε that is left."),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OutFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the run folder here.")]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", callback=positive_seconds, help="How long to wait for agreement."
    ),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Processes. By default, one for each core.")
]
IdealFlag = Annotated[bool, typer.Option("--ideal", help="Measure gains without noise.")]
VirtualFlag = Annotated[
    bool, typer.Option("--virtual", help="Run the agents in virtual time, with no processes.")
]
NoiseSeed = Annotated[
    int, typer.Option(metavar="N", help="Draws the pilots' noise, and all else with --virtual.")
]
TransportName = Annotated[
    Literal["zeromq", "mqtt"] | None, typer.Option(help="ZeroMQ by default, or MQTT with --broker.")
]
BrokerUrl = Annotated[
    str | None,
    typer.Option(
        metavar="URL", help="mqtt:// or mqtts://. Without one, MQTT starts a private mosquitto."
    ),
]
BrokerCa = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The certificates to trust for mqtts://.")
]
LeaseSeconds = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="In place of the scenario's lease.")
]


def console(*, stderr: bool = False) -> Console:
    """Results go to standard output, and all else to standard error. Ids are never markup."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(message: str) -> None:
    """One message of progress or explanation, on standard error."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, allow_nan=False))
