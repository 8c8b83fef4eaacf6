"""The components of one node, put together for its role, and the events that they share."""

from collections.abc import Iterable
from random import Random

from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.quota_server import QuotaServer
from protocol.core.delivery.burst_handler import BurstHandler
from protocol.core.delivery.submitter import Submitter
from protocol.core.delivery.tickets import TicketHolder
from protocol.core.forwarding import Forwarder
from protocol.core.held_model import HeldModel
from protocol.core.leasing.grant_holder import GrantHolder
from protocol.core.leasing.leader_lease import LeaseServer
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.leasing.source import Send, Source
from protocol.core.liveness import Peers
from protocol.core.path_discovery import PathDiscovery
from protocol.core.persistence import PersistentState, Persister
from protocol.core.routing.neighbourhood import Neighbourhood
from protocol.core.sessions import Sessions
from protocol.core.sounding import PilotAnnouncer
from protocol.core.timing import RoundTrip, Timers
from protocol.link.rules import Rules
from protocol.messages.fields import Path, Terms


class Components:
    """`ask` sends requests. A component that this node does not need is None."""

    def __init__(
        self,
        name: str,
        rules: Rules,
        terms: Terms,
        greet: Iterable[str],
        persistent: PersistentState,
        random: Random,
        ask: Send,
        now: float,
    ) -> None:
        self.name = name
        self.rules = rules
        timers = Timers.for_lease(terms.lease)
        self.sessions = sessions = Sessions(name, random, self._met, terms)
        self.forwarder = Forwarder(sessions)
        self.peers = peers = Peers(name, RoundTrip(timers), self._liveness_changed)
        self.model = HeldModel(rules, timers.grace)
        self.neighbourhood = neighbourhood = Neighbourhood(name, rules, peers, greet, now)
        self.hop = GrantHolder(
            rules, terms.lease, sessions.incarnation, self.model, neighbourhood.outbound
        )
        self.announcer: PilotAnnouncer | None = None
        if rules.sounding_share:
            self.announcer = PilotAnnouncer(neighbourhood, peers.common, sessions.send, random)
        self.submitter = submitter = Submitter(RequestChannel(peers[rules.source]), timers, ask)
        self.discovery = PathDiscovery(sessions, neighbourhood, timers, random, self._path_found)
        self.burst_handler: BurstHandler | None = None
        if rules.for_messages or rules.sounding_share:
            self.burst_handler = BurstHandler(
                name,
                sessions.incarnation,
                terms.lease,
                self.model,
                self.announcer,
                submitter.offers,
            )
        self.tickets = TicketHolder(sessions.incarnation, self.model)
        self.restart_grace = restart_grace = RestartGrace(terms.lease, persistent.lease, now)
        self.source: Source | None = None
        self.lease_server: LeaseServer | None = None
        self.persister: Persister | None = None
        if name == rules.source:
            quota = QuotaClient(rules.epsilon or 0.0, persistent.tally, persistent.pilots)
            self.source = Source(rules, peers, restart_grace, quota, ask, random, now)
            self.persister = Persister(persistent, restart_grace, quota)
        elif name == rules.destination:
            quota_server = QuotaServer(rules.epsilon or 0.0, persistent.tally)
            self.lease_server = LeaseServer(terms.lease, restart_grace, quota_server)
            self.persister = Persister(persistent, restart_grace, quota_server)
        if self.persister:
            self.persister.bookings.restore(persistent.bookings, now)

    def _met(self, name: str, incarnation: int) -> None:
        self.restart_grace.heard_of(self.sessions.terms_of(name).lease)
        self.peers[name].meet(incarnation)
        self.neighbourhood.met(name)
        if name == self.rules.source:
            self.hop.met_source()
            self.submitter.met_leader()
        if self.source:
            self.source.met(name)

    def _path_found(self, path: Path) -> None:
        if self.source:
            self.source.path_found(path)
        elif path[-1] == self.rules.source:
            self.submitter.channel.follow(path)

    def _liveness_changed(self, name: str) -> None:
        self.neighbourhood.liveness_changed(name)
        if self.source:
            self.source.liveness_changed(name)
