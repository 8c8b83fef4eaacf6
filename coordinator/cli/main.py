"""The entry point. Each command imports what it needs when it runs, so that starting is quick."""

import io
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from coordinator.cli import (
    attach,
    compare,
    deploy,
    detect,
    examples,
    generate,
    imports,
    radio,
    report,
    reserve,
    run,
    send,
    simulate,
    solve,
    study,
    sweep,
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


#: `--help` lists the commands in these groups, and in this order.
_BY_TASK: dict[str, list[Callable[..., None]]] = {
    "Make a scenario": [examples.examples, generate.generate, generate.schema],
    "Plan and compare": [solve.solve, compare.compare, sweep.sweep, study.study, detect.detect],
    "Run agents": [run.run, send.send, report.report, simulate.simulate],
    "Operate a testbed": [deploy.deploy, testbed.up, testbed.status, attach.attach, testbed.down],
    "Send with no control network": [reserve.reserve, reserve.release],
    "Work with radios": [radio.conformance, radio.record, radio.emit],
}

app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _task, _commands in _BY_TASK.items():
    for _command in _commands:
        app.command(rich_help_panel=_task)(_command)
app.add_typer(imports.app, name="import", rich_help_panel="Make a scenario")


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
