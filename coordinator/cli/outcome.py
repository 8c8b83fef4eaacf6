"""How `run` and `attach` end: the closing tables, and the exit status."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, NoReturn, TypeVar

import typer
from rich.table import Table
from rich.text import Text

from coordinator.cli.live import event_text
from coordinator.cli.options import console, print_json, printable, say
from coordinator.cli.tables import figures_table, hops_table, plain_table, route_lines, route_text
from coordinator.oversight.result import Result

T = TypeVar("T")

_PHASES_SHOWN = 40


def run_until_signalled(work: Coroutine[Any, Any, T]) -> T:
    """Ctrl-C, SIGTERM and SIGHUP cancel the work, which cleans up before the command exits."""
    received: list[int] = []

    async def guarded() -> T:
        task = asyncio.create_task(work)

        def stop(number: int) -> None:
            if not received:
                task.cancel()
            received.append(number)

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # nohup
                asyncio.get_running_loop().add_signal_handler(number, stop, number)
        return await task

    try:
        return asyncio.run(guarded())
    except asyncio.CancelledError:
        say("Stopped.")
        raise typer.Exit(128 + received[0]) from None


def conclude(result: Result, *, as_json: bool) -> NoReturn:
    for agent in result.agents:
        for warning in agent.warnings:
            say(f"{agent.id}: {warning}")
    for note in result.central.notes if result.central else ():
        say(note)
    if as_json:
        print_json(result.to_dict())
    else:
        _print_tables(result)
    if result.reason:
        say(f"hetopt: {result.reason}")
    raise typer.Exit(result.exit_status)


def _print_tables(result: Result) -> None:
    screen = console()
    if result.plan:
        screen.print(hops_table(result.plan))
    if result.plan or result.central:
        plans = {"agents": result.plan, "central": result.central}
        screen.print(figures_table(plans), route_lines(plans))
    screen.print(_phases_table(result))
    if result.missing:
        screen.print("not answering: " + ", ".join(map(printable, result.missing)))
    peak = f"; the radios never spent more than {100 * result.peak_budget:.4g}% of the budget"
    style = "bold green" if result.verdict == "optimal" else "bold red"
    screen.print(
        Text.assemble("verdict: ", (result.verdict, style), peak * (result.peak_budget <= 1))
    )


def _phases_table(result: Result) -> Table:
    table = plain_table("phase", "verdict", "agreed", "powered", "route")
    table.columns[-1].justify = "left"
    shown = result.phases
    if len(shown) > _PHASES_SHOWN:
        shown = tuple(phase for phase in shown if phase.verdict != "interrupted")[-_PHASES_SHOWN:]
        table.caption = f"{len(shown)} of {len(result.phases)} phases; --json gives them all"
    for phase in shown:
        times = ("-" if t is None else f"{t:.2f} s" for t in (phase.agreed_s, phase.powered_s))
        name = printable(event_text(phase.event, phase.details))
        table.add_row(name, phase.verdict, *times, route_text(phase.route))
    return table
