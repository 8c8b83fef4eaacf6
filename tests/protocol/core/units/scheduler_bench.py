"""A burst scheduler, with the nodes' reports set by the test."""

from random import Random

import pytest

from protocol.core.account.quota_client import QuotaClient
from protocol.core.delivery.scheduler import BurstScheduler
from protocol.core.delivery.spending import Spending
from protocol.core.leasing.pinning import Pinning
from protocol.core.leasing.probed_node import NodeReport
from protocol.link.figures import LinkState
from protocol.messages.account import Instalment, Tally
from protocol.messages.delivery import BurstReport, BurstState, DeliveryPhase
from protocol.messages.routing import FIRST_EPOCH, Advert
from tests.protocol.core.units.kit import MESSAGES, REQUEST, TIMERS

LINK = LinkState((0.001,), (1.0,))
#: The scheduler waits three leases of 2 s. First bursts get an ε of 8, less the reserve of 12%.
PATIENCE, MAIN = 6.0, 8 * 0.88


def about(value):
    return pytest.approx(value, rel=1e-5)


class Bench:
    """A scheduler at 10 s, with a route S, a, D that has been pinned since 0 s.

    The message is number 77, of 32 bytes. A node's incarnation is the code of its name, and each
    has begun 3 bursts.
    """

    def __init__(self, rules=MESSAGES, timers=TIMERS, tally=Tally(1, 0.0), credit=8.0, **fields):  # noqa: B008
        self.now, self.quota, self.pinning = 10.0, QuotaClient(8.0, tally), Pinning(rules, 0.0)
        if credit is not None:
            self.fund(Tally(1, credit))
        request = REQUEST._replace(**fields)
        self.scheduler = BurstScheduler(
            request, rules, timers, Spending(self.quota, rules), Random(1), self.now
        )
        idle = BurstReport(0, BurstState.IDLE, 3, 0, None)
        self.heard = {name: NodeReport(ord(name), idle, True, LINK.exposure) for name in "SabD"}
        self.say("S", holds=77)
        self.pin("SaD")

    def __getattr__(self, name):
        return getattr(self.scheduler.delivery, name)

    def fund(self, tally):
        self.quota.allotted(Instalment(0.0, tally))
        self.quota.written(self.quota.stored_tally.tally)

    def pin(self, path, now=0.0):
        self.pinning.propose("", "D", Advert(FIRST_EPOCH, 1.0, tuple(path)) if path else None)
        self.pinning.reconsider(lambda *_: LINK, now)

    def say(self, name, state=None, in_sync=True, incarnation=None, **burst_report):
        burst_report |= {"assignment": self.assignment.number, "state": state} if state else {}
        old = self.heard[name]
        self.heard[name] = NodeReport(
            incarnation or old.incarnation,
            old.burst_report._replace(**burst_report),
            in_sync,
            old.exposure,
        )

    def step(self, after=0.0):
        self.now += after
        return self.scheduler.step(self.pinning, self.heard.get, self.now)

    def send(self):
        for _ in range(2):  # a hop that has been missed may be given up first
            if self.phase is DeliveryPhase.ROUTING:
                assert self.step() == self.now
        self.say(self.assignment.receiver, BurstState.LISTENING)
        assert (self.step(), self.phase) == (self.now, DeliveryPhase.SENDING)
        return self.assignment

    def end_burst(self, holds=0):
        self.say(self.assignment.transmitter, BurstState.SENT)
        self.say(self.assignment.receiver, BurstState.HEARD, holds=holds)
        assert self.step() == self.now
        if not (holds or self.scheduler.finished):
            self.step()  # to choose what follows the miss

    def hop(self, onward=""):
        assignment = self.send()
        self.end_burst(holds=77)
        self.pin(onward)
        return assignment

    def assert_gives_up_after(self, patience, phase):
        before = self.scheduler.delivery
        assert self.step(patience - 0.25) == self.now + 0.25
        assert self.scheduler.delivery == before
        assert (self.step(0.25), self.phase, self.assignment) == (self.now, phase, None)
