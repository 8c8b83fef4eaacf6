"""`hetopt up`, `hetopt status` and `hetopt down`."""

from __future__ import annotations

import contextlib
import shlex
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coordinator.cli.attach import USUAL_WAIT, advise
from coordinator.cli.options import (
    JsonFlag,
    Timeout,
    console,
    positive_seconds,
    print_json,
    printable,
    say,
)

if TYPE_CHECKING:
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.backends.testbed.status import DeploymentStatus
    from coordinator.runlog.result import Result

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="What `hetopt deploy` wrote.")]


class _Deployment:
    """A deployment's folder, as seen from this machine."""

    def __init__(self, top: Path, only: list[str] | None = None) -> None:
        from coordinator.deployment import supervisors
        from coordinator.deployment.choices import stored_choices
        from coordinator.deployment.folder import CoordinatorFolder
        from coordinator.deployment.placement import placed_services

        self.folder = CoordinatorFolder(top)
        self.services = placed_services(self.folder, only or ())
        choices = stored_choices(self.folder)
        here = [service.name for service in self.services if service.here]
        self.supervisor = supervisors.TITLES[choices.target]
        self.supervised = supervisors.supervisor_in_charge(choices)
        self.commands = supervisors.supervisor_commands(choices, top, here)
        self._ids = {name: node for node, name in self.folder.manifest().names.items()}

    def node_of(self, service: str) -> str:
        return self._ids.get(service, service)

    def nodes_of(self, services: Iterable[str]) -> list[str]:
        """The ids of the agents among these services."""
        return [self._ids[name] for name in services if name in self._ids]


def up(
    folder: Folder,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Start this node here, whatever its address. Repeatable."),
    ] = None,
    processes: Annotated[
        bool, typer.Option("--processes", help="Start plain processes, whatever the target.")
    ] = False,
    timeout: Timeout = None,
    as_json: JsonFlag = False,
) -> None:
    """Start a deployment's agents that belong on this machine, and attach."""
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.backends.testbed.handover import is_watched
    from coordinator.backends.testbed.lifecycle import Started, start_services, taking_turns
    from coordinator.backends.testbed.status import USUAL_POLL, deployment_status
    from coordinator.cli.outcome import run_until_signalled

    deployment = _Deployment(folder, node)
    attachment, services = Attachment(folder), deployment.services
    supervised = deployment.supervised and not processes
    elsewhere = [one.node for one in services if one.node is not None and not one.here]

    async def start_and_attach() -> tuple[Started, Result | DeploymentStatus]:
        async with taking_turns(folder, _say_waiting):
            if supervised:
                say(f"{deployment.supervisor} runs this deployment, so `up` starts nothing itself.")
                say(f"Start it with: {deployment.commands.start}")
                say("Or give --processes to run the agents as plain processes.")
                outcome = Started()
            else:
                outcome = await start_services(folder, services)
                _say_started(deployment, outcome.started, outcome.running, elsewhere)
                for cause in outcome.failed.values():
                    say(cause)
            if is_watched(attachment.folder):
                say("An attach is watching this deployment, and keeps the agents up to date.")
                return outcome, await deployment_status(attachment, services, USUAL_POLL)
            wait = USUAL_POLL if supervised else USUAL_WAIT
            return outcome, await _attach(attachment, wait, timeout or attachment.usual_patience)

    outcome, found = run_until_signalled(start_and_attach())
    summary = {
        "started": deployment.nodes_of(outcome.started),
        "running": deployment.nodes_of(outcome.running),
        "failed": deployment.nodes_of(outcome.failed),
        "elsewhere": elsewhere,
        "command": deployment.commands.start if supervised else None,
    }
    _conclude_up(deployment, found, summary, as_json=as_json)


def status(
    folder: Folder,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=positive_seconds,
            help="How long to wait for answers; 2 by default.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a deployment's agents and how much of ε is spent, changing nothing."""
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.backends.testbed.status import USUAL_POLL, deployment_status
    from coordinator.cli.outcome import run_until_signalled

    deployment = _Deployment(folder)
    asking = deployment_status(Attachment(folder), deployment.services, wait or USUAL_POLL)
    found = run_until_signalled(asking)
    _show_status(deployment, found, {}, as_json=as_json)
    raise typer.Exit(any(agent.state != "up" for agent in found.agents))


def down(
    folder: Folder,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=positive_seconds,
            help="How long an agent has to stop before it is killed; 60 by default.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Stop what `up` started, and silence its radios."""
    from coordinator.backends.testbed.lifecycle import Stopped, stop_services, taking_turns
    from coordinator.cli.outcome import run_until_signalled
    from coordinator.deployment.services import STOP_TIMEOUT

    deployment = _Deployment(folder)

    async def stop() -> Stopped:
        async with taking_turns(folder, _say_waiting):
            patience = timeout or STOP_TIMEOUT
            return await stop_services(folder, deployment.services, patience)

    outcome = run_until_signalled(stop())
    for name in outcome.killed:
        say(f"{deployment.node_of(name)!r} did not stop when it was asked to, and was killed")
    for name, cause in outcome.failed.items():
        say(f"{deployment.node_of(name)!r}: {cause}")
    for name, cause in outcome.left.items():
        say(f"{deployment.node_of(name)!r} was left alone, since `up` did not start it: {cause}")
    in_doubt = deployment.nodes_of([*outcome.failed, *outcome.left])
    by_supervisor = deployment.supervised and not outcome.stopped
    if by_supervisor:  # it restarts an agent that is down for the moment
        every_node = deployment.nodes_of(service.name for service in deployment.services)
        in_doubt = list(dict.fromkeys([*in_doubt, *every_node]))
    command = deployment.commands.stop if by_supervisor or outcome.left else None
    if command:
        say(f"To stop what {deployment.supervisor} runs: {command}")
    if as_json:
        stopped = deployment.nodes_of(outcome.stopped)
        summary = {"stopped": stopped, "silent": not in_doubt, "may_transmit": in_doubt}
        print_json(summary | {"command": command})
    else:
        screen = console()
        screen.print(f"stopped: {_listed(map(deployment.node_of, outcome.stopped)) or 'nothing'}")
        if in_doubt:
            screen.print(f"radios that MAY NOT BE SILENT: {_listed(in_doubt)}", style="bold red")
        else:
            screen.print("the radios are silent", style="bold green")
    raise typer.Exit(bool(outcome.failed))


def _say_waiting() -> None:
    say("Waiting for another `up` or `down` of this deployment")


def _say_started(
    deployment: _Deployment, started: list[str], running: list[str], elsewhere: list[str]
) -> None:
    if started:
        say(f"Started: {_listed(map(deployment.node_of, started))}")
        say(
            f"They run until `hetopt down {shlex.quote(str(deployment.folder.top))}`, "
            f"and nothing restarts them. For {deployment.supervisor} to run them instead: "
            + deployment.commands.start
        )
    if running:
        say(f"Running already: {_listed(map(deployment.node_of, running))}")
    if elsewhere:
        say(f"Not known to belong on this machine, unless --node says so: {_listed(elsewhere)}")


async def _attach(attachment: Attachment, wait: float, patience: float) -> Result:
    from coordinator.cli.live import LiveView

    view = LiveView()
    async with attachment.open(None, view.record), view.showing(attachment.supervisor.progress):
        say(f"Attaching to {len(attachment.scenario.nodes)} agents")
        wait = min(wait, patience)
        result = await attachment.begin(wait, wait) or await attachment.settle(patience)
    advise(attachment, result, sounded=False)
    return result


def _conclude_up(
    deployment: _Deployment,
    found: Result | DeploymentStatus,
    summary: dict[str, Any],
    *,
    as_json: bool,
) -> None:
    """The exit status is that of `attach`, but never 0 while an agent of this machine is down."""
    from coordinator.backends.testbed.status import DeploymentStatus
    from coordinator.cli.outcome import conclude

    exit_status = 0
    if isinstance(found, DeploymentStatus):
        _show_status(deployment, found, summary, as_json=as_json)
        missing = [agent.id for agent in found.agents if agent.state != "up"]
    else:
        missing, exit_status = found.missing, found.exit_status
        with contextlib.suppress(typer.Exit):
            conclude(found, as_json=as_json, extra=summary)
    if absent := [node for node in missing if node not in summary["elsewhere"]]:
        say(f"hetopt: not up on this machine: {_listed(absent)}")
    raise typer.Exit(exit_status or bool(absent or summary["failed"]))


def _show_status(
    deployment: _Deployment, found: DeploymentStatus, summary: dict[str, Any], *, as_json: bool
) -> None:
    from coordinator.cli.outcome import UNREAD_ACCOUNT, part_text
    from coordinator.cli.tables import plain_table, power_text

    for agent in found.agents:
        for warning in agent.warnings:
            say(f"{agent.id}: {warning}")
    if found.problem:
        say(found.problem)
    if deployment.supervised:
        say(f"To ask {deployment.supervisor}: {deployment.commands.show}")
    if as_json:
        agents = [{"id": one.id, "up": one.state == "up"} | asdict(one) for one in found.agents]
        print_json(asdict(found) | {"agents": agents} | summary)
        return
    table = plain_table("node", "state", "pid", "description", "next hop", "power")
    for agent in found.agents:
        if agent.power is None:
            cells = ["-" if agent.state == "stopped" else "?"] * 4
        else:
            powers = [f"{mode} {power_text(watts)}" for mode, watts in agent.power.items() if watts]
            cells = [str(agent.pid), str(agent.model or "none"), agent.next_hop or "-"]
            cells.append(", ".join(powers) or "off")
        style = None if agent.state == "up" else "red"
        table.add_row(*map(printable, [agent.id, agent.state, *cells]), style=style)
    console().print(table)
    for one in found.reservations:
        print(printable(f"reserved: {one['id']}, by {' → '.join(one['route'])}"))
    if found.spent is not None:
        unread = found.spent_is_bound and (found.problem or UNREAD_ACCOUNT)
        amount = part_text(found.spent, is_bound=found.spent_is_bound)
        console().print(f"spent: {amount}" + (f"; {printable(unread)}" if unread else ""))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(printable, names))
