"""All that a driver may know of a node. Reading it changes nothing."""

from protocol.core.components import Components
from protocol.core.delivery.message_queue import QueueRecord
from protocol.core.held_model import ModelState
from protocol.core.routing.router import NextHop
from protocol.messages.account import Balance
from protocol.messages.coordinator import LinkDuty, Pinned
from protocol.messages.delivery import BurstAssignment, Delivery
from protocol.messages.fields import Exposure, Path, Terms
from protocol.messages.reservation import Booking
from protocol.messages.routing import Advert


class View:
    def __init__(self, components: Components) -> None:
        self.rules = components.rules
        self.name = components.name
        self.incarnation = components.sessions.incarnation
        self.terms = components.sessions.terms
        self._sessions = components.sessions
        self._model = components.model
        self._neighbourhood = components.neighbourhood
        self._router = components.neighbourhood.router
        self._hop = components.hop
        self._source = components.source
        self._persister = components.persister
        self._submitter = components.submitter
        self._tickets = components.tickets

    @property
    def model(self) -> int:
        """The version of the adversary model that it holds, or zero."""
        return self._model.version

    @property
    def newest_model(self) -> int:
        return self._model.newest

    @property
    def exposure(self) -> Exposure:
        """The exposure that the node works out its powers by, on each mode."""
        return self._model.exposure

    @property
    def model_state(self) -> ModelState:
        return self._model.state

    @property
    def next_hop(self) -> NextHop | None:
        return self._router.next_hop

    @property
    def advert(self) -> Advert | None:
        return self._router.advert

    @property
    def neighbours(self) -> tuple[str, ...]:
        """Those that hear this node's radios, and answer."""
        everyone = self._neighbourhood.neighbours.values()
        return tuple(one.name for one in everyone if one.peer.direct.alive and one.heard.gains)

    @property
    def route(self) -> Path:
        """The pinned route, if this node is the source."""
        return self._source.pinning.route if self._source else ()

    @property
    def plan(self) -> tuple[LinkDuty, ...]:
        """A duty for each hop of that route."""
        if self._source is None:
            return ()
        source, pinning = self._source, self._source.pinning
        hops = zip(pinning.duties.items(), pinning.links, strict=True)
        return tuple(
            LinkDuty(*duty, *link, source.spread(name, duty.receiver))
            for (name, duty), link in hops
        )

    @property
    def duty(self) -> LinkDuty | None:
        duty = self._hop.duty
        return LinkDuty(*duty, *self._hop.link(duty.receiver)) if duty else None

    @property
    def balance(self) -> Balance | None:
        """Its account, if it is an end and ε has to last the network's life."""
        return self._persister.balance if self._persister and self.rules.epsilon else None

    @property
    def epsilon_left(self) -> float | None:
        """At an end that has an account. The destination leaves out the source's unspent credit."""
        balance = self.balance
        if balance is None or balance.tally is None:
            return None
        return max((self.rules.epsilon or 0.0) - balance.tally.drawn, 0.0) + balance.credit

    @property
    def spent(self) -> bool:
        """Whether it is silent because the account is empty, as far as the source has said."""
        return self._source.spent if self._source else self._hop.told_spent

    @property
    def paid_in_round(self) -> tuple[BurstAssignment, ...]:
        """At the source: what the latest round of soundings has paid for."""
        return self._source.paid_in_round if self._source else ()

    @property
    def round(self) -> tuple[int, int]:
        """At the source: its latest round of soundings, and how many nodes have yet to send."""
        return self._source.round if self._source else (0, 0)

    @property
    def queued(self) -> int:
        """The messages that have yet to end: all at the source, and elsewhere the node's own."""
        return max(len(self._source.queue) if self._source else 0, len(self._submitter))

    def bookings(self, now: float) -> tuple[Booking, ...]:
        """At an end of the account: the reservations that stand."""
        return self._persister.bookings.standing(now) if self._persister else ()

    def air_booked(self, now: float) -> bool:
        return bool(self.bookings(now)) or self._tickets.outstanding(now)

    def submitted(self, message: int) -> Delivery | None:
        """At its origin: how far a message is, and in the end what its sender is to be told."""
        return self._submitter.delivery(message)

    def served(self, message: int) -> QueueRecord | None:
        """At the source: how far a message is, and what has been paid for it."""
        return self._source.queue.record(message) if self._source else None

    @property
    def revision(self) -> int:
        """Counts every change to what the node knows or has decided."""
        return self._neighbourhood.revision + (self._source.revision if self._source else 0)

    @property
    def busy(self) -> bool:
        """Whether a timer or a radio of its own has yet to act."""
        waiting = self._model.state is ModelState.IN_GRACE or not self._hop.orders.caught_up
        return waiting or self._neighbourhood.searching or self.round[1] > 0 or self.queued > 0

    @property
    def lease_needed(self) -> float:
        """The shortest lease that would keep the route's radios on, if it is the source."""
        return self._source.lease_needed() if self._source else 0.0

    def pinned(self, now: float) -> Pinned | None:
        if self._source is None:
            return None
        pinning = self._source.pinning
        return Pinned(pinning.route, pinning.pinned_at, now - pinning.pinned_at)

    def awaiting(self, now: float) -> tuple[str, ...]:
        """The peers from which it still needs an answer, of those that could give one."""
        names = {one.name for one in self._neighbourhood.neighbours.values() if one.awaited}
        names.update(self._source.awaiting() if self._source else ())
        return tuple(sorted(names - self.mismatched(now).keys()))

    def contested(self, now: float) -> list[str]:
        return self._sessions.contested(now)

    def mismatched(self, now: float) -> dict[str, Terms]:
        return self._sessions.mismatched(now)
