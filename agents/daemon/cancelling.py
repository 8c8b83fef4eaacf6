"""Cancelling a message when its sender is stopped or gives up, and saying what came of that."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

from agents.daemon.submit_socket import Receipt, UnansweredError
from protocol.errors import HetoptError
from protocol.messages.delivery import DeliveryPhase

#: Seconds for which a command that has been told to stop still waits for the agent.
_PATIENCE = 5.0

Cancel = Callable[[int], Awaitable[Receipt]]


@contextlib.asynccontextmanager
async def cancelled_with_caller(
    submitting: Awaitable[int], cancel: Cancel, say: Callable[[str], None]
) -> AsyncIterator[Awaitable[int]]:
    """Yields the message's number, to be awaited. If the block is cancelled, so is the message.

    The submission itself is shielded: the agent may have taken the message just as the caller is
    stopped, and only its answer gives the number by which to cancel it.
    """
    number = asyncio.ensure_future(submitting)
    try:
        yield asyncio.shield(number)
    except asyncio.CancelledError:
        say(await try_to_cancel(number, cancel))
        raise
    finally:
        if number.cancel():
            await asyncio.wait([number])


async def try_to_cancel(submitted: Awaitable[int], cancel: Cancel) -> str:
    """Returns what came of it, in whole sentences."""
    try:
        async with asyncio.timeout(_PATIENCE):
            try:
                number = await submitted
            except UnansweredError:
                raise
            except HetoptError as error:
                return f"The agent did not take the message: {error}"
            receipt = await cancel(number)
    except (TimeoutError, HetoptError) as error:
        cause = str(error) or f"the agent has not answered in {_PATIENCE:g} s"
        return (
            f"The message could not be cancelled, and the radios may go on with it: {cause}. "
            "To end it, stop the source's agent."
        )
    cost = f"It took {100 * receipt.spent:.3g}% of ε."
    if receipt.phase is DeliveryPhase.CANCELLED:
        return f"The message is {receipt.reason}. Any burst ends within one lease. {cost}"
    if receipt.phase is DeliveryPhase.UNKNOWN:
        return f"The message's fate is unknown: {receipt.reason}. {cost}"
    if receipt.phase is DeliveryPhase.SENT:
        return "It is too late to cancel the message, which has been sent."
    if receipt.phase is DeliveryPhase.RESERVED:
        return f"It is too late to cancel the reservation: hetopt release ends it. {cost}"
    outcome = "arrived" if receipt.phase is DeliveryPhase.DELIVERED else f"failed: {receipt.reason}"
    return f"It is too late to cancel the message, which has {outcome}. {cost}"
