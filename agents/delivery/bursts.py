"""Carrying out the core's radio commands, and holding a message's bytes between two bursts."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator

from agents.delivery.inbox import Inbox
from agents.modem.burst import Burst
from agents.radios.base import Radios, Reception, RefusedError
from agents.radios.permit import Permit
from agents.reporting.journal import Journal
from agents.runtime.latest import Latest
from protocol.core.delivery.burst_handler import RadioAction, RadioCommand
from protocol.core.leasing.orders import PowerOrder
from protocol.core.node import NodeCore
from protocol.core.view import View
from protocol.errors import BadInputError, HetoptError
from protocol.messages.delivery import BurstAssignment
from protocol.messages.sounding import PilotAnnouncement
from protocol.wire.codec import pack

#: A burst that has not begun after these seconds and these leases is taken to have been noise.
_PATIENCE, _PATIENCE_IN_LEASES = 10.0, 5

#: A key that only this node and a peer can work out, for one purpose. None if it is unknown.
PairwiseKey = Callable[[str, bytes], bytes | None]


class BurstRunner:
    """Runs one command at a time. It calls `wake` after telling the core the outcome."""

    def __init__(
        self,
        node: NodeCore,
        radios: Radios,
        key_with: PairwiseKey,
        inbox: Inbox,
        journal: Journal,
        wake: Callable[[], None],
    ) -> None:
        self._node, self._view = node, node.view
        self._radio, self._sounder = radios.transceiver, radios.sounder
        self._key_with = key_with
        self._inbox = inbox
        self._journal = journal
        self._wake = wake
        self._commands: Latest[tuple[RadioCommand, Reception | None]] = Latest()
        #: By number, with its `Burst.scale`: each message that this node is the origin of, and the
        #: last that it has decoded.
        self.own: dict[int, tuple[bytes, float]] = {}
        self._decoded: dict[int, tuple[bytes, float]] = {}
        #: The last reception, to which a repeat is added.
        self._reception: Reception | None = None
        #: The number of the burst being sent, its permit, and the last confirmed order.
        self._sending = 0
        self._permit = Permit()
        self._order: PowerOrder | None = None
        #: The part of that burst which has gone.
        self.progress = 0.0
        self.problem: str | None = None

    def start(self, command: RadioCommand) -> None:
        """Replace the command that is running.

        A receiver starts to listen before this returns, because the core's next packet tells the
        source that it is listening, and the burst may follow at once.
        """
        if self._reception:
            self._reception.close()
        listening = (
            self._listen(command.assignment) if command.action is RadioAction.LISTEN else None
        )
        self._commands.put((command, listening))

    async def run(self) -> None:
        command = await self._commands.get()
        while True:
            async with asyncio.TaskGroup() as tasks:
                running = tasks.create_task(self._carry_out(*command), name="radio command")
                command = await self._commands.get()
                running.cancel()

    async def before_order(self, order: PowerOrder) -> None:
        """Narrow the permit to fit a new order, before the radios get that order.

        If the order is for another burst, this returns only once the old burst is off the air. The
        core takes a confirmed order to mean that nothing else is being sent.
        """
        if self._order and order.burst != self._order.burst:
            self._order = None
            await self._permit.withdraw()
        else:
            self._permit.until = min(self._permit.until, order.until)

    def after_order(self, order: PowerOrder) -> None:
        """Let the burst go on until the end of an order that the radios have confirmed."""
        self._order = order
        if order.burst and order.burst == self._sending:
            self._permit.extend(order.until)

    async def _carry_out(self, command: RadioCommand, reception: Reception | None) -> None:
        assignment = command.assignment
        if command.action is RadioAction.LISTEN:
            try:
                decoded = reception is not None and await self._hear(assignment, reception)
            except BadInputError as error:
                self.problem = f"cannot keep a message that has arrived: {error}"
                self._node.message_unstored(assignment)
            else:
                self._node.burst_heard(assignment, decoded=decoded)
        elif command.action is RadioAction.TRANSMIT:
            self._node.burst_sent(assignment, refused=await self._transmit(assignment))
        elif command.pilots:
            await self._sound(assignment, command.pilots)
        self._wake()

    def _listen(self, assignment: BurstAssignment) -> Reception | None:
        burst, last = burst_for(assignment, self._view, self._key_with), self._reception
        if self._radio is None or burst is None:
            return None
        follows = last and (last.burst.key, last.burst.length) == (burst.key, burst.length)
        self._reception = self._radio.listen(
            burst, after=last if assignment.attempt and follows else None
        )
        return self._reception

    async def _hear(self, assignment: BurstAssignment, reception: Reception) -> bool:
        """Whether the burst was decoded. Raises `BadInputError` if the inbox cannot be written."""
        message = await reception.decoded(_PATIENCE + _PATIENCE_IN_LEASES * self._view.terms.lease)
        self._journal.note_heard(assignment, decoded=message is not None)
        if message is None or (request := assignment.request) is None:
            return False
        if self._view.name == request.destination:
            store = self._inbox.store
            path = await asyncio.to_thread(store, request.message, message, request.origin)
            self.problem = None
            self._journal.note_arrival(path, len(message))
        self._decoded = {request.message: (message, reception.burst.scale)}
        return True

    async def _transmit(self, assignment: BurstAssignment) -> bool:
        """True if the radio refuses the burst, which then costs nothing."""
        radio, number = self._radio, assignment.request.message if assignment.request else 0
        message, scale = (self._decoded | self.own).get(number, (b"", 1.0))
        scale = scale if radio and radio.emulated else 1.0
        burst = burst_for(assignment, self._view, self._key_with, scale)
        if radio is None or burst is None or not message:
            return False
        try:
            with self._permitted(assignment, "a burst has") as permit:
                await radio.transmit(
                    burst, message, model=self._view.model, permit=permit, progress=self._advance
                )
        except HetoptError as error:
            return isinstance(error, RefusedError)
        return False

    async def _sound(self, assignment: BurstAssignment, pilots: PilotAnnouncement) -> None:
        try:
            with self._permitted(assignment, "its pilots have") as permit:
                if self._sounder is None:
                    raise RefusedError("its radios can only sound loudly")
                await self._sounder.send_pilots(pilots, permit, self._view.model)
        except HetoptError as error:
            self._node.burst_sent(assignment, refused=isinstance(error, RefusedError))
        else:
            self._node.pilots_sent(assignment, asyncio.get_running_loop().time())

    @contextlib.contextmanager
    def _permitted(self, assignment: BurstAssignment, subject: str) -> Iterator[Permit]:
        """A permit that follows the orders for this assignment. A failure becomes the `problem`."""
        self._sending, self._permit = assignment.number, Permit()
        if self._order:
            self.after_order(self._order)
        try:
            yield self._permit
            self.problem = None
        except HetoptError as error:
            self.problem = f"{subject} failed: {error}"
            raise
        finally:
            self._sending, self.progress = 0, 0.0

    def _advance(self, part: float) -> None:
        self.progress = part


def burst_for(
    assignment: BurstAssignment, view: View, key_with: PairwiseKey, scale: float = 1.0
) -> Burst | None:
    """None if the assignment does not fit this node's modes, or names an unknown peer."""
    rules, request = view.rules, assignment.request
    if request is None:
        return None
    peer = assignment.receiver if assignment.transmitter == view.name else assignment.transmitter
    key = key_with(peer, pack(("hop", request.message, assignment.transmitter)))
    if key is None or not len(assignment.powers) == len(assignment.symbols) == len(rules.modes):
        return None
    return Burst(
        transmitter=assignment.transmitter,
        receiver=assignment.receiver,
        key=key,
        nonce=assignment.number.to_bytes(8),
        length=request.length,
        attempt=assignment.attempt,
        power=rules.by_mode(scale * watts for watts in assignment.powers),
        symbols=rules.by_mode(assignment.symbols),
        scale=scale,
    )
