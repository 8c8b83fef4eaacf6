"""How `run` and `attach` end: the closing tables, and the exit status."""

import math
from collections.abc import Coroutine
from typing import Any, NoReturn, TypeVar

import typer
from rich.table import Table
from rich.text import Text

from agents.runtime.signals import SignalledError, run_cancellably
from coordinator.cli.live import event_text
from coordinator.cli.options import console, print_json, printable, say
from coordinator.cli.tables import (
    assumption_lines,
    figures_table,
    hops_table,
    message_text,
    plain_table,
    route_lines,
    route_text,
)
from coordinator.planning.display import keep_excess
from coordinator.runlog.movement import Movement
from coordinator.runlog.result import TURNS_UNCHECKED, Result, exit_status, spending_text
from protocol.link.figures import WITHIN_BUDGET

T = TypeVar("T")

_PHASES_SHOWN, _LETTERS_SHOWN = 40, 200
UNREAD_ACCOUNT = "what is spent is unknown until the source and the destination both answer"


def run_until_signalled(work: Coroutine[Any, Any, T]) -> T:
    """Ctrl-C, SIGTERM and SIGHUP cancel the work, which cleans up before the command exits."""
    try:
        return run_cancellably(work)
    except SignalledError as stopped:
        say("Stopped.")
        raise typer.Exit(stopped.exit_status) from None


def agent_warnings(result: Result) -> list[str]:
    return [f"{agent.id}: {warning}" for agent in result.agents for warning in agent.warnings]


def conclude(result: Result, *, as_json: bool, extra: dict[str, Any] | None = None) -> NoReturn:
    """`extra` has keys for the JSON, beside the result's own."""
    for warning in agent_warnings(result):
        say(warning)
    for number, one in enumerate(result.messages, 1):
        if one.reason and one.reason not in (result.reason or ""):
            say(f"message {number}: {one.reason}")
    shown = result.messages[-1:] or filter(None, (result.plan, result.central))
    for note in dict.fromkeys(note for one in shown for note in one.notes):
        say(note)
    if as_json:
        print_json(result.to_dict() | (extra or {}))
        if result.caveat:
            say(f"Warning: the plan is optimal {_basis(result.predicted)}: {result.caveat}")
        if result.peak_budget_true > WITHIN_BUDGET:
            say(f"Warning: {spending_text(result.peak_budget, result.peak_budget_true)}")
    else:
        _print_tables(result)
    if result.reason:
        say(f"hetopt: {result.reason}")
    raise typer.Exit(result.exit_status)


def conclude_in_brief(data: dict[str, Any], *, as_json: bool) -> NoReturn:
    """For a result that another process found, in JSON's form."""
    for agent in data["agents"]:
        for warning in agent["warnings"]:
            say(f"{agent['id']}: {warning}")
    if as_json:
        print_json(data)
    else:
        console().print(f"route: {route_text(data['route'])}")
        _print_missing(data["missing"])
        _print_verdict(data)
    if data["reason"]:
        say(f"hetopt: {data['reason']}")
    raise typer.Exit(exit_status(data["verdict"]))


def _print_missing(missing: list[str]) -> None:
    if missing:
        console().print("not answering: " + ", ".join(map(printable, missing)))


def _print_tables(result: Result) -> None:
    screen = console()
    if result.messages:
        _print_conversation(result)
        return
    held = result.plan if result.verdict != "spent" else None  # its radios are all off
    if held:
        screen.print(hops_table(held))
    if result.plan or result.central:
        plans = {"agents": result.plan, "central": result.central}
        screen.print(figures_table(plans), route_lines(plans))
    if stated := held or (result.central if result.plan else None):
        screen.print(assumption_lines(stated))
    screen.print(_phases_table(result))
    _print_missing(result.missing)
    if not result.gains_are_true and result.plan:
        held_by = "measured or predict" if result.predicted else "measured"
        screen.print(f"The figures rest on the gains that the agents {held_by}.")
    if line := pilots_line(result):
        screen.print(f"{line}\n{TURNS_UNCHECKED}" if result.sampled else line)
    if result.movement:
        screen.print(_movement_text(result.movement))
    _print_verdict(result.to_dict())


def _print_conversation(result: Result) -> None:
    """The messages take the place of the plan, which is for one pair and one size of message."""
    screen = console()
    screen.print(_phases_table(result))
    _print_missing(result.missing)
    table = plain_table("message", "route", "airtime", "ε so far", "verdict", "received")
    for column in table.columns[1], table.columns[-1]:
        column.justify = "left"
    for number, one in enumerate(result.messages, 1):
        seconds = one.total_seconds
        airtime = f"{seconds:.3g} s" if seconds else f"{one.total_symbols:.3g} symbols"
        table.add_row(
            f"{number}. {route_text([one.source, one.destination])}",
            route_text(one.route),
            airtime if one.total_symbols else "-",
            part_text(one.spent).removesuffix(" of ε"),
            one.verdict,
            "-" if one.received is None else message_text(one.received, _LETTERS_SHOWN),
            style="red" if one.exit_status else None,
        )
    table.caption = "Airtime includes covert pilots."
    screen.print(table)
    screen.print(pilots_line(result) or "covert pilots: none; any loud ones are outside ε")
    screen.print("this rests on:")
    for sentence in result.messages[-1].assumptions:  # they cover all that the run has sent
        screen.print(f"- {printable(sentence)}")
    _print_verdict(result.to_dict())


def _movement_text(movement: Movement) -> str:
    """Parts are rounded down, so that a short gap does not read as none."""

    def percent(part: float) -> str:
        return f"{math.floor(1e4 * part + 1e-9) / 100:g}%"

    held, peak = movement.optimum_held, keep_excess(movement.peak_budget_true, 5)
    return (
        f"over {movement.seconds:.4g} s of movement: "
        f"a powered route for {percent(movement.powered)} of the time, "
        + ("" if held is None else f"{percent(held)} of the optimum, ")
        + f"and at most {100 * peak:.5g}% of the budget on the true channels"
    )


def part_text(part: float, *, is_bound: bool = False) -> str:
    amount = f"{100 * keep_excess(part):.4g}% of ε" if part < 10 else f"{part:.4g} times ε"
    return f"up to {amount}" if is_bound else amount


def pilots_line(result: Result) -> str | None:
    symbols, seconds = result.sounding_symbols, result.sounding_seconds
    on_air = f" ({seconds:.3g} s on the air)" if seconds else ""
    return f"covert pilots: {symbols:.3g} symbols in all{on_air}" if symbols else None


def _basis(predicted: object) -> str:
    return f"on the {'predicted' if predicted else 'measured'} gains only"


def _print_verdict(data: dict[str, Any]) -> None:
    """What is spent, and then the last line. `data` is a result in JSON's form."""
    peak, peak_true, spent = (
        math.inf if (value := data.get(key, 0.0)) is None else value
        for key in ("peak_budget", "peak_budget_true", "spent")
    )
    spending = spending_text(peak, peak_true, sampled=data["sampled"])
    if "spent" in data:
        is_bound = data.get("spent_is_bound", False)
        amount = part_text(spent, is_bound=is_bound)
        console().print(f"spent: {amount}" + f"; {UNREAD_ACCOUNT}" * is_bound)
        worst = max(peak, peak_true)
        # Pilots and bursts are no held power, so the peaks say nothing of them.
        if (not worst and (spent or data.get("predicted"))) or worst <= WITHIN_BUDGET < spent:
            spending = f"{amount} is spent"
    verdict, caveat = data["verdict"], data.get("caveat")
    style = "bold red" if exit_status(verdict) else "bold yellow" if caveat else "bold green"
    if caveat:
        verdict += f" {_basis(data.get('predicted'))}"
    if data["verdict"] != "violation" and not max(peak, peak_true, spent) <= WITHIN_BUDGET:
        verdict, style = f"{verdict}, but NOT COVERT", "bold red"
    why = f": {printable(caveat)}" if caveat else ""
    console().print(
        Text.assemble("verdict: ", (verdict, style), f"{why}; {spending}"), soft_wrap=True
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
