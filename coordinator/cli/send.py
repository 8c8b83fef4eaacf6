"""`hetopt send`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coordinator.cli.exports import Exports, HopsCsvFile, NetJsonFile, PlotFile
from coordinator.cli.options import (
    BrokerCa,
    BrokerUrl,
    FromFlag,
    IdealFlag,
    JsonFlag,
    LeaseSeconds,
    NoiseSeed,
    OutFolder,
    PartFlag,
    Timeout,
    ToFlag,
    TransportName,
    VirtualFlag,
    say,
)
from coordinator.cli.scenarios import SetKeys, read_draft, refuse_settings
from protocol.errors import BadInputError

if TYPE_CHECKING:
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.control.sending.request import SendRequest
    from coordinator.runlog.send_result import SendResult
    from coordinator.scenario.model import Scenario


def send(
    target: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO or DIR]",
            help="A scenario, or a running deployment. By default, twelve nodes outdoors.",
        ),
    ] = None,
    text: Annotated[str | None, typer.Option(metavar="T", help="The message.")] = None,
    file: Annotated[Path | None, typer.Option(metavar="F", help="Send this file's bytes.")] = None,
    origin: FromFlag = None,
    to: ToFlag = None,
    part: PartFlag = None,
    scale: Annotated[
        float, typer.Option(metavar="X", help="An experiment: multiply every burst's power.")
    ] = 1.0,
    record: Annotated[
        bool, typer.Option("--record", help="Write the samples to the run folder, as SigMF.")
    ] = False,
    allow_long: Annotated[
        bool, typer.Option("--allow-long", help="However long it takes to emulate or record.")
    ] = False,
    offline: Annotated[
        bool, typer.Option("--offline", help="Reserve, cut the control network, and then send.")
    ] = False,
    ideal: IdealFlag = False,
    virtual: VirtualFlag = False,
    seed: NoiseSeed = 0,
    transport: TransportName = None,
    broker: BrokerUrl = None,
    broker_ca: BrokerCa = None,
    lease: LeaseSeconds = None,
    timeout: Timeout = None,
    out: OutFolder = None,
    plot: PlotFile = None,
    csv: HopsCsvFile = None,
    netjson: NetJsonFile = None,
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Deliver a message, with every pilot and burst inside one ε."""
    from agents.delivery.options import read_message
    from coordinator.backends.network import checked_request, send_request
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.cli.delivery import conclude_delivery
    from coordinator.cli.live import LiveView
    from coordinator.cli.networks import make_network
    from coordinator.cli.outcome import run_until_signalled
    from coordinator.control.sending.request import for_messages, make_request
    from coordinator.scenario.default import default_message_scenario

    if (text is None) == (file is None):
        raise BadInputError("give the message either as --text T or as --file F")
    message, exports = read_message(file) if file else text, Exports(plot, csv, netjson)
    ends = origin, to
    if file:
        exports.spare(file, "the message")
    if target and target.is_dir():
        refuse_settings(settings, f"{target} is a deployment, which runs as it was deployed")
        if ideal or virtual or seed or transport or broker or broker_ca or lease is not None:
            raise BadInputError(
                f"{target}: --ideal, --virtual, --seed, --transport, --broker and --lease are for "
                "a scenario; a deployment runs as hetopt deploy wrote it"
            )
        if offline:
            raise BadInputError(
                f"{target}: --offline cuts an emulated control network; on a deployment, use "
                "hetopt reserve, and then hetopt-agent CONFIG --send FILE --offline"
            )
        attachment = Attachment(target)
        scenario, limited = attachment.scenario, not allow_long
        request = make_request(
            message, scenario, ends, part=part, scale=scale, record=record, out=out, limited=limited
        )
        request = attachment.check_message(request)
        result = run_until_signalled(_on_deployment(attachment, request, timeout, out))
    else:
        if target:
            exports.spare(target)
        draft = read_draft(target or default_message_scenario(), settings)
        scenario = for_messages(draft.checked(for_messages=True), ideal=ideal)
        scenario = scenario if lease is None else scenario.replace(lease=lease)
        view = LiveView(for_messages=True)
        network = make_network(
            scenario,
            ideal=ideal,
            virtual=virtual,
            seed=seed,
            transport=transport,
            broker=broker,
            broker_ca=broker_ca,
            out=out,
            on_record=view.record,
        )
        request = checked_request(  # before any agent is started
            network,
            message,
            ends,
            part=part,
            scale=scale,
            record=record,
            allow_long=allow_long,
            offline=offline,
        )

        async def emulate() -> tuple[SendResult, Scenario]:
            async with network, view.showing(network.progress):
                result = await send_request(network, request, play=True, timeout=timeout)
                return result, network.scenario

        if scenario.has_messages:
            say("The scenario's send events are left out: `hetopt run` carries them out.")
        say(f"Starting {len(scenario.nodes)} agents")
        result, scenario = run_until_signalled(emulate())
    as_sent = scenario.model_copy(
        update={"source": result.source, "destination": result.destination}
    )
    exports.write(as_sent, result.plan, down=result.network.missing)
    if out:
        say(f"To replay it: hetopt report {shlex.quote(str(out))}")
    conclude_delivery(result, scenario.rules, as_json=as_json)


async def _on_deployment(
    attachment: Attachment, request: SendRequest, timeout: float | None, out: Path | None
) -> SendResult:
    from coordinator.cli.attach import USUAL_WAIT
    from coordinator.cli.live import LiveView

    view, timeout = LiveView(for_messages=True), timeout or attachment.usual_patience
    async with attachment.open(out, view.record):
        sender, wait = attachment.sender(), min(USUAL_WAIT, timeout)
        sender.on_cancel = say
        async with view.showing(sender.progress):
            say(f"Attaching to {len(attachment.scenario.nodes)} agents")
            if unanswered := await attachment.begin(wait, wait):
                return sender.unsent(request, unanswered)
            return await sender.send(request, timeout)
