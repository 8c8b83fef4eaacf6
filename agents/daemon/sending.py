"""`hetopt-agent --send`: hand a file to the running source, and say what becomes of it."""

import asyncio
import sys
from functools import partial
from pathlib import Path

from agents.air.transceiver import MOST_SYMBOLS
from agents.config import AgentConfig
from agents.daemon.cancelling import cancelled_with_caller
from agents.daemon.logs import escaped
from agents.daemon.submit_socket import Receipt, cancel, submit
from agents.delivery.forecast import airtime_text
from agents.delivery.inbox import message_name
from agents.delivery.options import SendOptions
from agents.radios.soapy.requirements import soapy_radios
from protocol.errors import BadInputError, HetoptError, NoRouteError
from protocol.files.documents import validate
from protocol.messages.delivery import DeliveryPhase

_FAILURES = {DeliveryPhase.NO_ROUTE: NoRouteError, DeliveryPhase.REFUSED: BadInputError}


async def send(config: AgentConfig, message: bytes, part: float, *, allow_long: bool) -> None:
    """Raises `HetoptError` unless the destination has stored the message."""
    rules = config.rules
    if not rules.for_messages or config.state_dir is None:
        raise BadInputError(
            '--send: the network holds powers; deploy it with objective = "airtime"'
        )
    if config.id != rules.source:
        raise BadInputError(f"--send: this is {config.id!r}, and the source is {rules.source!r}")
    limit = {"most_symbols": MOST_SYMBOLS} if config.channels and not allow_long else {}
    options = validate(SendOptions, {"part": part, **limit}, "--send")
    receipt = await _deliver(config.state_dir, message, options)
    spending = f"{airtime_text(receipt.airtime, rules)} and {100 * receipt.spent:.3g}% of ε"
    if stretch := min((one.stretch for one in soapy_radios(config.radios).values()), default=0):
        spending += f" (as planned; the radios make each burst over {stretch:g} times as long)"
    if receipt.phase is not DeliveryPhase.DELIVERED:
        cost = f"; it took {spending}" if receipt.airtime else ""
        failure = _FAILURES.get(receipt.phase, HetoptError)
        raise failure(f"the message was not delivered: {receipt.reason}{cost}")
    kept = f"{rules.destination!r} keeps it as inbox/{message_name(receipt.number)}"
    print(escaped(f"delivered: {kept}; it took {spending}"))


async def _deliver(state_dir: Path, message: bytes, options: SendOptions) -> Receipt:
    """Print each hop as the message makes it, and return the last receipt."""
    receipts = submit(state_dir, message, options)
    first = asyncio.ensure_future(anext(receipts))

    async def number() -> int:
        return (await first).number

    async with cancelled_with_caller(number(), partial(cancel, state_dir), _say) as submitted:
        await submitted
        receipt, told = first.result(), None
        while receipt.phase < DeliveryPhase.DELIVERED:
            if receipt.phase is not DeliveryPhase.ROUTING and receipt.trail != told:
                told = receipt.trail
                _say(f"at {told[-1]!r}, and going on by {' → '.join(map(repr, receipt.ahead))}")
            receipt = await anext(receipts)
    await receipts.aclose()
    return receipt


def _say(text: str) -> None:
    print(escaped(text), file=sys.stderr)
