"""Handing a message to a running agent, by a Unix socket and never by the control network.

The sender writes a `_SubmitRequest` as a line of JSON, and then the message. The agent answers with
a line for each `Receipt`, until the delivery ends. The delivery goes on if the sender hangs up.
A `_CancelRequest`, on a connection of its own, ends it, and is answered with one `Receipt`.
Requests to reserve and to release have no message, and are answered as a message is.
"""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from agents.agent import Agent
from agents.daemon.sockets import serving, short_name
from agents.delivery.options import ReserveOptions, SendOptions, check_length
from protocol.errors import BadInputError, HetoptError, NoRouteError
from protocol.files.documents import Table
from protocol.link.coding import MAX_LENGTH
from protocol.messages.delivery import DeliveryPhase
from protocol.messages.fields import MAX_COUNT
from protocol.messages.reservation import Reservation

_SOCKET = "send.sock"
_PATIENCE = 10.0
_TICK = 0.05
_NOT_HERE = (
    "the sender's agent is not running on this machine; "
    "start it, or run hetopt-agent CONFIG --send FILE where it runs"
)
_ERRORS = {kind.exit_status: kind for kind in (HetoptError, BadInputError, NoRouteError)}


class UnansweredError(HetoptError):
    """The agent has fallen silent, and may be going on with the message."""


class _SubmitRequest(Table):
    version: Literal[1] = 1
    length: Annotated[int, Field(ge=0, le=MAX_LENGTH)]
    #: The options keep this key, so that a command can talk to an agent of an earlier release.
    postage: SendOptions


class _CancelRequest(Table):
    version: Literal[1] = 1
    #: The message's number.
    cancel: int


class _ReserveRequest(Table):
    version: Literal[1] = 1
    reserve: ReserveOptions


class _ReleaseRequest(Table):
    version: Literal[1] = 1
    #: The reservation's number.
    release: Annotated[int, Field(ge=1, le=MAX_COUNT)]


_Request = _SubmitRequest | _CancelRequest | _ReserveRequest | _ReleaseRequest


class Receipt(Table):
    """The progress of a message, as its origin reports it to the sender."""

    number: int = 0
    phase: DeliveryPhase = DeliveryPhase.ROUTING
    trail: tuple[str, ...] = ()
    ahead: tuple[str, ...] = ()
    airtime: float = 0.0
    #: Its charge, as a fraction of ε.
    spent: float = 0.0
    reason: str = ""
    #: How many messages are ahead of it, and the fraction of ε that is left if that is known.
    place: int = 0
    left: float | None = None
    #: The exit status of the error with which the agent refused it, or zero.
    refusal: int = 0
    #: What a request to reserve has made, and the fraction of ε that a release has brought back.
    reservation: Reservation | None = None
    refunded: float = 0.0


@contextlib.asynccontextmanager
async def accepting_messages(state_dir: Path, agent: Agent) -> AsyncIterator[None]:
    requests: TypeAdapter[_Request] = TypeAdapter(_Request)

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        def reply(receipt: Receipt) -> None:
            writer.write(receipt.model_dump_json().encode() + b"\n")

        # asyncio logs a traceback for a handler that is cancelled as the agent stops.
        ended = OSError, EOFError, ValueError, asyncio.CancelledError
        with contextlib.closing(writer), contextlib.suppress(*ended):
            try:
                async with asyncio.timeout(_PATIENCE):
                    request = requests.validate_json(await reader.readline())
                    if isinstance(request, _CancelRequest):
                        reply(await cancel_in(agent, request.cancel))
                        return
                    if isinstance(request, _ReserveRequest):
                        number = agent.reserve(request.reserve)
                    elif isinstance(request, _ReleaseRequest):
                        number = agent.release(request.release)
                    else:
                        message = await reader.readexactly(request.length)
                        number = agent.send(message, request.postage)
            except HetoptError as error:
                reply(Receipt(reason=str(error), refusal=error.exit_status))
                return
            async for receipt in receipts_of(agent, number):
                reply(receipt)
                await writer.drain()

    async with serving(state_dir / _SOCKET, serve, "way to hand it a message"):
        with contextlib.suppress(OSError):
            (state_dir / _SOCKET).chmod(0o600)
        yield


async def cancel_in(agent: Agent, number: int) -> Receipt:
    """Cancel a message, and say how it ended, which is as before if it had ended already."""
    agent.cancel(number)
    receipts = [receipt async for receipt in receipts_of(agent, number)]
    if not receipts:
        raise HetoptError("the agent has restarted since, and no longer knows the message")
    return receipts[-1]


async def receipts_of(
    agent: Agent, number: int, check_alive: Callable[[], None] = lambda: None
) -> AsyncGenerator[Receipt]:
    """`check_alive` is for a caller in virtual time, which a killed agent does not hang up on."""
    last, epsilon = None, agent.view.rules.epsilon or 1.0
    while delivery := agent.submitted(number):
        receipt = Receipt(
            number=number,
            phase=delivery.phase,
            trail=delivery.trail,
            ahead=delivery.ahead,
            airtime=delivery.airtime,
            spent=delivery.charged / epsilon,
            reason=delivery.reason,
            place=delivery.place,
            left=None if delivery.left is None else delivery.left / epsilon,
            reservation=delivery.reservation,
            refunded=delivery.refunded / epsilon,
        )
        if receipt != last:
            yield (last := receipt)
        if delivery.ended:
            return
        await asyncio.sleep(_TICK)
        check_alive()


def submit(state_dir: Path, message: bytes, options: SendOptions) -> AsyncGenerator[Receipt]:
    """Hand a message over, and follow it. Raises `HetoptError` if the agent refuses or is lost."""
    check_length(len(message))
    return _ask(state_dir, _SubmitRequest(length=len(message), postage=options), message)


def reserve(state_dir: Path, options: ReserveOptions) -> AsyncGenerator[Receipt]:
    return _ask(state_dir, _ReserveRequest(reserve=options))


def release(state_dir: Path, reservation: int) -> AsyncGenerator[Receipt]:
    return _ask(state_dir, _ReleaseRequest(release=reservation))


async def cancel(state_dir: Path, number: int) -> Receipt:
    """How the message ended. Raises `HetoptError` if the agent does not say."""
    async with contextlib.aclosing(_ask(state_dir, _CancelRequest(cancel=number))) as receipts:
        return await anext(receipts)


async def _ask(state_dir: Path, request: Table, body: bytes = b"") -> AsyncGenerator[Receipt]:
    path = state_dir / _SOCKET
    try:
        with short_name(path) as name:
            reader, writer = await asyncio.open_unix_connection(name)
    except OSError as error:
        gone = isinstance(error, FileNotFoundError | ConnectionError)
        cause = _NOT_HERE if gone else error.strerror
        raise HetoptError(f"{path}: {cause}") from None
    with contextlib.closing(writer):
        # An agent of an earlier release would refuse the keys that it does not know.
        writer.write(request.model_dump_json(exclude_none=True).encode() + b"\n" + body)
        with contextlib.suppress(OSError, ValueError):
            line = await asyncio.wait_for(reader.readline(), _PATIENCE)
            while True:
                receipt = Receipt.model_validate_json(line)
                if receipt.refusal:
                    raise _ERRORS.get(receipt.refusal, HetoptError)(receipt.reason)
                yield receipt
                if receipt.phase >= DeliveryPhase.DELIVERED:
                    return
                line = await reader.readline()
    cause = "the agent has stopped answering, so the message's fate is unknown"
    raise UnansweredError(f"{path}: {cause}")
