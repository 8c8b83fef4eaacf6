"""`hetopt deploy`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from coordinator.cli.options import JsonFlag, ScenarioFile, console, print_json, printable, say
from coordinator.cli.scenarios import SetKeys, read_scenario

if TYPE_CHECKING:
    from coordinator.deployment.writing import Deployed


def deploy(
    scenario: ScenarioFile,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Use the same one again to keep the keys and flags.")
    ],
    target: Annotated[
        Literal["compose", "systemd", "kubernetes"] | None,
        typer.Option(help="What starts the agents; compose by default."),
    ] = None,
    hosts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Each node's address and radios. Without it: this machine, and emulated radios.",
        ),
    ] = None,
    transport: Annotated[
        Literal["zeromq", "mqtt"] | None,
        typer.Option(help="ZeroMQ by default, or MQTT if a broker is named."),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A running broker. Without one, MQTT gets its own."),
    ] = None,
    broker_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificates to trust for --broker.")
    ] = None,
    ideal: Annotated[
        bool | None, typer.Option("--ideal/--no-ideal", help="Emulate radios without noise.")
    ] = None,
    image: Annotated[
        str | None, typer.Option(metavar="NAME", help="The agents' image, in place of hetopt's.")
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Forget the flags of the last deployment to DIR.")
    ] = False,
    update: Annotated[
        Literal["keep", "discard"] | None,
        typer.Option(help="What becomes of an adversary update from `attach --scenario`."),
    ] = None,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Write each node's configuration and keys, and the files that start the agents."""
    from coordinator.deployment import writing
    from coordinator.deployment.choices import Flags

    chosen = read_scenario(scenario, settings)
    flags = Flags(target, hosts, transport, broker, broker_ca, ideal, image, reset)
    deployed = writing.deploy(chosen, out, flags, update)
    if as_json:
        print_json(_summary(deployed, out))
    else:
        _print_table(deployed)
    for warning in deployed.warnings:
        say(warning)
    if kept := deployed.request.kept:
        say(f"Kept from the last deployment: {' '.join(kept)}. --reset forgets them.")
    if deployed.kept_update:
        say("Kept the adversary update from `attach --scenario`. --update discard drops it.")
    if deployed.model_outdated:
        say("The adversaries have changed, and agents go by the old ones until you attach.")
    if chosen.events:
        say("The scenario's events are not carried out on a testbed.")
    for node, name in deployed.removed.items():
        say(f"{node!r} has left the scenario: stop the service {name}, and delete its files.")
    say(_next_steps(deployed, out))


def _summary(deployed: Deployed, out: Path) -> dict[str, Any]:
    from coordinator.deployment.services import CONFIG_FILE

    nodes = [
        {
            "id": service.node,
            "name": service.name,
            "config": str(out / service.folder / CONFIG_FILE),
            "address": service.address,
            "change": deployed.changes[service.name],
        }
        for service in deployed.services
        if service.node is not None
    ]
    return {
        "target": deployed.request.choices.target,
        "transport": "mqtt" if deployed.broker else "zeromq",
        "broker": deployed.broker,
        "files": [str(out / name) for name in deployed.files],
        "nodes": nodes,
        "restart": [name for name, change in deployed.changes.items() if change == "restart"],
        "removed": list(deployed.removed),
        "kept": deployed.request.kept,
        "kept_update": deployed.kept_update,
    }


def _print_table(deployed: Deployed) -> None:
    from coordinator.cli.tables import plain_table

    table = plain_table("node", "service", "folder", "address", "radios", "change")
    for service in deployed.services:
        radios = "real" if service.real_radios else "emulated"
        node, radios = ("-", "-") if service.node is None else (service.node, radios)
        change = deployed.changes[service.name]
        cells = node, service.name, service.folder, service.address or "-", radios, change
        table.add_row(*map(printable, cells))
    console().print(table)


def _next_steps(deployed: Deployed, top: Path) -> str:
    from coordinator.deployment.supervisors import (
        TITLES,
        start_caveats,
        start_commands,
        supervisor_commands,
        supervisor_in_charge,
    )

    choices, out = deployed.request.choices, shlex.quote(str(top))
    start = supervisor_commands(choices, top, names=()).start
    if choices.hosts and choices.target != "kubernetes":
        start += ", on each host with its own folder (see docs/guides/testbed.md)"
    lines = [
        f"By hand{', each on its own host' if choices.hosts else ''}:",
        *start_commands(deployed.services, top),
        *start_caveats(deployed.services, top, compose=choices.target == "compose"),
        f"With {TITLES[choices.target]}: {start}",
    ]
    if supervisor_in_charge(choices):
        lines.append(f"Then: hetopt up {out}")
    else:
        restart = "restart" in deployed.changes.values()
        here = " the agents that belong on this machine" if choices.hosts else ""
        lines.append(f"Or simply start{here}: {f'hetopt down {out}; ' * restart}hetopt up {out}")
    if deployed.must_sound:
        lines.append(f"Once all are up: hetopt attach {out} --sound")
    return "\n".join(lines)
