"""The source's part: it joins the pinning, the prober, the grantor and the claimant."""

import itertools
import math
from collections.abc import Callable

from protocol.core.leasing.embargo import Embargo
from protocol.core.leasing.grantor import Grantor
from protocol.core.leasing.line import Line
from protocol.core.leasing.mandate import Claimant
from protocol.core.leasing.pinning import Pinning
from protocol.core.leasing.prober import Prober
from protocol.core.liveness import Peers
from protocol.core.timing import lease_needed
from protocol.link.figures import Link
from protocol.link.rules import Rules
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Claim, Mandate, Probe
from protocol.messages.routing import Advert, Epoch

#: Sends a question to a node, by one way.
Send = Callable[[str, Probe | Claim, float, Path], None]


class Source:
    def __init__(
        self, rules: Rules, peers: Peers, embargo: Embargo, send: Send, now: float
    ) -> None:
        timers, serials = peers.common.timers, itertools.count(1)
        self._peers = peers
        self._destination = peers[rules.destination]
        self._send = send
        self.pinning = Pinning(rules, now)
        self._grantor = Grantor(timers, embargo)
        self._prober = Prober(peers, self._grantor, serials)
        self._claimant = Claimant(Line(self._destination), timers, serials)
        self._advert: Advert | None = None
        self._must_judge = False
        #: Counts the times that the routes had to be judged again.
        self.revision = 0

    def awaiting(self) -> list[str]:
        """The nodes that must answer, or take up their duty, before the route stands."""
        names = [name for name, member in self._prober.members.items() if not member.agrees]
        if self.pinning.proposed and not self._destination.reachable:
            names.append(self._destination.name)
        return names

    def lease_needed(self) -> float:
        """The shortest lease that would keep the route's radios on, by what has been timed."""
        members = self._prober.members.values()
        if not members:
            return 0.0
        lines = self._claimant.line, *(member.line for member in members)
        return lease_needed(
            max(line.round_trip for line in lines), max(member.order_time for member in members)
        )

    def met(self, name: str) -> None:
        self._prober.met(name)
        if name == self._destination.name:
            self._claimant.met_destination()

    def liveness_changed(self, name: str) -> None:
        if name == self._destination.name or name in self._prober.members:
            self._must_judge = True
            if not self._peers[name].reachable:
                self._prober.unreachable(name)

    def answered(self, name: str, answer: Answer, now: float, *, relayed: bool) -> None:
        self._grantor.answered(answer)
        if self._prober.answered(name, answer, now, relayed=relayed):
            self._must_judge = True

    def mandated(self, mandate: Mandate, now: float, *, relayed: bool) -> None:
        self._claimant.line.answered(mandate.echo, now, relayed=relayed)
        self._claimant.receive(mandate, now)

    def judge(self, advert: Advert | None, now: float) -> bool:
        """Weigh the router's choice against the pinned route, if need be. True if that broke."""
        pinning = self.pinning
        if advert != self._advert:
            self._advert, self._must_judge = advert, True
            pinning.propose(advert)
            self._prober.outdate()  # any change in it may be a change in some hop's link
        if not self._must_judge:
            return False
        self._must_judge = False
        self.revision += 1
        broke = pinning.reconsider(self._link, now)
        self._prober.enrol(pinning.route, pinning.proposed, pinning.duties)
        if path := pinning.proposed or pinning.route:
            self._claimant.line.follow(path)
        return broke

    def send_due(self, wanted: Epoch, now: float) -> float:
        """Send what is due, with the router's request for an epoch. Returns the next deadline."""
        self._claimant.request(wanted)
        deadline = min(
            self._grantor.expire(now),
            self._claim(now),
            self._prober.send_due(self._ask, self._claimant.ends, now),
        )
        return now if self._must_judge else deadline

    def _link(self, transmitter: str, receiver: str) -> Link | None:
        return self._prober.link(transmitter, receiver) if self._destination.reachable else None

    def _claim(self, now: float) -> float:
        claimant = self._claimant
        if not (self.pinning.route or self.pinning.proposed or claimant.has_request):
            return math.inf
        if now >= claimant.due_at():
            self._ask(claimant.line, claimant.next_claim(now), now)
        return claimant.due_at()

    def _ask(self, line: Line, question: Probe | Claim, now: float) -> None:
        for way in line.ask(question.serial, now):
            self._send(line.peer.name, question, now, way)
