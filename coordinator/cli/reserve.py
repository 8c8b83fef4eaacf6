"""`hetopt reserve` and `hetopt release`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import (
    FromFlag,
    JsonFlag,
    PartFlag,
    Timeout,
    ToFlag,
    print_json,
    printable,
    say,
)
from protocol.errors import BadInputError

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A running deployment.")]


def reserve(
    folder: Folder,
    length: Annotated[
        int, typer.Option("--bytes", metavar="N", help="The longest message that it can carry.")
    ],
    every: Annotated[float, typer.Option(metavar="SECONDS", help="The time between windows.")],
    seconds: Annotated[
        float, typer.Option("--for", metavar="SECONDS", help="For how long there are windows.")
    ],
    origin: FromFlag = None,
    to: ToFlag = None,
    part: PartFlag = None,
    allow_long: Annotated[
        bool, typer.Option("--allow-long", help="However long it takes to emulate.")
    ] = False,
    timeout: Timeout = None,
    as_json: JsonFlag = False,
) -> None:
    """Pay for one message's route now, to send it later with no control network."""
    from agents.delivery.options import ReserveOptions
    from coordinator.backends.testbed import reservations
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.cli.outcome import run_until_signalled
    from coordinator.control.sending.request import make_request
    from protocol.files.documents import validate

    options = validate(ReserveOptions, {"bytes": length, "every": every, "for": seconds}, "reserve")
    attachment = Attachment(folder)
    longest = make_request(
        bytes(length),
        attachment.scenario,
        (origin, to),
        part=part,
        scale=1.0,
        record=False,
        out=None,
        limited=not allow_long,
        offline=True,
    )
    longest = attachment.check_message(longest)
    say(f"Attaching to {len(attachment.scenario.nodes)} agents")
    made = run_until_signalled(reservations.reserve(attachment, longest, options, timeout, say))
    if as_json:
        print_json(made.to_dict())
    else:
        print(*map(printable, made.lines()), sep="\n")


def release(
    folder: Folder,
    reservation: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="As `reserve` gave it. Needed if several stand."),
    ] = None,
    timeout: Timeout = None,
    as_json: JsonFlag = False,
) -> None:
    """End a reservation, free the air, and refund the bursts that were not sent."""
    from agents.delivery.inbox import message_name
    from coordinator.backends.testbed import reservations
    from coordinator.backends.testbed.attachment import Attachment
    from coordinator.cli.outcome import run_until_signalled
    from protocol.messages.delivery import DeliveryPhase

    number, receipt = run_until_signalled(
        reservations.release(Attachment(folder), reservation, timeout)
    )
    if receipt.phase is DeliveryPhase.REFUSED:
        raise BadInputError(receipt.reason)
    freed, name = receipt.phase is DeliveryPhase.RELEASED, message_name(number)
    if as_json:
        spent = None if receipt.left is None else max(1 - receipt.left, 0.0)
        verdict = {"verdict": "released" if freed else "unknown", "reason": receipt.reason or None}
        print_json({**verdict, "id": name, "refunded": receipt.refunded, "spent": spent})
    elif freed:
        print(f"released: {name}, and {100 * receipt.refunded:.3g}% of ε is refunded")
    if not freed:
        say(f"hetopt: {name} is not released, and nothing is refunded: {receipt.reason}")
        raise typer.Exit(1)
