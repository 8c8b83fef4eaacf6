"""Ways to take one safeguard out of the core, to show that a check notices."""

from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.delivery.submitter import Submitter
from protocol.core.held_model import HeldModel
from protocol.core.leasing import pinning
from protocol.core.leasing.leader_lease import LeaseClient
from protocol.core.leasing.ledger import Ledger
from protocol.core.node import NodeCore
from protocol.core.routing.router import NextHop
from protocol.core.sessions import Sessions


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
