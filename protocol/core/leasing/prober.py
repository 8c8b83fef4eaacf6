"""Probing the transmitters of the pinned and the proposed route.

Each probe asks for a hop's links and carries its grant. It also names a receiver that the source
has lost, so that no node has to watch its next hop closely just in case.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

from protocol.core.leasing.grantor import Grantor
from protocol.core.leasing.line import Line
from protocol.core.leasing.member import Member
from protocol.core.liveness import Peers
from protocol.link.figures import Link
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Claim, Duty, Probe

#: Sends a question on a line.
Ask = Callable[[Line, Probe | Claim, float], None]


class Prober:
    def __init__(self, peers: Peers, grantor: Grantor, serials: Iterator[int]) -> None:
        self._peers = peers
        self._grantor = grantor
        self._serials = serials
        self.members: dict[str, Member] = {}

    def link(self, transmitter: str, receiver: str) -> Link | None:
        member = self.members.get(transmitter)
        return member.links.get(receiver) if member and member.line.peer.reachable else None

    def enrol(self, pinned: Path, proposed: Path, duties: Mapping[str, Duty]) -> None:
        """Follow these routes. A node that has left both stays a member until it is released."""
        receivers: dict[str, dict[str, None]] = {name: {} for name in self.members}
        # The router's proposal comes last, as the likelier of the two paths to carry parcels.
        paths: dict[str, Path] = {}
        for route in pinned, proposed:
            for place, (transmitter, receiver) in enumerate(itertools.pairwise(route), 1):
                receivers.setdefault(transmitter, {})[receiver] = None
                paths[transmitter] = route[:place]
        for name, wanted in receivers.items():
            if name not in self.members:
                renewal = self._peers.common.timers.renewal
                self.members[name] = Member(Line(self._peers[name]), renewal)
            self.members[name].assign(paths.get(name, ()), tuple(wanted), duties.get(name))

    def outdate(self) -> None:
        for member in self.members.values():
            member.outdate()

    def met(self, name: str) -> None:
        if member := self.members.get(name):
            member.start_afresh()

    def unreachable(self, name: str) -> None:
        """Its links are no use, and whoever routes through it may need telling."""
        for member in self.members.values():
            if member.name == name:
                member.forget_links()
            elif name in member.receivers:
                member.outdate()

    def answered(self, name: str, answer: Answer, now: float, *, relayed: bool) -> bool:
        """True if it changes the known links."""
        member = self.members.get(name)
        return member is not None and member.receive(answer, now, relayed=relayed)

    def send_due(self, ask: Ask, mandate_ends: float, now: float) -> float:
        """Send what is due, and return when to be called again."""
        deadline, grantor = math.inf, self._grantor
        for member in tuple(self.members.values()):
            if not (member.receivers or grantor.may_hold_something(member)):
                del self.members[member.name]
                continue
            grant = grantor.offer(member, mandate_ends, now)
            due = member.due_at(grant)
            if due <= now:
                if grant:
                    grantor.record(member, grant)
                lost = tuple(one for one in member.receivers if self._peers[one].failed_lately(now))
                ask(member.line, member.probe(next(self._serials), grant, lost, now), now)
                due = member.due_at(grant)
            deadline = min(deadline, due)
        return deadline
