"""One node's whole logic, with no I/O and no clock.

A driver hands it packets, measurements and the adversary model, and then calls `poll`, which says
what to send, to order and to store, and when to call again. All else that a driver may know is in
`view`. ZeroMQ, MQTT and the simulator all drive this same class.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from random import Random
from typing import NamedTuple

from protocol.core.components import Components
from protocol.core.delivery.burst_handler import BurstHandler, RadioCommand
from protocol.core.demultiplexer import Demultiplexer
from protocol.core.leasing.orders import PowerOrder
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.leasing.source import Source
from protocol.core.persistence import PersistentState
from protocol.core.view import View
from protocol.link.estimates import spread
from protocol.link.rules import Rules
from protocol.messages.account import Tally
from protocol.messages.coordinator import COORDINATOR, Status
from protocol.messages.delivery import BurstAssignment, BurstReport, DeliveryRequest
from protocol.messages.fields import Exposure, Gains, Path, Terms
from protocol.messages.leasing import LeaseRequest, Probe
from protocol.messages.packet import Drop, Packet
from protocol.messages.sounding import RoundRequest
from protocol.messages.submission import Submission


class Ready(NamedTuple):
    packets: list[Packet]
    #: Powers for the radio. Call `NodeCore.radio_confirmed` when it holds them. A newer order
    #: replaces one that the radio has not begun.
    order: PowerOrder | None
    #: State to write. Call `NodeCore.stored` when it is on disk. A newer state replaces one that is
    #: still waiting to be written.
    persistent: PersistentState | None
    command: RadioCommand | None
    deadline: float


class NodeCore:
    """`greet` names peers to contact, beside those that the node hears.

    `persistent` is what the node's previous incarnation stored.
    """

    def __init__(
        self,
        name: str,
        rules: Rules,
        terms: Terms,
        greet: Iterable[str],
        persistent: PersistentState,
        random: Random,
        now: float,
    ) -> None:
        self._components = Components(name, rules, terms, greet, persistent, random, self._ask, now)
        self._demultiplexer = Demultiplexer(self._components)
        self._announced = 0
        self.view = View(self._components)
        #: Its part in reservations, which the driver polls by itself, and after each `poll`.
        self.tickets = self._components.tickets

    def clock_read(self, now: float, utc: float) -> None:
        """The date, from which the leader times a reservation's windows."""
        if self._components.source:
            self._components.source.utc_offset = utc - now

    def measured(
        self,
        inbound: Mapping[str, Gains],
        working: Collection[str],
        errors: Mapping[str, Gains] | None = None,
    ) -> None:
        """The gains from each transmitter that the node hears, and the modes whose radios work.

        `errors` are the standard errors of √a, for the links that pilots could measure better.
        """
        self._components.neighbourhood.measured(inbound, errors)
        self._components.model.surveyed(working)

    def briefed(self, version: int, exposure: Exposure) -> None:
        """This node's part of the adversary model. Until it has one, it never transmits."""
        self._components.model.briefed(version, exposure)
        self._components.sessions.state_model(self._components.model.newest)

    def connection_lost(self, peer: str) -> None:
        """A hint from the transport. The peer is not used again until it answers."""
        self._components.peers[peer].doubt()

    def radio_confirmed(self, order: PowerOrder, now: float) -> bool:
        """The radio holds this order. True if the source awaits that, so `poll` must follow."""
        self._components.hop.orders.confirm(order, now)
        return self._components.hop.awaits_radio

    def stored(self, persistent: PersistentState) -> None:
        if self._components.persister:
            self._components.persister.stored(persistent)

    def account_opened(self, tally: Tally) -> None:
        """Raise the tally, as the coordinator asks. Only the two ends keep one."""
        if self._components.persister:
            self._components.persister.opened(tally)

    def sound_all(self, request: RoundRequest) -> None:
        """Begin a round of covert soundings, as the coordinator asks. Only the source can."""
        if self._components.source and self._components.announcer:
            self._components.source.sound_all(request)

    def pilots_sent(self, assignment: BurstAssignment, now: float) -> None:
        """The radio has sent these pilots in full. For any other ending, call `burst_sent`."""
        if self._components.burst_handler:
            self._components.burst_handler.pilots_sent(assignment, now)

    def pilots_heard(self, transmitter: str, sounding: int) -> None:
        """Answer a `PilotsSent`, once `measured` has been given what those pilots showed."""
        self._components.neighbourhood.sounded(transmitter, sounding)

    def submit(self, request: DeliveryRequest, now: float) -> None:
        """Queue a message, which the driver holds until `view.submitted` says that it has ended."""
        self._components.submitter.submit(request, now)

    def cancel(self, message: int) -> None:
        """Give up a message of this node's. `view.submitted` will say whether that was in time."""
        self._components.submitter.cancel(message)

    def inbox_holds(self, messages: Iterable[int]) -> None:
        """The messages that earlier incarnations have stored. Call it before any packet is in."""
        if self._components.burst_handler:
            self._components.burst_handler.stored.update(messages)

    def burst_heard(self, assignment: BurstAssignment, *, decoded: bool) -> None:
        """If `decoded`, the driver holds the message or, at its destination, has stored it."""
        if self._components.burst_handler:
            self._components.burst_handler.heard(assignment, decoded=decoded)

    def message_unstored(self, assignment: BurstAssignment) -> None:
        """In place of `burst_heard`: the destination has decoded the burst, but its disk failed."""
        if self._components.burst_handler:
            self._components.burst_handler.unstored(assignment)

    def burst_sent(self, assignment: BurstAssignment, *, refused: bool = False) -> None:
        """The radio will send no more of it. If `refused`, it sent none and is refunded."""
        if self._components.burst_handler:
            self._components.burst_handler.sent(assignment, refused=refused)

    def report(self, status: Status, now: float) -> list[Packet]:
        """The packets that answer the coordinator."""
        self._components.sessions.send(COORDINATOR, status, now)
        return self._components.sessions.drain()

    def receive(self, packet: Packet, now: float) -> Drop | None:
        """Take in a packet, and return why it was dropped, if it was.

        The driver itself acts on a `Poll`, `PilotAnnouncement` or `PilotsSent` that is not dropped.
        """
        return self._demultiplexer.receive(packet, now)

    def poll(self, now: float) -> Ready:
        """Run the components in order, and return what the driver is to do.

        Each component reads only from those that ran before it. When one has news for an earlier
        one, the deadline is `now`, so that the driver calls again at once.
        """
        components = self._components
        sessions, neighbourhood, hop = components.sessions, components.neighbourhood, components.hop
        deadline = min(self._apply_model(now), self._expire_bookings(now))
        neighbourhood.reselect(now)
        deadline = min(deadline, self._submit(now))
        if source := components.source:
            deadline = min(deadline, self._lead(source, now), self._report_queue(source, now))
        command, burst, burst_report = None, 0, None
        if burst_handler := components.burst_handler:
            command, burst = burst_handler.next_command(now), burst_handler.burst_under(hop.duty)
            burst_report = self._burst_report(burst_handler, now)
        order = hop.next_order(now, burst)
        if answer := hop.next_answer(now, burst_report):
            if source:  # it is a hop of its own route
                source.answered(components.name, answer, now, relayed=False)
                deadline = now
            else:
                components.forwarder.reply(components.rules.source, answer, now)
        self._confirm_tickets()
        neighbourhood.watch(hop.receivers)
        deadline = min(deadline, neighbourhood.send_due(sessions.send, now), hop.until)
        persistent = components.persister.to_store(now) if components.persister else None
        if components.announcer:
            deadline = min(deadline, components.announcer.deadline)
        return Ready(sessions.drain(), order, persistent, command, deadline)

    def _burst_report(self, burst_handler: BurstHandler, now: float) -> BurstReport:
        components = self._components
        neighbourhood, hop = components.neighbourhood, components.hop
        report = burst_handler.burst_report(hop.message, neighbourhood.router.advert)
        if number := hop.reservation:
            report = report._replace(ticket=(number, self.tickets.state(number, now)))
        if components.announcer is None:
            return report
        spreads = tuple(
            (name, spread(hop.link(name), one.heard.errors, components.rules))
            for name in hop.receivers
            if (one := neighbourhood.neighbours.get(name)) and one.heard.errors
        )
        return report._replace(spreads=spreads)

    def _confirm_tickets(self) -> None:
        """An origin uses its ticket only if its request has ended in that very reservation."""
        for ticket in self.tickets.unconfirmed:
            outcome = self._components.submitter.delivery(ticket.request)
            if outcome is None or outcome.ended:
                made = outcome.reservation if outcome else None
                self.tickets.decided(
                    ticket.number, reserved=bool(made and made.number == ticket.number)
                )

    def _expire_bookings(self, now: float) -> float:
        if (persister := self._components.persister) is None:
            return math.inf
        persister.bookings.expire(now)
        return persister.bookings.next_end

    def _apply_model(self, now: float) -> float:
        model, neighbourhood = self._components.model, self._components.neighbourhood
        model.tick(now)
        neighbourhood.exposed(model.exposure)
        if model.newest != self._announced:
            self._announced = model.newest
            neighbourhood.announce(model.newest, now)
        return model.grace_ends

    def _lead(self, source: Source, now: float) -> float:
        router = self._components.neighbourhood.router
        broke = source.compare_routes(router.advert, now)
        epoch = router.epoch_for(source.pinning.trial, afresh=broke, destination=source.destination)
        self._components.neighbourhood.want(epoch)
        deadline = source.send_due(router.wanted, now)
        for channel in source.awaited_channels:
            self._find_path(channel, now)
        return deadline

    def _submit(self, now: float) -> float:
        submitter = self._components.submitter
        if not len(submitter):
            return math.inf
        deadline = submitter.send_due(self._components.neighbourhood.router.wanted, now)
        self._find_path(submitter.channel, now)
        return deadline

    def _find_path(self, channel: RequestChannel, now: float) -> None:
        if channel.needs_path:
            self._components.discovery.search(channel.peer.name, now)

    def _report_queue(self, source: Source, now: float) -> float:
        components, deadline = self._components, math.inf
        for origin, report in source.queue.reports(now):
            if origin == components.name:
                components.submitter.receive(report, now, relayed=False)
                deadline = now
            else:
                components.forwarder.reply(origin, report, now)
        return deadline

    def _ask(
        self, name: str, question: Probe | LeaseRequest | Submission, now: float, via: Path
    ) -> None:
        self._demultiplexer.ask(name, question, now, via)
