"""The processes: each is the core's own classes, joined as a node joins them.

Sessions are left out, so twins are never found out, and the leader lease alone must keep them
apart.
"""

import itertools
from types import SimpleNamespace
from typing import NamedTuple

from protocol.core.account.billing import PowerBilling
from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.quota_server import QuotaServer
from protocol.core.held_model import HeldModel
from protocol.core.leasing.grant_holder import GrantHolder
from protocol.core.leasing.grantor import Grantor
from protocol.core.leasing.leader_lease import LeaseClient, LeaseServer
from protocol.core.leasing.probed_node import ProbeContent, ProbedNode
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.persistence import Persister
from protocol.core.timing import MAX_DRIFT, Timers
from protocol.link.figures import spent
from protocol.link.rules import ModeLimits, Rules
from protocol.messages.leasing import Duty, LeaderLease

LEASE = 1.0
PLAIN = Rules(
    source="S", destination="D", budget=1.0, modes=[ModeLimits(name="m", bandwidth_hz=0.5)]
)
#: ε pays for all of δ for two leases and a half.
METERED = PLAIN.replace(duration=2.5, epsilon=2.5)
#: From the first, a careless change to the second overspends, and one to the third closes a loop.
ROUTES = (
    {"a": Duty("b", 0.75), "b": Duty("D", 0.25)},
    {"a": Duty("b", 0.25), "b": Duty("D", 0.75)},
    {"b": Duty("a", 0.75), "a": Duty("D", 0.25)},
)
#: A promise is held on a slow clock, and waited out on a fast one. A source does both.
FAST, SLOW = 1 + MAX_DRIFT, 1 - MAX_DRIFT
RATES = {"S": FAST, "twin": SLOW, "D": FAST, "a": SLOW, "b": SLOW}


class Life(NamedTuple):
    name: str
    incarnation: int


class Power(NamedTuple):
    """An order that a radio may be carrying out, until a true time."""

    receiver: str
    spent: float
    until: float


class EagerChannel:
    """It may ask again at any time, which covers every timing of retries."""

    retry = 0.0

    def __init__(self, name):
        self.peer = SimpleNamespace(name=name)

    def due_at(self, next_question):
        return next_question

    def reset(self, *_, **__):
        pass

    follow = answered = reset


class End:
    def __init__(self, life, rules, disk, account, now):
        self.life, self.rules, self.disk, self.unwritten = life, rules, disk, None
        self.restart_grace = RestartGrace(LEASE, disk.lease, now)
        self.persister = Persister(disk, self.restart_grace, account)

    def write(self, now):
        self.disk, self.unwritten = self.unwritten, None
        self.persister.stored(self.disk)

    def _keep(self, now):
        self.unwritten = self.persister.to_store(now) or self.unwritten


class Destination(End):
    def __init__(self, life, rules, disk, now):
        quota_server = QuotaServer(rules.epsilon or 0.0, disk.tally)
        super().__init__(life, rules, disk, quota_server, now)
        self.lease_server = LeaseServer(LEASE, self.restart_grace, quota_server)

    def receive(self, sender, request, now):
        leader_lease = self.lease_server.requested(sender.incarnation, request, now)
        self._keep(now)
        return sender, leader_lease

    def restart(self, life, now):
        self.__init__(life, self.rules, self.disk, now)


class Source(End):
    def __init__(self, life, rules, disk, route, now):
        quota, timers = QuotaClient(rules.epsilon or 0.0, disk.tally), Timers.for_lease(LEASE)
        super().__init__(life, rules, disk, quota, now)
        billing = PowerBilling(rules, LEASE, quota, now) if rules.duration else None
        self.grantor = Grantor(timers, self.restart_grace, billing)
        self.lease_client = LeaseClient(EagerChannel("D"), timers, quota, itertools.repeat(1))
        self.nodes = {name: ProbedNode(EagerChannel(name), timers) for name in "ab"}
        self.serials = {name: itertools.count(1) for name in self.nodes}
        self.met = dict.fromkeys(self.nodes)
        self.reroute(route, now)

    def ask(self, peer, now):
        self.grantor.advance(1.0, now)
        if peer.name == "D":
            return peer, self.lease_client.next_request(now)
        node = self.nodes[peer.name]
        grant = self.grantor.offer(node, self.lease_client.ends, now)
        if node.due_at(grant) > now:
            return None
        if grant:
            self.grantor.record(node, grant)
        return peer, node.probe(next(self.serials[peer.name]), grant, (), now)

    def receive(self, sender, reply, now):
        if type(reply) is LeaderLease:
            self.lease_client.receive(reply, now)
            return self._keep(now)
        node = self.nodes[sender.name]
        if self.met[sender.name] != sender:
            self.met[sender.name] = sender
            node.reset()
        self.grantor.answered(reply, now)
        node.receive(reply, now, relayed=False)
        return None

    def restart(self, life, now):
        self.__init__(life, self.rules, self.disk, 2, now)

    def reroute(self, route, now):
        for name, node in self.nodes.items():
            node.assign(("S", name), ProbeContent(), ROUTES[route][name])


class Relay:
    """Its radio may hold any order from the moment of issue until it confirms a later one."""

    def __init__(self, life, rules, left_on=()):
        self.life, self.rules, self.asker = life, rules, None
        model = HeldModel(rules, grace=LEASE / 2)
        model.surveyed(rules.mode_names)
        model.briefed(1, (1.0,))
        self.hop = GrantHolder(rules, LEASE, life.incarnation, model, _unit_gains)
        #: For each of its lives, the latest last, what the radio may hold.
        self.radios = (*left_on, ())

    def receive(self, sender, probe, now):
        if sender != self.asker:
            self.asker = sender
            self.hop.met_source()
        self.hop.probed(probe, now)
        if order := self.hop.next_order(now):
            self.radios = (*self.radios[:-1], self.radios[-1] + self._powers(order))
        return self._answer(now)

    def catch_up(self, now):
        orders = self.hop.orders
        if orders.within(self.hop.duty, now):
            return None
        orders.confirm(orders.latest, now)
        self.radios = (*self.radios[:-1], self._powers(orders.latest))
        return self._answer(now)

    def restart(self, life, now):
        self.__init__(life, self.rules, self.radios)

    def _answer(self, now):
        answer = self.hop.next_answer(now)
        return (self.asker, answer) if answer else None

    def _powers(self, order):
        if not any(order.powers):
            return ()
        until = order.until / RATES[self.life.name]
        return (Power(order.duty.receiver, spent(order.powers, (1.0,), self.rules), until),)


def _unit_gains(_):
    return (1.0,)
