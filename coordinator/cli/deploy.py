"""`hetopt deploy`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from coordinator.cli.options import JsonFlag, ScenarioFile, console, print_json, printable, say
from protocol.errors import BadInputError

if TYPE_CHECKING:
    from coordinator.deployment.writing import Deployed, Request


def deploy(
    scenario: ScenarioFile,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Use the same one again to keep the keys.")
    ],
    target: Annotated[
        Literal["compose", "systemd", "kubernetes"], typer.Option(help="What starts the agents.")
    ] = "compose",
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
    ideal: Annotated[bool, typer.Option("--ideal", help="Emulate radios without noise.")] = False,
    image: Annotated[
        str | None, typer.Option(metavar="NAME", help="The agents' image, in place of hetopt's.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write each node's configuration and keys, and the files that start the agents."""
    from coordinator.deployment import writing
    from coordinator.deployment.hosts import HostedBroker, load_hosts
    from coordinator.scenario.files import load_scenario
    from protocol.files.documents import validate

    chosen = load_scenario(scenario)
    places = load_hosts(hosts, chosen) if hosts else None
    if broker_ca and not broker:
        raise BadInputError("--broker-ca: it goes with --broker")
    if transport == "zeromq" and (broker or (places and places.broker)):
        raise BadInputError("--transport zeromq: a broker is named, which only MQTT uses")
    named = {"url": broker, "ca_file": broker_ca}
    request = writing.Request(
        target,
        out,
        hosts=places,
        mqtt=transport == "mqtt",
        broker=validate(HostedBroker, named, "--broker") if broker else None,
        ideal=ideal,
        image=image,
    )
    deployed = writing.deploy(chosen, request)
    if as_json:
        print_json(_summary(request, deployed))
    else:
        _print_table(deployed)
    if chosen.events:
        say("The scenario's events are not carried out on a testbed.")
    for node, name in deployed.removed.items():
        say(f"{node!r} has left the scenario: stop the service {name}, and delete its files.")
    say(_next_steps(request, deployed))


def _summary(request: Request, deployed: Deployed) -> dict[str, Any]:
    from coordinator.deployment.services import CONFIG_FILE

    nodes = [
        {
            "id": service.node,
            "name": service.name,
            "config": str(request.out / service.folder / CONFIG_FILE),
            "address": service.address,
            "change": deployed.changes[service.name],
        }
        for service in deployed.services
        if service.node is not None
    ]
    return {
        "target": request.target,
        "transport": "mqtt" if deployed.broker else "zeromq",
        "broker": deployed.broker,
        "files": [str(request.out / name) for name in deployed.files],
        "nodes": nodes,
        "restart": [name for name, change in deployed.changes.items() if change == "restart"],
        "removed": list(deployed.removed),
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


def _next_steps(request: Request, deployed: Deployed) -> str:
    out, file = (shlex.quote(str(path)) for path in (request.out, request.out / deployed.files[0]))
    units = shlex.quote(str((request.out / deployed.files[0]).parent.absolute()))
    start = {
        "compose": f"docker compose -f {file} up -d",
        "systemd": f"sudo systemctl enable --now {units}/*.service",
        "kubernetes": f"kubectl apply -f {file}",
    }[request.target]
    if request.hosts and request.target != "kubernetes":
        start = "give each host its own folder, and start its service there (see docs/testbed.md)"
    sound = " --sound" if deployed.services[-1].real_radios else ""
    return f"Start: {start}\nCheck: hetopt attach {out}{sound}"
