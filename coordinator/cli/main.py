"""The entry point. Each command imports what it needs when it runs, so that starting is quick."""

import io
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from coordinator.cli import (
    attach,
    compare,
    conformance,
    deploy,
    detect,
    generate,
    imports,
    radio,
    report,
    run,
    send,
    simulate,
    solve,
    study,
    testbed,
)
from coordinator.cli.options import say
from protocol.errors import HetoptError


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _hide_types_of_flags(self, ctx)
        return super().parse_args(ctx, args)


def _hide_types_of_flags(command: Any, ctx: Any) -> None:
    """Typer prints `<bool>` after an on/off flag, as if the flag took a value."""
    for parameter in command.get_params(ctx):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for below in getattr(command, "commands", {}).values():
        _hide_types_of_flags(below, ctx)


app = typer.Typer(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
app.command()(send.send)
app.command()(run.run)
app.command()(solve.solve)
app.command()(report.report)
app.command()(compare.compare)
app.command()(study.study)
app.command()(detect.detect)
app.command()(generate.generate)
app.command()(generate.schema)
app.add_typer(imports.app, name="import")
app.command()(simulate.simulate)
app.command()(deploy.deploy)
app.command()(testbed.up)
app.command()(testbed.status)
app.command()(testbed.down)
app.command()(attach.attach)
app.command()(conformance.conformance)
app.command()(radio.record)
app.command()(radio.emit)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hetopt {version('hetopt')}")
        raise typer.Exit


@app.callback()
def _hetopt(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Covert routing for radio networks with several modes.

    Exit status: 0 fine, 1 a check failed, 2 bad input, 3 no covert route.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # in an ASCII locale, printing ε must not raise
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except HetoptError as error:
        say(f"hetopt: {error}")
        sys.exit(error.exit_status)
