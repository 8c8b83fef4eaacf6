"""A source, with nodes and a destination that do as they are told."""

from random import Random

import pytest

from protocol.core.account.quota_client import QuotaClient
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.leasing.source import Source
from protocol.core.sessions import DIRECT
from protocol.messages.account import Instalment, Tally
from protocol.messages.delivery import BurstReport, BurstState
from protocol.messages.leasing import LeaderLease, LeaseRequest, Ticket
from protocol.messages.routing import FIRST_EPOCH, Advert
from protocol.messages.submission import Submission
from tests.protocol.core.units.kit import LEASE, RULES, answer, peers_of

HALF = pytest.approx(0.5)


def advert(path):
    return Advert(FIRST_EPOCH, 1.0, tuple(path)) if path else None


class Bench:
    def __init__(self, rules=RULES, path="SaD", drawn=0.0):
        self.now, self.advert, self.wanted = 10.0, advert(path), FIRST_EPOCH
        self.peers = peers_of("S", lambda name: self.source.liveness_changed(name))
        self.quota = QuotaClient(rules.epsilon or 0.0, Tally(1, drawn))
        restart_grace = RestartGrace(LEASE, LEASE, 0.0)
        self.source = Source(
            rules, self.peers, restart_grace, self.quota, self._send, Random(1), self.now
        )
        self.silent, self.relayed, self.gains, self.burst_reports, self.held = (
            set(),
            set(),
            {},
            {},
            {},
        )
        self.asked, self.sent, self.delay, self.serial, self.broke = {}, [], 0.0, 0, False

    def _send(self, name, question, now, via):
        self.sent.append((name, question, via))

    def poll(self):
        self.sent = []
        self.broke |= self.source.compare_routes(self.advert, self.now)
        return self.source.send_due(self.wanted, self.now)

    def settle(self, after=0.0):
        """Answer until nothing more is asked, and return the next deadline."""
        self.now += after
        for _ in range(50):
            deadline = self.poll()
            self.now += self.delay * bool(self.sent)
            for name, question, via in self.sent:
                self.asked[name, type(question).__name__] = question, via
                if name not in self.silent and (via or name not in self.relayed):
                    self._answer(name, question, via != DIRECT)
            if not self.sent and deadline > self.now:
                return deadline
        raise AssertionError("it never rests")

    def run(self, seconds):
        end = self.now + seconds
        while (deadline := self.settle()) < end:
            self.now = deadline
        self.now = end

    def submit(self, *requests, via=DIRECT):
        self.serial += 1
        submission = Submission(self.serial, requests, (), FIRST_EPOCH)
        self.source.submitted(requests[0].origin, submission, via, self.now)

    def delivery(self, message=77):
        return self.source.queue.record(message).delivery

    def probe(self, name):
        return self.asked[name, "Probe"][0]

    def _answer(self, name, question, relayed):
        if type(question) is LeaseRequest:
            tally, up_to = question.draw
            instalment = Instalment(0.0, max(tally, Tally(1, up_to)))
            leader_lease = LeaderLease(question.serial, question.issued, LEASE, 0.0, instalment)
            self.source.leader_lease_received(leader_lease, self.now, relayed=relayed)
            return self.quota.written(self.quota.stored_tally.tally)
        self.serial += 1
        if question.grant:
            self.held[name] = question.grant.duty
        gains = tuple((one, (self.gains.get(name + one, 1.0),)) for one in question.receivers)
        burst_report = self.burst_reports.get(name, BurstReport(0, BurstState.IDLE, 0, 0, None))
        if question.assignment and question.assignment.receiver == name:
            burst_report = burst_report._replace(
                assignment=question.assignment.number, state=BurstState.LISTENING
            )
        reply = answer(
            self.serial,
            question.serial,
            self.held.get(name),
            gains=gains,
            burst_report=burst_report,
        )
        reply = reply._replace(ticket=Ticket(ord(name), self.serial, self.now), order_time=0.25)
        return self.source.answered(name, reply, self.now, relayed=relayed)
