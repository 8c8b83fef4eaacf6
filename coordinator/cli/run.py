"""`hetopt run`."""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.exports import Exports, HopsCsvFile, NetJsonFile, PlotFile
from coordinator.cli.options import (
    BrokerCa,
    BrokerUrl,
    IdealFlag,
    JsonFlag,
    LeaseSeconds,
    NoiseSeed,
    OutFolder,
    Timeout,
    TransportName,
    VirtualFlag,
    say,
)
from coordinator.cli.scenarios import SetKeys, read_scenario
from protocol.errors import BadInputError


def run(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="Without one, the paper's 35-node set-up."),
    ] = None,
    ideal: IdealFlag = False,
    virtual: VirtualFlag = False,
    seed: NoiseSeed = 0,
    transport: TransportName = None,
    broker: BrokerUrl = None,
    broker_ca: BrokerCa = None,
    lease: LeaseSeconds = None,
    timeout: Timeout = None,
    allow_long: Annotated[
        bool, typer.Option("--allow-long", help="However long its messages take to emulate.")
    ] = False,
    out: OutFolder = None,
    plot: PlotFile = None,
    csv: HopsCsvFile = None,
    netjson: NetJsonFile = None,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Start one agent per node, wait until they agree, and check them."""
    from coordinator.backends.network import event_requests
    from coordinator.cli.live import LiveView
    from coordinator.cli.networks import make_network
    from coordinator.cli.outcome import conclude, run_until_signalled
    from coordinator.runlog.result import Result
    from coordinator.scenario.generate import generate_scenario

    exports = Exports(plot, csv, netjson)
    if scenario:
        exports.spare(scenario)
    chosen = read_scenario(scenario or generate_scenario(), settings)
    if lease is not None:
        chosen = chosen.replace(lease=lease)
    view = LiveView(for_messages=chosen.has_messages)
    network = make_network(
        chosen,
        ideal=ideal,
        virtual=virtual,
        seed=seed,
        transport=transport,
        broker=broker,
        broker_ca=broker_ca,
        out=out,
        on_record=view.record,
    )
    try:
        event_requests(network, allow_long=allow_long)  # before any agent is started
    except BadInputError as error:
        raise BadInputError(f"{scenario}: {error}") from None

    async def play() -> Result:
        async with network, view.showing(network.progress):
            return await network.play(timeout, allow_long=allow_long)

    say(f"Starting {len(chosen.nodes)} agents")
    result = run_until_signalled(play())
    played = sorted(chosen.events, key=lambda event: event.at)
    exports.write(chosen, result.plan, played=played, down=result.missing)
    conclude(result, as_json=as_json)
