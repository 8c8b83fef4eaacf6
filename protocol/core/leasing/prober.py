"""Probing the transmitters of the pinned and the proposed route, and the nodes of a burst.

Each probe asks for a hop's links and carries its grant. It also tells the hop if the source has
lost its receiver. The source probes often, so hops learn of a failure without frequent heartbeats
of their own.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

from protocol.core.leasing.delivery_context import DeliveryContext, Visit
from protocol.core.leasing.grantor import Grantor
from protocol.core.leasing.probed_node import NodeReport, ProbeContent, ProbedNode
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.liveness import Peers
from protocol.link.figures import LinkState
from protocol.messages.fields import Path
from protocol.messages.leasing import Answer, Duty, LeaseRequest, Probe
from protocol.messages.routing import Advert

#: Sends a request on a channel.
Ask = Callable[[RequestChannel, Probe | LeaseRequest, float], None]


class Prober:
    def __init__(self, peers: Peers, grantor: Grantor, serials: Iterator[int]) -> None:
        self._peers = peers
        self._grantor = grantor
        self._serials = serials
        self.nodes: dict[str, ProbedNode] = {}
        self._paths: dict[str, Path] = {}
        #: The sum of the shares that the hops should hold, apart from any for pilots.
        self.total_share = 0.0

    def link(self, transmitter: str, receiver: str) -> LinkState | None:
        node = self.nodes.get(transmitter)
        return node.links.get(receiver) if node and node.channel.peer.reachable else None

    def report_of(self, name: str) -> NodeReport | None:
        node = self.nodes.get(name)
        return node.report if node else None

    def advert(self, holder: str) -> Advert | None:
        report = self.report_of(holder)
        return report.burst_report.advert if report else None

    def follow_routes(
        self, pinned: Path, proposed: Path, duties: Mapping[str, Duty], context: DeliveryContext
    ) -> None:
        """Probe the nodes of these routes. One that has left them is probed until released."""
        receivers: dict[str, dict[str, None]] = {}
        paths = self._paths_to_ends(proposed or pinned, context)
        if (assignment := context.assignment) and assignment.request:
            via = (
                proposed
                if assignment.receiver in proposed
                else (assignment.transmitter, assignment.receiver)
            )
            # If the receiver is a transmitter too, the loop below cuts this path short at it.
            paths[assignment.receiver] = context.path_along(via)
        elif assignment:
            # The route may leave a node whose pilots are under way. Its path then stays as it was.
            paths[assignment.transmitter] = self._paths.get(assignment.transmitter, context.visit)
        # For a node on both routes, the proposed route's path wins. The pinned one may have just
        # broken, so the proposal is the likelier to carry source-routed packets.
        for route in pinned, proposed:
            for place, (transmitter, receiver) in enumerate(itertools.pairwise(route), 1):
                receivers.setdefault(transmitter, {})[receiver] = None
                paths[transmitter] = context.path_along(route[:place])
        if context.visit:
            paths[context.visit[-1]] = context.visit
        visits = {visit.name: visit for visit in context.reserved}
        for place, name in enumerate(visits, 1):
            if name not in proposed and name not in pinned:
                paths[name] = context.path_along(tuple(visits)[:place])
        self._paths = paths
        for name in {**self.nodes, **paths}:
            if name not in self.nodes:
                self.nodes[name] = ProbedNode(
                    RequestChannel(self._peers[name]), self._peers.common.timers
                )
            visit = visits.get(name) or Visit(name)
            content = ProbeContent(
                tuple(receivers.get(name, ())),
                context.assignment_for(name),
                context.spent and not context.awaits_tally,
                message=context.request.message if context.request else 0,
                ticket=visit.ticket,
                recall=visit.recall,
            )
            self.nodes[name].assign(paths.get(name, ()), content, duties.get(name))
        self.total_share = math.fsum(duty.share for duty in duties.values() if duty.receiver)

    def _paths_to_ends(self, route: Path, context: DeliveryContext) -> dict[str, Path]:
        """To a message's holder and its destination. With no route, the last path is kept."""
        if context.request is None:
            return {}
        holder, destination = context.trail[-1], context.request.destination
        to_holder = context.path_along((holder,))
        known = self._paths.get(destination) or context.path_along((holder, destination))
        return {holder: to_holder, destination: context.path_along(route) or known}

    def invalidate(self, ask_by: float = -math.inf) -> None:
        for node in self.nodes.values():
            node.invalidate(ask_by)

    def met(self, name: str) -> None:
        if node := self.nodes.get(name):
            node.reset()

    def unreachable(self, name: str) -> None:
        """Forget a lost node's links, and probe the hops that send to it, to tell them."""
        for node in self.nodes.values():
            if node.name == name:
                node.forget_links()
            elif name in node.content.receivers:
                node.invalidate()

    def answered(self, name: str, answer: Answer, now: float, *, relayed: bool) -> bool:
        """True if it changes the known links."""
        node = self.nodes.get(name)
        return node is not None and node.receive(answer, now, relayed=relayed)

    def send_due(self, ask: Ask, leader_lease_ends: float, now: float) -> float:
        """Send what is due, and return when to be called again."""
        deadline, grantor = math.inf, self._grantor
        for node in tuple(self.nodes.values()):
            if now < node.idle_until:
                deadline = min(deadline, node.idle_until)
            elif node.wanted or grantor.may_hold_something(node):
                deadline = min(deadline, self._probe(node, ask, leader_lease_ends, now))
            else:
                del self.nodes[node.name]
        return deadline

    def _probe(self, node: ProbedNode, ask: Ask, leader_lease_ends: float, now: float) -> float:
        grant = self._grantor.offer(node, leader_lease_ends, now)
        if node.due_at(grant) <= now:
            if grant:
                self._grantor.record(node, grant)
            peers, receivers = self._peers, node.content.receivers
            lost = tuple(name for name in receivers if peers[name].failed_lately(now))
            ask(node.channel, node.probe(next(self._serials), grant, lost, now), now)
        return node.due_at(grant)
