"""Holding a leased share of the budget, and turning it into powers.

A grant counts from when this hop issued its ticket, on this hop's clock. Applying one voids all
earlier tickets, so a late and larger grant cannot follow a smaller one. The hop answers only while
its radio has confirmed the latest setting, so an answer is proof of what is on the air.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from protocol.link.figures import Link, Powers
from protocol.link.power import powers_for_share
from protocol.link.rules import Rules
from protocol.messages.fields import Exposure, Gains
from protocol.messages.leasing import Answer, Grant, Holding, Probe, Ticket


class Setting(NamedTuple):
    """An order to the radio, which must fall silent by itself at `until`."""

    powers: Powers
    until: float
    #: The version of the adversary model behind the powers.
    model: int


class Hop:
    def __init__(
        self, rules: Rules, lease: float, incarnation: int, outbound: Callable[[str], Gains | None]
    ) -> None:
        self._rules = rules
        self._lease = lease
        self._incarnation = incarnation
        self._outbound = outbound
        self._silence = (0.0,) * len(rules.modes)
        self.exposure: Exposure = (math.inf,) * len(rules.modes)
        self.model = 0
        self.holding: Holding | None = None
        #: When the holding ends.
        self.until = math.inf
        self.setting = Setting(self._silence, -math.inf, 0)
        self._generation = 0
        self._on_air = self.setting
        self._probe: Probe | None = None
        self._fitted: tuple[Link, float] | None = None

    def confirmed_powers(self, now: float) -> Powers:
        """What the radio holds, by its own word."""
        return self._on_air.powers if now < self._on_air.until else self._silence

    def link(self, receiver: str) -> Link:
        return Link(self._outbound(receiver) or self._silence, self.exposure)

    def probed(self, probe: Probe, now: float) -> None:
        if probe.grant is not None:
            self._apply(probe.grant, now)
        if self._probe is None or probe.serial > self._probe.serial:
            self._probe = probe

    def met_source(self) -> None:
        """Another incarnation must not get the answer to its predecessor's probe."""
        self._probe = None

    def radio_confirmed(self, setting: Setting) -> None:
        self._on_air = setting

    def refit(self, now: float) -> Setting | None:
        """A new setting, if the holding, the link or the adversary model calls for one."""
        if now >= self.until:
            self.holding, self.until = None, math.inf
        last = self.setting
        if self.holding is None:
            if self._fitted is None:
                return None
            self._fitted = None
            self.setting = Setting(self._silence, now, self.model)
            return self.setting
        wanted = link, share = self.link(self.holding.receiver), self.holding.share
        if wanted != self._fitted:
            powers = powers_for_share(link, share * self._rules.budget, self._rules)
        elif (self.until, self.model) != (last.until, last.model):
            powers = last.powers
        else:
            return None
        self._fitted = wanted
        self.setting = Setting(powers, self.until, self.model)
        return self.setting

    def answer(self, now: float) -> Answer | None:
        """The answer to the latest probe, once it can be given. Call `refit` first."""
        if self._probe is None or self._on_air is not self.setting:
            return None
        probe, self._probe = self._probe, None
        ticket = Ticket(self._incarnation, self._generation, now)
        gains = tuple((receiver, self.link(receiver).gains) for receiver in probe.receivers)
        return Answer(probe.serial, ticket, self.holding, self.exposure, gains)

    def _apply(self, grant: Grant, now: float) -> None:
        incarnation, generation, issued = grant.ticket
        if (incarnation, generation) == (self._incarnation, self._generation) and issued <= now:
            self._generation += 1
            self.holding = grant.holding
            self.until = issued + min(grant.duration, self._lease) if grant.holding else math.inf
