"""Ways to take one safeguard out of the core, to show that a check notices."""

from math import inf

from coordinator.simulation.world import World
from protocol.core.account.bookings import AirBookings
from protocol.core.delivery import tickets
from protocol.core.delivery.recall import Recall
from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.delivery.spending import Spending
from protocol.core.delivery.submitter import Submitter
from protocol.core.delivery.tickets import TicketHolder
from protocol.core.delivery.transmission import PaidTransmission, TransmissionStage
from protocol.core.held_model import HeldModel
from protocol.core.leasing import pinning
from protocol.core.leasing.leader_lease import LeaseClient
from protocol.core.leasing.ledger import Ledger
from protocol.core.leasing.source import Source
from protocol.core.node import NodeCore
from protocol.core.routing.router import NextHop
from protocol.core.sessions import Sessions
from protocol.messages.reservation import TicketState


def count_leader_leases_from_receipt(monkeypatch):
    receive = LeaseClient.receive
    monkeypatch.setattr(
        LeaseClient, "receive", lambda self, one, now: receive(self, one._replace(issued=now), now)
    )


def keep_next_hops_by_name(monkeypatch):
    """Only the router's test is weakened, which compares with a plain tuple."""

    def equal(self, other):
        return self.name == other[0] if type(other) is tuple else tuple.__eq__(self, other)

    monkeypatch.setattr(NextHop, "__eq__", equal)


def accept_older_models(monkeypatch):
    briefed = HeldModel.briefed

    def forget_and_accept(self, version, exposure):
        if version < self.version:
            self.version = self.newest = 0
        briefed(self, version, exposure)

    monkeypatch.setattr(HeldModel, "briefed", forget_and_accept)


def ignore_failed_modes(monkeypatch):
    surveyed = HeldModel.surveyed
    monkeypatch.setattr(HeldModel, "surveyed", lambda self, _: surveyed(self, self._modes))


def switch_routes_on_a_tie(monkeypatch):
    class Merit(float):
        __gt__ = float.__ge__

    def allocate(links, rules, allocate=pinning.allocate):
        allocation = allocate(links, rules)
        return allocation and allocation._replace(merit=Merit(allocation.merit))

    monkeypatch.setattr(pinning, "allocate", allocate)


def transmit_by_stale_models(monkeypatch):
    monkeypatch.setattr(HeldModel, "heard_of", lambda *_, **__: None)


def share_routes_on_any_terms(monkeypatch):
    accept = Sessions._accept

    def agree(self, peer, packet, terms, *rest):
        accept(self, peer, packet, self.terms, *rest)

    monkeypatch.setattr(Sessions, "_accept", agree)


def power_loops(monkeypatch):
    monkeypatch.setattr(Ledger, "would_loop", lambda *_: False)


def forget_the_inbox_on_a_restart(monkeypatch):
    monkeypatch.setattr(NodeCore, "inbox_holds", lambda self, messages: None)


def call_an_unknown_fate_lost(monkeypatch):
    monkeypatch.setattr(BurstScheduler, "_on_last_hop", False)


def trust_any_leader_that_says_lost(monkeypatch):
    monkeypatch.setattr(Submitter, "began", lambda self, message: None)


def refund_abandoned_bursts(monkeypatch):
    enter = PaidTransmission._enter

    def refund_and_enter(self, stage, now):
        if self.paid and stage is TransmissionStage.ABANDONED:
            self._spending.refund(self.assignment)
        return enter(self, stage, now)

    monkeypatch.setattr(PaidTransmission, "_enter", refund_and_enter)


def keep_tickets_on_disk(monkeypatch):
    """A restarted node or a twin then has the tickets of the incarnation before it."""
    start, latest = World.start, {}

    def start_with_tickets(self, name, disk=None):
        device, before = start(self, name, disk), latest.get((self, name))
        latest[self, name], now = device, device.clock.local(self.time)
        for held in before.node.tickets._held.values() if before else ():
            own = held.ticket._replace(incarnation=device.node.view.incarnation, issued=now)
            device.node.tickets.offered(own, now)
        return device

    monkeypatch.setattr(World, "start", start_with_tickets)


def take_a_ticket_again(monkeypatch):
    offered = TicketHolder.offered

    def forget_and_take(self, ticket, now):
        if ticket.number not in self._held:
            self._accepted.pop(ticket.number, None)
        offered(self, ticket, now)

    monkeypatch.setattr(TicketHolder, "offered", forget_and_take)


def keep_a_ticket_after_its_burst(monkeypatch):
    def sent(self, number, now):
        if held := self._held.get(number):
            held.stage = tickets._Stage.EMPTY

    monkeypatch.setattr(TicketHolder, "sent", sent)


def expire_tickets_by_the_date(monkeypatch):
    step = TicketHolder._step

    def by_date(self, held, now, utc):
        if utc < held.ticket.windows.last:
            held.ticket = held.ticket._replace(issued=now)
        return step(self, held, now, utc)

    monkeypatch.setattr(TicketHolder, "_step", by_date)


def relay_before_the_burst_has_ended(monkeypatch):
    loaded = TicketHolder.loaded
    monkeypatch.setattr(TicketHolder, "loaded", lambda self, n, now, **_: loaded(self, n, now))


def keep_tickets_that_would_overspend(monkeypatch):
    cost = TicketHolder._cost
    monkeypatch.setattr(TicketHolder, "_cost", lambda *given: 0 if cost(*given) < inf else inf)


def use_tickets_while_stale(monkeypatch):
    cost = TicketHolder._cost
    monkeypatch.setattr(
        TicketHolder, "_cost", lambda *given: cost(*given) if cost(*given) < inf else 0
    )


def send_over_bookings(monkeypatch):
    monkeypatch.setattr(Source, "_may_grant_until", lambda self: self._lease_client.ends)
    monkeypatch.setattr(BurstScheduler, "_in_the_way", lambda self, now: "")


def forget_bookings_on_a_restart(monkeypatch):
    monkeypatch.setattr(AirBookings, "restore", lambda self, stored, now: None)


def keep_bookings_at_the_leader_alone(monkeypatch):
    monkeypatch.setattr(AirBookings, "told", lambda self, theirs, now: None)
    monkeypatch.setattr(AirBookings, "unconfirmed", frozenset())
    monkeypatch.setattr(AirBookings, "on_both_disks", lambda self, number: number in self._on_disk)


def issue_tickets_before_the_booking_is_stored(monkeypatch):
    monkeypatch.setattr(AirBookings, "on_both_disks", lambda self, number: True)


def overlap_for_nothing(monkeypatch):
    overlap = Spending.overlap
    monkeypatch.setattr(Spending, "overlap", lambda self, all: overlap(self, dict.fromkeys(all, 0)))


def release_on_the_word_of_any_incarnation(monkeypatch):
    step = Recall.step

    def trusting(self, report_of, now):
        reports = {name: report_of(name) for name in self._holders}
        self._holders |= {name: one.incarnation for name, one in reports.items() if one}
        return step(self, report_of, now)

    monkeypatch.setattr(Recall, "step", trusting)


def refund_bursts_that_were_sent(monkeypatch):
    state = TicketHolder.state

    def unused(self, number, now):
        return TicketState.UNUSED if number in self._recalled else state(self, number, now)

    monkeypatch.setattr(TicketHolder, "state", unused)
