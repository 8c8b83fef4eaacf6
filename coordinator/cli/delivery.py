"""How `send` ends: the bursts, what the adversary made of them, the message, and the verdict."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import typer
from rich.table import Table
from rich.text import Text

from agents.delivery.forecast import airtime_text
from coordinator.cli.options import console, print_json, say
from coordinator.cli.outcome import UNREAD_ACCOUNT, agent_warnings, part_text
from coordinator.cli.tables import (
    assumption_lines,
    message_text,
    plain_table,
    power_text,
    route_text,
)
from coordinator.runlog.send_result import SendResult
from protocol.link.rules import Rules

_LETTERS_SHOWN = 2000


def conclude_delivery(result: SendResult, rules: Rules, *, as_json: bool) -> NoReturn:
    fault = result.adversary["recording_fault"]
    for line in *agent_warnings(result.network), *result.notes, *filter(None, [fault]):
        say(line)
    if as_json:
        print_json(result.to_dict())
    else:
        screen = console()
        if result.bursts:
            screen.print(_bursts_table(result))
        for line in _lines(result, rules):
            screen.print(line)
        style = "bold red" if result.exit_status else "bold green"
        is_bound = result.network.spent_is_bound
        spent = f"; {part_text(result.spent, is_bound=is_bound)} is spent"
        if is_bound:
            screen.print(UNREAD_ACCOUNT)
        screen.print(Text.assemble("verdict: ", (result.verdict, style), spent))
    if result.reason:
        say(f"hetopt: {result.reason}")
    raise typer.Exit(result.exit_status)


def _bursts_table(result: SendResult) -> Table:
    table = plain_table("burst", "symbols", "power", "ε so far", "arrived")
    for burst in result.bursts:
        table.add_row(
            route_text([burst.transmitter, burst.receiver]),
            f"{burst.airtime_symbols:.3g}",
            power_text(sum(burst.power.values())),
            part_text(burst.spent).removesuffix(" of ε"),
            "yes" if burst.arrived else "no",
        )
    return table


def _lines(result: SendResult, rules: Rules) -> Iterator[str]:
    if not rules.sounding_share:
        yield "pilots: loud, and outside ε"
    elif pilots := result.total_symbols - result.airtime_symbols:
        yield f"covert pilots: {airtime_text(pilots, rules)}"
    else:
        yield "covert pilots: none were needed" if result.bursts else "covert pilots: none"
    if not result.bursts:
        return
    yield f"route: {route_text(result.route)}"
    if result.chance is not None:
        yield (
            f"offline: reserved with a {math.floor(1000 * result.chance) / 10:g}% chance of "
            "arrival, and sent with the control network off. Its sender is told only "
            '"sent"'
        )
    airtime, limit = airtime_text(result.total_symbols, rules), result.shannon_symbols
    if rules.sounding_share:
        yield f"bursts: {airtime_text(result.airtime_symbols, rules)}"
        airtime += " for pilots and bursts together"
    if limit and result.stored_as:
        airtime += f", {result.total_symbols / limit:.3g} times Shannon's limit"
    yield f"airtime: {airtime}"
    if gain := result.gain_over_equal_blocks:
        yield (
            f"at Shannon's limit, the paper's route with equal blocks would take "
            f"{gain:.3g} times as long"
        )
    heard = result.adversary
    yield (
        f"adversary: its best test reads {heard['deviations']:+.3g}σ, "
        f"and on noise alone {heard['silent_deviations']:+.3g}σ; chance mostly stays within ±2σ"
    )
    listener = "any detector" if rules.sounding_share else "a detector that missed the pilots"
    least = math.floor(1000 * result.error_bound) / 10  # a lower bound is never rounded up
    yield f"{listener} errs {least:g}% of the time or more; a guess errs 50%"
    if result.plan:
        yield "this rests on:"
        yield assumption_lines(replace(result.plan, coherence=result.coherence))
    if result.received is not None:
        yield f"received: {message_text(result.received, _LETTERS_SHOWN)}"
    elif result.stored_as:
        yield f"the destination keeps it as inbox/{result.stored_as}, on its own machine"
