"""Sending on a reservation in an emulation, with the control network switched off meanwhile."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

from agents.daemon.submit_socket import Receipt
from agents.delivery.options import ReserveOptions, SendOptions
from coordinator.control.sending.client import MessageClient, last_of
from coordinator.control.sending.request import SendRequest
from coordinator.control.sending.summary import SendAttempt
from coordinator.control.supervisor import Supervisor
from coordinator.runlog.verdict import Ending
from protocol.errors import HetoptError
from protocol.messages.delivery import DeliveryPhase
from protocol.messages.reservation import Reservation

#: Switches the whole control network on or off.
Switch = Callable[[bool], Awaitable[None]]

#: The message is handed in at once, so it needs only the first windows. Seconds, as below.
_EVERY, _FOR = 1.0, 30.0
_TICK = 0.05
#: The most that is spent on releasing the reservation afterwards.
_RELEASE_WITHIN = 20.0


def reservation_for(request: SendRequest, options: SendOptions) -> ReserveOptions:
    return ReserveOptions(message=options, length=len(request.message), every=_EVERY, seconds=_FOR)


class OfflineCrossing:
    def __init__(self, supervisor: Supervisor, client: MessageClient, switch: Switch) -> None:
        self._supervisor, self._client, self._switch = supervisor, client, switch

    @contextlib.asynccontextmanager
    async def control_off(self, origin: str, reservation: Reservation) -> AsyncIterator[None]:
        """Afterwards the reservation is released, so that the air is free for other messages."""
        trace = self._supervisor.folder.trace
        await self._switch(False)
        trace.record(event="control", up=False)
        try:
            yield
        finally:
            await self._switch(True)
            trace.record(event="control", up=True)
        # If that fails, the air stays booked until the tickets expire, and the next send says so.
        with contextlib.suppress(TimeoutError, HetoptError):
            async with asyncio.timeout(_RELEASE_WITHIN):
                await last_of(self._client.release(origin, reservation.number))

    async def send(
        self, request: SendRequest, attempt: SendAttempt, reservation: Reservation
    ) -> Ending:
        """The origin can only say that the message has gone. An emulation can look in the inbox."""
        options = SendOptions(to=request.destination, offline=True)
        try:
            receipt = await last_of(self._client.follow(request.origin, request.message, options))
        except HetoptError as error:
            return Ending("lost", str(error))
        attempt.number = receipt.number
        if receipt.phase is DeliveryPhase.NO_ROUTE:
            return Ending("lost", f"{request.origin!r} did not send it: {receipt.reason}")
        loop = asyncio.get_running_loop()
        gives_up_at = loop.time() + reservation.tail
        while self._client.collect(request.destination, receipt.number) is None:
            if loop.time() >= gives_up_at:
                return Ending("lost", self._where_it_ended(attempt, receipt))
            await asyncio.sleep(_TICK)
            self._supervisor.catch_up()
        return Ending("delivered", None)

    def _where_it_ended(self, attempt: SendAttempt, receipt: Receipt) -> str:
        decoded = [one.record.to for one in attempt.bursts if one.decoded]
        attempt.holder = decoded[-1] if decoded else attempt.origin
        return (
            receipt.reason or f"it got no further than {attempt.holder!r}, and nothing is repeated"
        )
