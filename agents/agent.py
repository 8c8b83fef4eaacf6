"""The asyncio shell: it moves packets, readings and orders between the core and the world."""

import asyncio
import contextlib
import os
from typing import Any

from agents.config import AgentConfig
from agents.delivery.bursts import BurstRunner
from agents.delivery.inbox import Inbox
from agents.delivery.options import ReserveOptions, SendOptions
from agents.delivery.outbox import Outbox
from agents.delivery.reserved import TicketRunner
from agents.measuring.pilots import PilotListener
from agents.measuring.surveyor import Surveyor
from agents.radios.base import Radios
from agents.reporting.journal import Journal
from agents.reporting.status import status_of
from agents.reporting.terms import terms_of
from agents.reporting.trace import Trace
from agents.reporting.warnings import core_warnings, wire_warnings
from agents.runtime.alarm import Alarm
from agents.runtime.environment import REAL, Environment
from agents.runtime.latest import Latest
from agents.storage.briefing import BriefingStore
from agents.storage.state import StateStore
from protocol.core.leasing.orders import PowerOrder
from protocol.core.node import NodeCore
from protocol.core.persistence import PersistentState
from protocol.core.timing import DRIFT_MARGIN
from protocol.errors import BadInputError
from protocol.link.figures import Powers
from protocol.messages.coordinator import Briefing, Poll
from protocol.messages.delivery import Delivery
from protocol.messages.packet import Drop, Packet
from protocol.messages.routing import Report, Update
from protocol.messages.sounding import PilotAnnouncement, PilotsSent
from protocol.transport.base import Transport
from protocol.transport.endpoint import Endpoint
from protocol.transport.settings import Directory
from protocol.wire.codec import WireError
from protocol.wire.keys import Keys

#: Seconds between surveys of the radios, and between tries at a disk that has failed.
SURVEY_EVERY = 2.0


class Agent:
    """One node. Create it inside the running event loop, whose clock the core and radios use."""

    def __init__(
        self,
        config: AgentConfig,
        keys: Keys,
        directory: Directory,
        transport: Transport,
        radios: Radios,
        trace: Trace,
        environment: Environment = REAL,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._config = config
        self._radios = radios
        self._transport = transport
        self._briefings = BriefingStore(keys, config.rules, config.state_dir, environment.write)
        self._briefings.load()
        self._state_store = StateStore(config.state_dir, config.rules.ends, environment.write)
        # A stored adversary model is usable only under the rules that it was issued for.
        same_rules = self._briefings.problem is None
        self._node = node = NodeCore(
            config.id,
            config.rules,
            terms_of(config.rules, config.lease),
            config.first_contacts,
            self._state_store.load(config.former_lease, same_rules=same_rules),
            environment.random,
            self._now(),
        )
        self.view = self._node.view
        self._started = self._now()
        sealer = environment.sealer(keys, directory.public_keys)
        self._endpoint = Endpoint(sealer, transport, self._receive, self._peer_lost)
        self._journal = Journal(self.view, trace, environment.log)

        self._core_due = Alarm(self._loop)
        self._survey_due = Alarm(self._loop)
        self._orders: Latest[PowerOrder] = Latest()
        self._states_to_save: Latest[PersistentState] = Latest()
        self._poll: Poll | None = None
        self._applied: Briefing | None = None

        wake, folder, radio = self._core_due.wake, config.state_dir, radios.transceiver
        self._surveyor = Surveyor(config.rules, radios)
        self._pilots = PilotListener(
            self._surveyor.estimates, radios.sounder, folder, self._pilots_heard, environment.write
        )
        inbox = Inbox(folder, environment.write)
        with contextlib.suppress(BadInputError):  # the first message to arrive shows the problem
            node.inbox_holds(inbox.stored())
        self._bursts = BurstRunner(node, radios, sealer.key_with, inbox, self._journal, wake)
        self._utc = environment.utc
        self._reserved = TicketRunner(
            node, radio, sealer.key_with, inbox, self._journal, self._utc, wake
        )
        peers = {*directory.public_keys, *config.rules.ends}
        self._outbox = Outbox(node, self._bursts, peers, environment.random, wake, radio)

    async def run(self) -> None:
        """Run until cancelled. The radios are silent at the start, and however it ends."""
        try:
            await self._radios.open()
            self._pilots.load()
            self._apply_briefing()
            async with self._endpoint.open(), asyncio.TaskGroup() as tasks:
                tasks.create_task(self._measure(), name="measure")
                tasks.create_task(self._transmit(), name="transmit")
                tasks.create_task(self._persist(), name="persist")
                tasks.create_task(self._pilots.run(), name="hear pilots")
                tasks.create_task(self._bursts.run(), name="bursts")
                tasks.create_task(self._reserved.run(), name="tickets")
                tasks.create_task(self._run_core(), name="core")
        except ExceptionGroup as errors:
            raise _first_error(errors) from None
        finally:
            await self._radios.close()

    def sound(self) -> None:
        """Measure the gains afresh. This is not covert, so it is refused where pilots must be."""
        self._surveyor.sound()
        self._survey_due.wake()

    def send(self, message: bytes, options: SendOptions) -> int:
        """Queue a message, and return its number, by which `submitted` follows it."""
        if options.offline:
            return self._reserved.send(message, options.to)
        return self._outbox.send(message, options, self._now())

    def reserve(self, options: ReserveOptions) -> int:
        """Queue a request for a reservation, which is followed as a message is."""
        return self._outbox.reserve(options, self._now())

    def release(self, reservation: int) -> int:
        """Queue a request to release a reservation from this node."""
        return self._outbox.release(reservation, self._now())

    def submitted(self, number: int) -> Delivery | None:
        return self._reserved.outgoing.get(number) or self.view.submitted(number)

    def cancel(self, number: int) -> None:
        """Give a message up. `submitted` will say what became of it."""
        if number in self._reserved.outgoing:
            self._reserved.cancel(number)
            return
        self._node.cancel(number)
        self._core_due.wake()

    def warnings(self) -> list[str]:
        """What keeps this node from doing its whole job."""
        return [*filter(None, [self._transport.problem]), *self._own_warnings()]

    def _own_warnings(self) -> list[str]:
        """All warnings but the transport's, since the transport logs its own problem."""
        parts = self._briefings, self._state_store, self._bursts, self._pilots
        return [
            *filter(None, (part.problem for part in parts)),
            *self._config.warnings,
            *self._surveyor.warnings,
            *core_warnings(self.view, self._now()),
            *wire_warnings(self._endpoint.outdated),
        ]

    def health(self) -> dict[str, Any]:
        """The node's state in brief, as JSON can hold it."""
        view, left = self.view, self.view.epsilon_left
        return {
            "id": view.name,
            "pid": os.getpid(),
            "model": view.model or None,
            "next_hop": view.next_hop.name if view.next_hop else None,
            "power": view.rules.by_mode(self._held()),
            "epsilon_left": left,
            "spent": None if left is None else max(1 - left / (view.rules.epsilon or 1.0), 0.0),
            "queued": view.queued,
            "drops": dict(self._endpoint.drops),
            "warnings": [*self.warnings(), *filter(None, [self._reserved.problem])],
            "reservations": self._reserved.summaries(),
        }

    def _now(self) -> float:
        return self._loop.time()

    def _held(self) -> Powers:
        held = self._radios.held()
        return tuple(held.get(mode, 0.0) for mode in self.view.rules.mode_names)

    async def _run_core(self) -> None:
        while True:
            now = self._now()
            self._node.clock_read(now, self._utc())
            packets, order, state, command, deadline = self._node.poll(now)
            if order:
                self._orders.put(order)
            if state:
                self._states_to_save.put(state)
            if command:
                self._bursts.start(command)
            self._endpoint.send(packets)
            self._outbox.after_poll()
            self._reserved.after_poll()
            self._journal.note_route()
            self._journal.note_model()
            if self._poll and deadline > now:  # report only once the core is at rest
                self._report(self._poll, now)
            await self._core_due.wait(deadline)

    async def _transmit(self) -> None:
        by_mode = self.view.rules.by_mode
        while True:
            order = await self._orders.get()
            await self._bursts.before_order(order)
            await self._radios.transmit(by_mode(order.powers), order.until, order.model)
            self._bursts.after_order(order)
            if self._node.radio_confirmed(order, self._now()):
                self._core_due.wake()
            self._journal.note_power(by_mode(self._held()))

    async def _persist(self) -> None:
        while True:
            state = await self._states_to_save.get()
            if await asyncio.to_thread(self._state_store.save, state):
                self._node.stored(state)
                self._core_due.wake()
                continue
            await asyncio.sleep(SURVEY_EVERY)
            if not self._states_to_save.waiting:
                self._states_to_save.put(state)

    async def _measure(self) -> None:
        while True:
            self._surveyor.estimates.forget_unheard(self._now())
            if await self._surveyor.survey():
                self._pass_on_gains()
            self._briefings.retry()
            former_end = self._state_store.booked_for and self.view.name not in self.view.rules.ends
            if former_end and not self._booked_before(self._now()):
                await asyncio.to_thread(self._state_store.forget_bookings)
            self._apply_briefing()
            self._journal.note_warnings(self._own_warnings())
            await self._survey_due.wait(self._now() + SURVEY_EVERY)

    def _booked_before(self, now: float) -> bool:
        """Whether reservations may stand from when this node kept the account for other ends."""
        return now < self._started + self._state_store.booked_for * DRIFT_MARGIN

    def _pass_on_gains(self) -> None:
        surveyor = self._surveyor
        self._node.measured(surveyor.gains, surveyor.working, surveyor.errors)
        self._core_due.wake()

    def _pilots_heard(self, transmitter: str, sounding: int) -> None:
        if self._surveyor.refresh():
            self._pass_on_gains()
        self._node.pilots_heard(transmitter, sounding)
        self._core_due.wake()

    def _reverse_reported(self, name: str, report: Report) -> None:
        raised = self._surveyor.estimates.reverse_reported(name, report.gains or (), report.errors)
        if raised and self._surveyor.refresh():
            self._pass_on_gains()

    def _receive(self, packet: Packet) -> Drop | None:
        self._core_due.wake()
        drop = self._node.receive(packet, self._now())
        message = packet.message
        if drop is None and type(message) is PilotAnnouncement:
            self._pilots.announced(packet.sender, message)
        elif drop is None and type(message) is PilotsSent:
            self._pilots.sent(packet.sender, message.sounding)
        elif drop is None and type(message) is Update and message.report:
            self._reverse_reported(packet.sender, message.report)
        elif drop is None and type(message) is Poll:
            return self._polled(message)
        return drop

    def _polled(self, poll: Poll) -> Drop | None:
        self._poll = poll
        if poll.tally:
            self._node.account_opened(poll.tally)
        if poll.round:
            self._node.sound_all(poll.round)
        if self._surveyor.requested(poll.sounding):
            self._survey_due.wake()
        if poll.briefing is not None:
            try:
                self._briefings.offer(poll.briefing)
            except WireError as error:
                return error.reason
            self._apply_briefing()
        return None

    def _peer_lost(self, peer: str) -> None:
        self._node.connection_lost(peer)
        self._core_due.wake()

    def _apply_briefing(self) -> None:
        briefing = self._briefings.briefing
        if briefing and briefing is not self._applied:
            self._applied = briefing
            self._node.briefed(briefing.version, briefing.exposure)
            self._surveyor.estimates.predict(dict(briefing.predicted))
            if self._surveyor.refresh():
                self._pass_on_gains()

    def _report(self, poll: Poll, now: float) -> None:
        self._poll = None
        status = status_of(
            self.view,
            poll,
            now,
            power=self._held(),
            surveyor=self._surveyor,
            retired=self._state_store.retired,
            booked_before=self._booked_before(now),
            progress=self._bursts.progress,
            drops=self._endpoint.drops,
            warnings=self.warnings(),
        )
        self._endpoint.send(self._node.report(status, now))


def _first_error(error: BaseException) -> BaseException:
    return _first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
