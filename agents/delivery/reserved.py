"""Carrying out a node's tickets: listening in their windows, and sending each one's burst.

This runs beside the rest of the agent. Once a ticket is accepted it never wakes the core, and what
it knows goes only to the node's own log and sockets. So the control network cannot show whether a
reserved message is sent.
"""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Callable, Coroutine
from typing import Any

from agents.delivery.bursts import PairwiseKey, burst_for
from agents.delivery.inbox import Inbox, message_name
from agents.modem.burst import Burst
from agents.modem.padding import pad, unpad
from agents.radios.base import RefusedError, Transceiver
from agents.radios.permit import Permit
from agents.reporting.journal import Journal
from agents.runtime.alarm import Alarm
from protocol.core.delivery.tickets import TicketAction, TicketCommand
from protocol.core.node import NodeCore
from protocol.errors import BadInputError, HetoptError
from protocol.link.charges import BurstSize, airtime
from protocol.link.coding import PADDING_BYTES
from protocol.messages.delivery import BurstTicket, Delivery, DeliveryPhase, DeliveryRequest, Leg

_DROPPED = (
    "its ticket was dropped first: the reservation has ended or been released, or an adversary is "
    "now too near for it"
)


class TicketRunner:
    """`utc` reads the date. `wake_core` is called when the radios have checked a ticket."""

    def __init__(
        self,
        node: NodeCore,
        radio: Transceiver | None,
        key_with: PairwiseKey,
        inbox: Inbox,
        journal: Journal,
        utc: Callable[[], float],
        wake_core: Callable[[], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._tickets, self._view = node.tickets, node.view
        self._radio, self._key_with = radio, key_with
        self._inbox, self._journal, self._utc = inbox, journal, utc
        self._due, self._wake_core = Alarm(self._loop), wake_core
        #: All by reservation: the work on it, its padded message, and what its sender is told.
        self._work: defaultdict[int, set[asyncio.Task[None]]] = defaultdict(set)
        self._messages: dict[int, bytes] = {}
        self.outgoing: dict[int, Delivery] = {}
        #: The last failure. It may show that a message has passed, so no status may carry it.
        self.problem: str | None = None

    def after_poll(self) -> None:
        """The core may have taken a ticket or a recall, or heard of another adversary model."""
        if len(self._tickets):
            self._due.wake()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as self._tasks:
            while True:
                commands, deadline = self._tickets.poll(self._loop.time(), self._utc())
                for command in commands:
                    self._start(command)
                await self._due.wait(deadline)

    def usable(self) -> list[BurstTicket]:
        return self._tickets.usable(self._utc())

    def summaries(self) -> list[dict[str, Any]]:
        """Each reservation that could take a message from this node, as JSON can hold it."""
        return [
            {
                "id": message_name(ticket.number),
                "to": request_of(ticket).destination,
                "bytes": request_of(ticket).length - PADDING_BYTES,
                "last_window": ticket.windows.last,
            }
            for ticket in self.usable()
        ]

    def send(self, message: bytes, destination: str | None) -> int:
        """Send it on the oldest reservation that fits, and return that reservation's number.

        With no `destination`, all the reservations from this node must lead to the same one.
        """
        usable = {one.number: request_of(one) for one in self.usable()}
        places = sorted({request.destination for request in usable.values()})
        if destination is None and len(places) > 1:
            raise BadInputError(
                f"there are reservations to {' and '.join(map(repr, places))}: give --to"
            )
        usable = {n: one for n, one in usable.items() if destination in (None, one.destination)}
        if not usable:
            to = f" to {destination!r}" if destination else ""
            raise BadInputError(
                f"{self._view.name!r} holds no reservation{to}. One is good for one message, and "
                "ends with its last window, or if an adversary comes nearer or the agent restarts. "
                "hetopt reserve makes one"
            )
        for number, request in usable.items():
            if len(message) + PADDING_BYTES <= request.length:
                self._messages[number] = pad(message, request.length, number)
                self._tickets.loaded(number, self._loop.time())
                self.outgoing[number] = Delivery.of(request)._replace(
                    phase=DeliveryPhase.ARMING, ahead=(request.destination,)
                )
                self._due.wake()
                return number
        most = max(request.length for request in usable.values()) - PADDING_BYTES
        raise BadInputError(f"the message has {len(message):,} bytes, and {most:,} are reserved")

    def cancel(self, number: int) -> None:
        """Take back a message that awaits its window. The reservation can then take another."""
        if number in self.outgoing and self._tickets.unloaded(number):
            del self._messages[number]
            self._tell(number, DeliveryPhase.CANCELLED, "cancelled")

    def _start(self, command: TicketCommand) -> None:
        action, ticket, until = command
        if action is TicketAction.CHECK:
            self._spawn(ticket, self._check(ticket))
        elif action is TicketAction.LISTEN:
            self._spawn(ticket, self._listen(ticket, until))
        elif action is TicketAction.TRANSMIT:
            self._spawn(ticket, self._transmit(ticket, until))
        else:
            self._stop_work(ticket)
            self._messages.pop(ticket.number, None)
            told = self.outgoing.get(ticket.number)
            if told and told.phase is DeliveryPhase.ARMING:
                self._tell(ticket.number, DeliveryPhase.NO_ROUTE, _DROPPED)

    def _spawn(self, ticket: BurstTicket, work: Coroutine[Any, Any, None]) -> None:
        task, tasks = self._tasks.create_task(work, name="ticket"), self._work[ticket.number]
        tasks.add(task)
        task.add_done_callback(tasks.discard)

    def _stop_work(self, ticket: BurstTicket) -> None:
        for task in self._work[ticket.number] - {asyncio.current_task()}:
            task.cancel()

    async def _check(self, ticket: BurstTicket) -> None:
        """No burst can be tried again, so the radios say now whether they could send it."""
        try:
            for leg in filter(None, (ticket.inbound, ticket.outbound)):
                radio, burst = self._burst(leg)
                await radio.prepare(burst, sending=leg is ticket.outbound)
        except HetoptError as error:
            self._note_failure(ticket, f"its ticket is refused: {error}")
            self._tickets.checked(ticket.number, accepted=False)
        else:
            self._tickets.checked(ticket.number, accepted=True)
        self._due.wake()
        self._wake_core()

    async def _listen(self, ticket: BurstTicket, until: float) -> None:
        assert ticket.inbound
        radio, burst = self._burst(ticket.inbound)
        with contextlib.closing(radio.listen(burst)) as reception:
            padded = await reception.decoded(until - self._loop.time())
        if padded is None or (message := unpad(padded, ticket.number)) is None:
            return
        if not self._tickets.loaded(ticket.number, self._loop.time(), ended=reception.ended):
            return
        self._stop_work(ticket)
        self._journal.note_heard(ticket.inbound.assignment, decoded=True)
        if ticket.outbound:
            self._messages[ticket.number] = padded
            self._due.wake()
            return
        try:
            origin = request_of(ticket).origin
            path = await asyncio.to_thread(self._inbox.store, ticket.number, message, origin)
        except BadInputError as error:
            self._note_failure(ticket, f"its message has arrived, and cannot be kept: {error}")
        else:
            self._journal.note_arrival(path, len(message))

    async def _transmit(self, ticket: BurstTicket, until: float) -> None:
        assert ticket.outbound
        number, (radio, burst) = ticket.number, self._burst(ticket.outbound)
        self._tell(number, DeliveryPhase.SENDING)
        outcome = DeliveryPhase.UNKNOWN, "its burst was cut short"
        try:
            async with asyncio.timeout_at(until):
                await radio.transmit(
                    burst,
                    self._messages[number],
                    model=self._view.model,
                    permit=Permit(until),
                    progress=lambda part: None,
                )
            outcome = DeliveryPhase.SENT, ""
        except TimeoutError:
            self._note_failure(ticket, "its burst took longer than its ticket allows")
        except HetoptError as error:
            phase = DeliveryPhase.NO_ROUTE if isinstance(error, RefusedError) else outcome[0]
            outcome = phase, f"its burst has failed: {error}"
            self._note_failure(ticket, outcome[1])
        finally:
            self._tickets.sent(number, self._loop.time())
            self._tell(number, *outcome, ticket.outbound)
            self._due.wake()

    def _tell(
        self, number: int, phase: DeliveryPhase, reason: str = "", leg: Leg | None = None
    ) -> None:
        if (told := self.outgoing.get(number)) is None:
            return
        if leg and phase is not DeliveryPhase.NO_ROUTE:
            size = BurstSize(leg.assignment.powers, leg.assignment.symbols)
            told = told._replace(airtime=airtime(size, self._view.rules))
        self.outgoing[number] = told.ending(phase, reason)

    def _note_failure(self, ticket: BurstTicket, text: str) -> None:
        self.problem = f"reservation {message_name(ticket.number)}: {text}"
        self._journal.note_failure(self.problem)

    def _burst(self, leg: Leg) -> tuple[Transceiver, Burst]:
        burst = burst_for(leg.assignment, self._view, self._key_with)
        if self._radio is None or burst is None:
            raise RefusedError("this node has no radio for it, or no key for its neighbour")
        return self._radio, burst


def request_of(ticket: BurstTicket) -> DeliveryRequest:
    """Of a ticket that the radios have accepted."""
    leg = ticket.outbound or ticket.inbound
    assert leg and leg.assignment.request
    return leg.assignment.request
