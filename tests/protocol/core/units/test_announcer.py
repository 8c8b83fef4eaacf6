"""How often a transmitter asks each listener of its pilots, and when it stops waiting for one."""

import math
from random import Random
from types import SimpleNamespace

import pytest

from protocol.core.sounding import PilotAnnouncer
from protocol.messages.sounding import PilotAck, PilotsSent
from tests.protocol.core.units.kit import ASSIGNMENT

#: To b. They bring an energy of 1 on a gain of 1.
PILOTS = ASSIGNMENT._replace(request=None, powers=(0.5,), symbols=(2,))
ACK = PilotAck(PILOTS.number)


class Bench:
    """Its neighbour c gets just enough of the pilots to be told, and d has reported no gains."""

    def __init__(self):
        self.now, self.sent, self.checked = 0.0, [], []
        self.heard = {name: SimpleNamespace(sounding=0) for name in "bcd"}
        neighbourhood = SimpleNamespace(
            contacts=tuple("bcd"),
            neighbours={name: SimpleNamespace(heard=one) for name, one in self.heard.items()},
            outbound={"c": (0.3,)}.get,
            check=self.checked.append,
        )
        parts = neighbourhood, SimpleNamespace(retry=1.0), self._send, Random(1)
        self.announcer = PilotAnnouncer(*parts)
        self.announcer.acknowledged("b", PilotAck(0))  # a stray answer, before any pilots
        assert (self.announcer.waiting, self.announcer.deadline) == (False, math.inf)
        self.announcer.begin(PILOTS)

    def _send(self, name, message, now):
        self.sent.append((name, message))

    def run(self, answering=""):
        """Step at each deadline until it waits no more. Gives how often b, c and d were asked."""
        self.sent = []
        while self.announcer.waiting:
            self.now = max(self.now, self.announcer.deadline)
            assert self.now < 100
            self.announcer.step(self.now)
            for name in answering:
                self.announcer.acknowledged(name, ACK)
        return [sum(name == one for one, _ in self.sent) for name in "bcd"]


def test_a_silent_listener_is_asked_ten_times_and_checked_from_the_second():
    bench = Bench()
    assert (bench.run(), bench.now, bench.announcer.listeners) == ([10, 10, 0], 10, {})
    assert bench.checked == ["b", "c"] * 9


def test_only_an_awaited_neighbours_answer_to_these_pilots_makes_a_listener():
    bench = Bench()
    bench.announcer.acknowledged("c", PilotAck(PILOTS.number + 1))
    assert (bench.run(answering="bd"), list(bench.announcer.listeners)) == ([1, 10, 0], ["b"])


@pytest.fixture
def concluding():
    (bench := Bench()).run(answering="bc")
    bench.announcer.conclude(0.0)
    return bench


def test_a_listener_that_answers_gets_twenty_seconds_and_one_that_is_silent_ten_tries(concluding):
    assert (concluding.run(answering="b"), concluding.now) == ([20, 10, 0], 20)
    assert (concluding.sent[0], "b" in concluding.checked) == (("b", PilotsSent(9)), False)


def test_a_listener_that_has_reported_its_gains_is_not_asked(concluding):
    concluding.heard["b"].sounding = PILOTS.number
    assert concluding.run() == [0, 10, 0]


def test_an_announcer_that_is_stopped_waits_for_nobody():
    (announcer := Bench().announcer).stop()
    announcer.step(0.0), announcer.acknowledged("b", ACK)
    assert (announcer.waiting, announcer.listeners) == (False, {})
