"""A node's part in a delivery: listening for a burst, holding the message, and sending it on.

A cue is good for one burst by one incarnation. The burst is on the air only while the hop holds a
grant of the whole budget, which no other hop can hold at the same time, so bursts take turns.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from protocol.core.held_model import HeldModel, Standing
from protocol.link.charges import charge
from protocol.messages.delivery import Cue, Post, Stage
from protocol.messages.leasing import Duty
from protocol.messages.routing import Advert

#: An errand that the source has not mentioned for this many leases is given up.
_PATIENCE = 10


class Action(Enum):
    #: Then call `Node.burst_heard`.
    LISTEN = auto()
    #: While the latest order names this burst and has not ended. Then call `Node.burst_sent`.
    TRANSMIT = auto()
    REST = auto()


class Errand(NamedTuple):
    """What the radio is to do about bursts. It ends the errand before it."""

    action: Action
    cue: Cue


class Carrier:
    """
    any        -- a new cue to receive ----------------------> LISTENING
    any        -- a new cue to transmit ---------------------> SENDING, or REFUSED
    LISTENING  -- the radio has heard it --------------------> HEARD
    SENDING    -- the radio has sent it, or it is too dear --> SENT
    SENDING    -- the radio refuses all of it ---------------> REFUSED
    any        -- the cue is withdrawn ----------------------> IDLE
    """

    def __init__(self, name: str, incarnation: int, lease: float, model: HeldModel) -> None:
        self._name = name
        self._incarnation = incarnation
        self._lease = lease
        self._model = model
        self._cue: Cue | None = None
        self._stage = Stage.IDLE
        self._gives_up_at = math.inf
        self._turn = 0
        #: The message whose bytes the driver has, or zero.
        self.holds = 0
        self._errand: Errand | None = None

    def hold(self, message: int) -> None:
        self.holds = message

    def cued(self, cue: Cue | None, now: float) -> None:
        """What the source's latest probe says."""
        self._gives_up_at = now + _PATIENCE * self._lease
        if cue == self._cue:
            return
        self._end(Stage.IDLE)
        self._cue = cue
        if cue is None:
            return
        if cue.receiver == self._name:
            self._stage, self._errand = Stage.LISTENING, Errand(Action.LISTEN, cue)
        elif (cue.incarnation, cue.turn) != (self._incarnation, self._turn):
            self._stage = Stage.SENT  # it may have been, under this very cue
        else:
            self._turn += 1
            if cue.dispatch.message == self.holds and self._affordable(cue):
                self._stage, self._errand = Stage.SENDING, Errand(Action.TRANSMIT, cue)
            else:
                self._stage = Stage.REFUSED

    def heard(self, cue: Cue, *, decoded: bool) -> None:
        if decoded:
            self.holds = cue.dispatch.message
        if cue == self._cue and self._stage is Stage.LISTENING:
            self._stage = Stage.HEARD

    def sent(self, cue: Cue, *, refused: bool = False) -> None:
        if cue == self._cue and self._stage is Stage.SENDING:
            self._stage = Stage.REFUSED if refused else Stage.SENT

    def next_errand(self, now: float) -> Errand | None:
        if self._cue is not None:
            too_late = now >= self._gives_up_at
            if self._stage is Stage.SENDING and (too_late or not self._affordable(self._cue)):
                self._end(Stage.SENT)
            elif self._stage is Stage.LISTENING and too_late:
                self._end(Stage.HEARD)
        errand, self._errand = self._errand, None
        return errand

    def burst_under(self, duty: Duty | None) -> int:
        """The burst that this duty lets on the air, or zero."""
        cue = self._cue
        sending = self._stage is Stage.SENDING
        return cue.number if cue and sending and duty == Duty(cue.receiver, 1.0) else 0

    def post(self, advert: Advert | None) -> Post:
        number = self._cue.number if self._cue else 0
        return Post(number, self._stage, self._turn, self.holds, advert if self.holds else None)

    def _affordable(self, cue: Cue) -> bool:
        """By this node's own exposure, which the source may have been told too early."""
        exposure = self._model.exposure
        if self._model.standing is not Standing.CURRENT:
            return False
        fits = len(cue.powers) == len(cue.symbols) == len(exposure)
        return fits and charge(cue.powers, cue.symbols, exposure) <= cue.charge

    def _end(self, stage: Stage) -> None:
        if self._cue and self._stage in (Stage.LISTENING, Stage.SENDING):
            self._errand = Errand(Action.REST, self._cue)
        self._stage = stage
