"""The parts of one node, put together for its role, and the news that concerns them all."""

from collections.abc import Iterable
from random import Random

from protocol.core.account.quota_client import Purse
from protocol.core.account.quota_server import Teller
from protocol.core.delivery.burst_handler import Carrier
from protocol.core.forwarding import Courier
from protocol.core.held_model import HeldModel
from protocol.core.leasing.hop import Hop
from protocol.core.leasing.leader_lease import Arbiter
from protocol.core.leasing.restart_grace import Embargo
from protocol.core.leasing.source import Send, Source
from protocol.core.liveness import Peers
from protocol.core.persistence import Keeper, Memory
from protocol.core.routing.neighbourhood import Neighbourhood
from protocol.core.sessions import Sessions
from protocol.core.sounding import TurnTaker
from protocol.core.timing import RoundTrip, Timers
from protocol.link.rules import Rules
from protocol.messages.fields import Terms


class Parts:
    """`ask` sends the source's questions. A part that the node's role or rules lack is None."""

    def __init__(
        self,
        name: str,
        rules: Rules,
        terms: Terms,
        greet: Iterable[str],
        memory: Memory,
        random: Random,
        ask: Send,
        now: float,
    ) -> None:
        self.name = name
        self.rules = rules
        timers = Timers.for_lease(terms.lease)
        self.sessions = sessions = Sessions(name, random, self._met, terms)
        self.courier = Courier(sessions)
        self.peers = peers = Peers(name, RoundTrip(timers), self._liveness_changed)
        self.model = HeldModel(rules, timers.grace)
        self.neighbourhood = neighbourhood = Neighbourhood(name, rules, peers, greet, now)
        self.hop = Hop(rules, terms.lease, sessions.incarnation, self.model, neighbourhood.outbound)
        sends = rules.objective == "airtime"
        carrier = Carrier(name, sessions.incarnation, terms.lease, self.model)
        self.carrier = carrier if sends else None
        turns = TurnTaker(rules, self.model, random) if rules.sounding_share else None
        self.turns = turns
        self.embargo = embargo = Embargo(terms.lease, memory.lease, now)
        self.source: Source | None = None
        self.arbiter: Arbiter | None = None
        self.keeper: Keeper | None = None
        if name == rules.source:
            purse = Purse(rules.epsilon or 0.0, memory.tally)
            self.source = Source(rules, peers, embargo, purse, ask, now)
            self.keeper = Keeper(memory, embargo, purse)
        elif name == rules.destination:
            teller = Teller(rules.epsilon or 0.0, memory.tally)
            self.arbiter = Arbiter(terms.lease, embargo, teller)
            self.keeper = Keeper(memory, embargo, teller)

    def _met(self, name: str, incarnation: int) -> None:
        self.embargo.heard_of(self.sessions.terms_of(name).lease)
        self.peers[name].meet(incarnation)
        self.neighbourhood.met(name)
        if name == self.rules.source:
            self.hop.met_source()
        if self.source:
            self.source.met(name)

    def _liveness_changed(self, name: str) -> None:
        self.neighbourhood.liveness_changed(name)
        if self.source:
            self.source.liveness_changed(name)
