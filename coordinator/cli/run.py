"""`hetopt run`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from coordinator.cli.exports import Exports, HopsCsvFile, NetJsonFile, PlotFile
from coordinator.cli.options import JsonFlag, OutFolder, Timeout, say


def run(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="Without one, the paper's 35-node set-up."),
    ] = None,
    ideal: Annotated[bool, typer.Option("--ideal", help="Measure gains without noise.")] = False,
    transport: Annotated[
        Literal["zeromq", "mqtt"] | None,
        typer.Option(help="ZeroMQ by default, or MQTT with --broker."),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="mqtt:// or mqtts://. Without one, MQTT starts a private mosquitto.",
        ),
    ] = None,
    broker_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificates to trust for mqtts://.")
    ] = None,
    lease: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="In place of the scenario's lease.")
    ] = None,
    timeout: Timeout = None,
    out: OutFolder = None,
    plot: PlotFile = None,
    csv: HopsCsvFile = None,
    netjson: NetJsonFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Start one agent process per node, wait until they agree, and check them."""
    from coordinator.cli.live import LiveView
    from coordinator.cli.outcome import conclude, run_until_signalled
    from coordinator.emulation.network import EmulatedNetwork
    from coordinator.oversight.result import Result
    from coordinator.scenario.files import load_scenario
    from coordinator.scenario.generate import generate_scenario

    exports = Exports(plot, csv, netjson)
    if scenario:
        exports.spare(scenario)
    chosen = load_scenario(scenario) if scenario else generate_scenario()
    if lease is not None:
        chosen = chosen.replace(lease=lease)
    view = LiveView()
    network = EmulatedNetwork(
        chosen,
        ideal=ideal,
        transport=transport,
        broker=broker,
        broker_ca=broker_ca,
        out=out,
        on_record=view.record,
    )

    async def play() -> Result:
        async with network, view.showing(network.progress):
            return await network.play(timeout)

    say(f"Starting {len(chosen.nodes)} agents")
    result = run_until_signalled(play())
    played = sorted(chosen.events, key=lambda event: event.at)
    exports.write(chosen, result.plan, played=played, down=result.missing)
    conclude(result, as_json=as_json)
