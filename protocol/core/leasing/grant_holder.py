"""Holding a duty for as long as it is granted, and turning it into orders to the radio.

A grant counts from when this hop issued its ticket, on this hop's clock. Applying a grant voids all
earlier tickets, so a large grant that was delayed cannot take effect after a smaller one.

Answers never wait for the radio, or the source would take a node with a slow radio for lost. Each
answer says whether the radio has caught up with the duty.
"""

import itertools
import math
from collections.abc import Callable

from protocol.core.held_model import HeldModel
from protocol.core.leasing.orders import Orders, PowerOrder
from protocol.link.figures import LinkState
from protocol.link.power import powers_for_share
from protocol.link.rules import Rules
from protocol.messages.delivery import BurstReport
from protocol.messages.fields import Gains
from protocol.messages.leasing import Answer, Duty, Grant, Probe, Ticket


class GrantHolder:
    def __init__(
        self,
        rules: Rules,
        lease: float,
        incarnation: int,
        model: HeldModel,
        outbound: Callable[[str], Gains | None],
    ) -> None:
        self._rules = rules
        self._lease = lease
        self._incarnation = incarnation
        self._model = model
        self._outbound = outbound
        self._silence = (0.0,) * len(rules.modes)
        self.duty: Duty | None = None
        #: When the duty ends.
        self.until = math.inf
        self.orders = Orders(self._silence)
        self._fitted: LinkState | None = None
        self._generation = 0
        self._serials = itertools.count(1)
        #: The latest probe, and until when the source is told of changes without asking.
        self._probe: Probe | None = None
        self._followed_until = -math.inf
        #: What the last answer said, or None if one is owed.
        self._said: object = None
        #: Whether the last answer said that the radio might still be above the duty.
        self.awaits_radio = False
        #: Whether the source's latest probe, if it is recent, said that the account is empty.
        self.told_spent = False
        #: The receivers to which that probe asked for this hop's links.
        self.receivers: tuple[str, ...] = ()

    @property
    def message(self) -> int:
        """The message that the source's latest probe asked about, or zero."""
        return self._probe.message if self._probe else 0

    @property
    def reservation(self) -> int:
        """The reservation whose ticket that probe offered or recalled, or zero."""
        probe = self._probe
        return (probe.ticket.number if probe.ticket else probe.recall) if probe else 0

    def link(self, receiver: str) -> LinkState:
        return LinkState(self._outbound(receiver) or self._silence, self._model.exposure)

    def probed(self, probe: Probe, now: float) -> Probe:
        """Apply a probe's grant. Returns the newest probe, since they can arrive out of order."""
        if probe.grant is not None:
            self._apply(probe.grant, now)
        if self._probe is None or probe.serial > self._probe.serial:
            self._probe = probe
        self._followed_until, self._said = now + self._lease, None
        self.told_spent, self.receivers = self._probe.spent, self._probe.receivers
        return self._probe

    def met_source(self) -> None:
        """Forget the last probe, or a restarted source could take its answer for one to its own."""
        self._probe = None

    def next_order(self, now: float, burst: int = 0) -> PowerOrder | None:
        """A new order, if the duty, the link or the adversary model calls for one."""
        if now >= self.until:
            self.duty, self.until = None, math.inf
        duty, last, model = self.duty, self.orders.latest, self._model
        if duty is None:
            if last.duty is None:
                return None
            return self.orders.issue(PowerOrder(None, self._silence, now, model.version), now)
        link, powers = self.link(duty.receiver), last.powers
        if (duty, link) != (last.duty, self._fitted):
            self._fitted = link
            powers = powers_for_share(link, duty.share * self._rules.budget, self._rules)
        order = PowerOrder(duty, powers, min(self.until, model.grace_ends), model.version, burst)
        return None if order == last else self.orders.issue(order, now)

    def next_answer(self, now: float, burst_report: BurstReport | None = None) -> Answer | None:
        """An answer, if one is owed or there is news since the last."""
        probe = self._probe
        if probe is None or now > self._followed_until:
            self.told_spent, self.receivers = False, ()
            return None
        within = self.orders.within(self.duty, now)
        exposure = self._model.exposure
        gains = tuple((name, self._outbound(name) or self._silence) for name in probe.receivers)
        if self._said == (within, exposure, gains, burst_report):
            return None
        self._said, self.awaits_radio = (within, exposure, gains, burst_report), not within
        ticket = Ticket(self._incarnation, self._generation, now)
        serial, order_time = next(self._serials), self.orders.time_taken.seconds
        return Answer(
            serial,
            probe.serial,
            ticket,
            self.duty,
            within,
            order_time,
            exposure,
            gains,
            burst_report,
        )

    def _apply(self, grant: Grant, now: float) -> None:
        incarnation, generation, issued = grant.ticket
        if (incarnation, generation) == (self._incarnation, self._generation) and issued <= now:
            self._generation += 1
            self.duty = grant.duty
            self.until = issued + min(grant.duration, self._lease) if grant.duty else math.inf
