"""`hetopt conformance`."""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import JsonFlag


def conformance(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A file with the radio's table under radios.")
    ],
    mode: Annotated[str, typer.Argument(metavar="MODE", help="The radio's name in that table.")],
    power_dbm: Annotated[
        float, typer.Option(metavar="DBM", help="The most to transmit, at the antenna.")
    ],
    as_json: JsonFlag = False,
) -> None:
    """Check that a radio keeps the rules. This transmits, and is not covert."""
    from agents.radios.conformance import check

    raise typer.Exit(check(config, mode, power_dbm, as_json=as_json))
