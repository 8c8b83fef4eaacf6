"""`hetopt-agent --send`: hand a message to the running agent, and say what becomes of it."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

from agents.air.transceiver import MOST_SYMBOLS
from agents.config import AgentConfig
from agents.daemon.cancelling import cancelled_with_caller
from agents.daemon.logs import escaped
from agents.daemon.submit_socket import Receipt, UnansweredError, cancel, submit
from agents.delivery.forecast import airtime_text, what_is_left
from agents.delivery.inbox import message_name
from agents.delivery.options import SendOptions
from agents.radios.soapy.requirements import soapy_radios
from protocol.errors import BadInputError, HetoptError, NoRouteError
from protocol.files.documents import validate
from protocol.messages.delivery import DeliveryPhase

_FAILURES = {DeliveryPhase.NO_ROUTE: NoRouteError, DeliveryPhase.REFUSED: BadInputError}
_PHASES_OF_ERRORS = {
    UnansweredError: DeliveryPhase.UNKNOWN,
    **{error: phase for phase, error in _FAILURES.items()},
}


def send_options(
    config: AgentConfig, to: str | None, part: float | None, *, allow_long: bool
) -> SendOptions:
    limit = {"most_symbols": MOST_SYMBOLS} if config.channels and not allow_long else {}
    return validate(SendOptions, {"to": to, "part": part, **limit}, "--send")


async def send(config: AgentConfig, message: bytes, options: SendOptions, *, as_json: bool) -> None:
    """Raises `HetoptError` unless the destination has stored the message.

    Offline it returns once the burst has gone, since nothing says whether the message arrives.
    """
    rules = config.rules
    if not rules.for_messages or config.state_dir is None:
        raise BadInputError(
            '--send: the network holds powers; deploy it with objective = "airtime"'
        )
    receipts: list[Receipt] = []
    try:
        await _deliver(config.state_dir, message, options, receipts)
    except HetoptError as error:
        phase = _PHASES_OF_ERRORS.get(type(error), DeliveryPhase.LOST)
        last = (receipts or [Receipt()])[-1].replace(phase=phase, reason=str(error), left=None)
        if as_json:
            print(json.dumps(_result(config, options, last)))
        raise
    receipt = receipts[-1]
    if as_json:
        print(json.dumps(_result(config, options, receipt)))
    if receipt.phase is DeliveryPhase.SENT:
        if not as_json:
            name, to = message_name(receipt.number), receipt.ahead[-1]
            print(escaped(f"sent: to {to!r} on reservation {name}, and nothing will confirm it"))
        return
    spending = f"{airtime_text(receipt.airtime, rules)} and {100 * receipt.spent:.3g}% of ε"
    if stretch := min((one.stretch for one in soapy_radios(config.radios).values()), default=0):
        spending += f" (as planned; the radios make each burst over {stretch:g} times as long)"
    if receipt.airtime and receipt.left is not None:
        left = what_is_left(receipt.left, receipt.spent, takes_all=options.takes_all(rules))
        _say(f"it leaves {left}")
    if receipt.phase is not DeliveryPhase.DELIVERED:
        cost = f"; it took {spending}" if receipt.airtime else ""
        unknown = receipt.phase is DeliveryPhase.UNKNOWN
        outcome = "the message's fate is unknown" if unknown else "the message was not delivered"
        raise _FAILURES.get(receipt.phase, HetoptError)(f"{outcome}: {receipt.reason}{cost}")
    if not as_json:
        kept = f"{options.to or rules.destination!r} keeps it as inbox/"
        print(escaped(f"delivered: {kept}{message_name(receipt.number)}; it took {spending}"))


def _result(config: AgentConfig, options: SendOptions, receipt: Receipt) -> dict[str, Any]:
    rules, left, speed = config.rules, receipt.left, config.rules.symbols_per_second
    name = message_name(receipt.number) if receipt.number else None
    return {
        "verdict": receipt.phase.name.lower().replace("_", "-"),
        "reason": receipt.reason or None,
        "id": name,
        "from": config.id,
        "to": receipt.ahead[-1]
        if options.offline and receipt.ahead
        else options.to or rules.destination,
        "stored_as": name if receipt.phase is DeliveryPhase.DELIVERED else None,
        "route": [] if options.offline else [*receipt.trail, *receipt.ahead],
        "total_symbols": receipt.airtime,
        "total_seconds": receipt.airtime / speed if speed else None,
        "part": receipt.spent,
        "spent": None if left is None else max(1 - left, 0.0),
        "epsilon_left": None if left is None else left * (rules.epsilon or 0.0),
    }


async def _deliver(
    state_dir: Path, message: bytes, options: SendOptions, receipts: list[Receipt]
) -> None:
    """Add each receipt to the list, and print the message's progress, until it has ended."""
    coming = submit(state_dir, message, options)

    async def number() -> int:
        receipts.append(await anext(coming))
        return receipts[0].number

    async with cancelled_with_caller(number(), partial(cancel, state_dir), _say) as submitted:
        await submitted
        told = None
        while (receipt := receipts[-1]).phase < DeliveryPhase.DELIVERED:
            if (progress := _progress(receipt, options)) and progress != told:
                _say(told := progress)
            receipts.append(await anext(coming))
    await coming.aclose()


def _progress(receipt: Receipt, options: SendOptions) -> str | None:
    if options.offline:
        return "waiting for the next window" if receipt.phase is DeliveryPhase.ARMING else None
    if receipt.place:
        return f"waiting its turn, with {receipt.place} ahead of it"
    if receipt.phase is DeliveryPhase.ROUTING:
        return None
    return f"at {receipt.trail[-1]!r}, and going on by {' → '.join(map(repr, receipt.ahead))}"


def _say(text: str) -> None:
    print(escaped(text), file=sys.stderr)
