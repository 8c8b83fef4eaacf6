"""Three whole nodes, with nothing between them."""

from random import Random

import pytest

from protocol.core.node import NodeCore
from protocol.core.persistence import PersistentState
from protocol.messages.account import Tally
from protocol.messages.fields import Terms
from tests.protocol.core.units.kit import LEASE, RULES

TERMS, HALF = Terms(b"rules", LEASE), pytest.approx(0.5)
SOUNDING = RULES.replace(epsilon=100.0, sounding_share=0.5)
HEARS = {"S": "a", "a": "SD", "D": "a"}


class Line:
    """S, a and D, whose packets, radios and disks take no time."""

    def __init__(self, rules=RULES, blocked=(), seconds=2.5):
        self.rules, self.blocked, self.now = rules, blocked, 0.0
        self.nodes, self.due, self.did, self.random = {}, {}, {}, Random(1)
        for name in HEARS:
            self.start(name)
        self.run(seconds)

    def __getitem__(self, name):
        self.due[name] = self.now
        return self.nodes[name]

    def start(self, name, terms=TERMS):
        node = NodeCore(name, self.rules, terms, (), PersistentState(), self.random, self.now)
        node.measured(dict.fromkeys(HEARS[name], (1.0,)), ["m"])
        node.briefed(1, (1.0,))
        node.account_opened(Tally(1, 0.0))
        self.nodes[name], self.due[name] = node, self.now

    def run(self, seconds=0.0):
        end = self.now + seconds
        for _ in range(3000):
            name = min(self.due, key=self.due.get)
            if self.due[name] > end:
                self.now = end
                return
            self.now = max(self.now, self.due[name])
            self._poll(name, self.nodes[name])
        raise AssertionError("it never rests")

    def _poll(self, name, node):
        ready = node.poll(self.now)
        self.due[name] = ready.deadline
        for kind in "order", "persistent", "command":
            if value := getattr(ready, kind):
                self.did[name, kind] = value
        if ready.order:
            self.did[name, "awaited"] = node.radio_confirmed(ready.order, self.now)
            if self.did[name, "awaited"]:
                self.due[name] = self.now
        if ready.persistent:
            self[name].stored(ready.persistent)
        for packet in ready.packets:
            self.did[name, type(packet.message)] = packet.message
            if name + packet.receiver not in self.blocked:
                self[packet.receiver].receive(packet, self.now)

    def tell(self, sender, receiver, message):
        sessions = self.nodes[sender]._components.sessions
        sessions.send(receiver, message, self.now)
        return self[receiver].receive(*sessions.drain(), self.now)

    def view(self, name):
        return self.nodes[name].view
