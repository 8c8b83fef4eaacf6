"""Probing the transmitters of the pinned and the proposed route, and the nodes of a burst.

Each probe asks for a hop's links and carries its grant. It also names a receiver that the source
has lost, so that no node has to watch its next hop closely just in case.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.leasing.grantor import Grantor
from protocol.core.leasing.probed_node import NodeReport, ProbeContent, ProbedNode
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.liveness import Peers
from protocol.link.figures import LinkState
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Duty, LeaseRequest, Probe
from protocol.messages.routing import Advert

#: Sends a question on a line.
Ask = Callable[[RequestChannel, Probe | LeaseRequest, float], None]


class Prober:
    def __init__(self, peers: Peers, grantor: Grantor, serials: Iterator[int]) -> None:
        self._peers = peers
        self._grantor = grantor
        self._serials = serials
        self.members: dict[str, ProbedNode] = {}
        #: The sum of the shares that the members should hold.
        self.total_share = 0.0

    def link(self, transmitter: str, receiver: str) -> LinkState | None:
        member = self.members.get(transmitter)
        return member.links.get(receiver) if member and member.line.peer.reachable else None

    def hear(self, name: str) -> NodeReport | None:
        member = self.members.get(name)
        return member.hearing if member else None

    def advert(self, holder: str) -> Advert | None:
        hearing = self.hear(holder)
        return hearing.post.advert if hearing else None

    def enrol(
        self, pinned: Path, proposed: Path, duties: Mapping[str, Duty], roll: DeliveryContext
    ) -> None:
        """Follow these routes. A node that is no longer wanted stays until it is released."""
        receivers: dict[str, dict[str, None]] = {}
        paths: dict[str, Path] = {roll.trail[-1]: roll.trail} if roll.delivering else {}
        if assignment := roll.assignment:
            way = (
                proposed
                if assignment.receiver in proposed
                else (assignment.transmitter, assignment.receiver)
            )
            paths[assignment.receiver] = roll.path_along(
                way
            )  # cut short below, unless it is the last
        # The router's proposal comes last, as the likelier of the two paths to carry parcels.
        for route in pinned, proposed:
            for place, (transmitter, receiver) in enumerate(itertools.pairwise(route), 1):
                receivers.setdefault(transmitter, {})[receiver] = None
                paths[transmitter] = roll.path_along(route[:place])
        for name in {**self.members, **paths}:
            if name not in self.members:
                self.members[name] = ProbedNode(
                    RequestChannel(self._peers[name]), self._peers.common.timers
                )
            brief = ProbeContent(
                tuple(receivers.get(name, ())), roll.assignment_for(name), roll.spent
            )
            self.members[name].assign(paths.get(name, ()), brief, duties.get(name))
        self.total_share = math.fsum(duty.share for duty in duties.values())

    def outdate(self, ask_by: float = -math.inf) -> None:
        for member in self.members.values():
            member.outdate(ask_by)

    def met(self, name: str) -> None:
        if member := self.members.get(name):
            member.start_afresh()

    def unreachable(self, name: str) -> None:
        """Its links are no use, and whoever routes through it may need telling."""
        for member in self.members.values():
            if member.name == name:
                member.forget_links()
            elif name in member.brief.receivers:
                member.outdate()

    def answered(self, name: str, answer: Answer, now: float, *, relayed: bool) -> bool:
        """True if it changes the known links."""
        member = self.members.get(name)
        return member is not None and member.receive(answer, now, relayed=relayed)

    def send_due(self, ask: Ask, leader_lease_ends: float, now: float) -> float:
        """Send what is due, and return when to be called again."""
        deadline, grantor = math.inf, self._grantor
        for member in tuple(self.members.values()):
            if now < member.rests_until:
                deadline = min(deadline, member.rests_until)
            elif member.wanted or grantor.may_hold_something(member):
                deadline = min(deadline, self._probe(member, ask, leader_lease_ends, now))
            else:
                del self.members[member.name]
        return deadline

    def _probe(self, member: ProbedNode, ask: Ask, leader_lease_ends: float, now: float) -> float:
        grant = self._grantor.offer(member, leader_lease_ends, now)
        if member.due_at(grant) <= now:
            if grant:
                self._grantor.record(member, grant)
            peers, receivers = self._peers, member.brief.receivers
            lost = tuple(name for name in receivers if peers[name].failed_lately(now))
            ask(member.line, member.probe(next(self._serials), grant, lost, now), now)
        return member.due_at(grant)
