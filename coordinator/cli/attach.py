"""`hetopt attach`."""

from __future__ import annotations

import asyncio
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coordinator.cli.exports import Exports, HopsCsvFile, NetJsonFile, PlotFile
from coordinator.cli.options import JsonFlag, OutFolder, Timeout, console, printable, say
from coordinator.cli.scenarios import SetKeys, read_draft, refuse_settings
from protocol.errors import BadInputError

if TYPE_CHECKING:
    from rich.table import Table

    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.backends.testbed.watch import Watch
    from coordinator.runlog.result import AgentState, Result

_STRONGEST_SHOWN = 3
USUAL_WAIT = 10.0
#: After Ctrl-C, how long agents that are in the middle of a change have to settle.
_LAST_LOOK = 5.0


def attach(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `hetopt deploy` wrote.")],
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the adversaries from it, now and from now on."),
    ] = None,
    sound: Annotated[
        bool, typer.Option("--sound", help="Measure the gains afresh. This is not covert.")
    ] = False,
    refill: Annotated[
        bool, typer.Option("--refill", help="Start a new ε. The adversary's evidence adds up.")
    ] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Check again after each change, until Ctrl-C.")
    ] = False,
    wait: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long to wait for missing agents; 10 by default."),
    ] = None,
    timeout: Timeout = None,
    out: OutFolder = None,
    plot: PlotFile = None,
    csv: HopsCsvFile = None,
    netjson: NetJsonFile = None,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Tell running agents about the adversaries, show their state, and check them."""
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.backends.testbed.handover import hand_over, is_watched
    from coordinator.backends.testbed.watch import Watch
    from coordinator.cli.live import LiveView
    from coordinator.cli.outcome import conclude, conclude_in_brief, run_until_signalled
    from coordinator.control.account.manager import check_refill

    if wait is not None and not 0 <= wait < math.inf:
        raise BadInputError(f"--wait: must be a number of seconds, not {wait}")
    exports = Exports(plot, csv, netjson)
    if scenario:
        exports.spare(scenario)
    else:
        refuse_settings(settings, "no --scenario is given")
    attachment = Attachment(folder, read_draft(scenario, settings) if scenario else None)
    chosen, view = attachment.scenario, LiveView()
    if refill:
        check_refill(chosen.rules)
    if sound and chosen.sounding_share:
        raise BadInputError(
            "--sound: pilots are covert here, and go out as messages need them or at a --refill"
        )
    patience = timeout or attachment.usual_patience
    plain_update = scenario and not (sound or refill or watch or out or exports != Exports())
    if plain_update and is_watched(attachment.folder):
        say("Handing the update to the attach that is watching")
        # The watch needs a moment to see the update, and may then wait as long as this would.
        handing = hand_over(attachment.folder, chosen, patience + _LAST_LOOK)
        conclude_in_brief(run_until_signalled(handing), as_json=as_json)
    if wait is None:
        wait = min(USUAL_WAIT, patience)

    async def check() -> Result:
        async with (
            attachment.open(out, view.record, watching=watch),
            view.showing(attachment.supervisor.progress),
        ):
            say(f"Attaching to {len(chosen.nodes)} agents")
            if unanswered := await attachment.begin(wait, patience if watch else wait):
                return unanswered
            watcher = Watch(attachment, say) if watch else None
            if refill:
                attachment.supervisor.account_manager.refill()
            if sound:
                await attachment.sound(patience)
            result = await (watcher or attachment).settle(patience)
            return await _watch(attachment, watcher, result, patience) if watcher else result

    result = run_until_signalled(check())
    down = [*result.missing, *attachment.incompatible()]
    exports.write(attachment.scenario, result.plan, down=down)
    if not as_json:
        console().print(_nodes_table(result))
    advise(attachment, result, sounded=sound)
    conclude(result, as_json=as_json)


async def _watch(attachment: Attachment, watch: Watch, result: Result, patience: float) -> Result:
    from coordinator.cli.outcome import agent_warnings

    say("Watching for changes; Ctrl-C gives the result")
    told: set[str] = set()
    try:
        while True:
            warnings = set(agent_warnings(result))
            for text in sorted(warnings - told):
                say(text)
            told, result = warnings, await watch.follow(patience)
    except asyncio.CancelledError:
        task = asyncio.current_task()
        if task is None or attachment.failed:
            raise
        task.uncancel()
    return await watch.settle(min(patience, _LAST_LOOK))


def advise(attachment: Attachment, result: Result, *, sounded: bool) -> None:
    manifest = attachment.manifest
    missing = set(result.missing).difference(attachment.incompatible())
    for peer in manifest.peers:
        if peer.id in missing:
            place = f"at {peer.address}" if peer.address else "through the broker"
            say(f"{peer.id!r} does not answer {place}: it is down, cut off or has other keys")
    deaf = [agent.id for agent in result.agents if agent.up and not agent.gains]
    if (
        deaf
        and not (sounded or attachment.scenario.sounding_share)
        and manifest.emulated_gains is None
    ):
        say(f"{deaf[0]!r} hears nobody; radios must sound together, which --sound makes them do")


def _nodes_table(result: Result) -> Table:
    from coordinator.cli.tables import plain_table, power_text

    table = plain_table("node", "neighbours", "best gains in", "next hop", "power", "drops")
    for agent in result.agents:
        if not agent.up:
            table.add_row(printable(agent.id), "missing", "?", "?", "?", "?", style="red")
            continue
        powers = [f"{mode} {power_text(watts)}" for mode, watts in agent.power.items() if watts]
        cells = (
            [agent.id],
            [str(len(agent.neighbours))],
            _best_gains(agent) or ["-"],
            [agent.next_hop or "-"],
            powers or ["off"],
            [f"{count} {reason}" for reason, count in agent.drops.items()] or ["-"],
        )
        table.add_row(*("\n".join(map(printable, lines)) for lines in cells))
    table.caption = "Gains are SNR per watt. --json gives every neighbour and gain."
    return table


def _best_gains(agent: AgentState) -> list[str]:
    from protocol.units import to_db

    best = [(*max((g, m) for m, g in by_mode.items()), n) for n, by_mode in agent.gains.items()]
    strongest = sorted(best, reverse=True)[:_STRONGEST_SHOWN]
    return [f"{name} {mode} {to_db(gain):.1f} dB" for gain, mode, name in strongest]
