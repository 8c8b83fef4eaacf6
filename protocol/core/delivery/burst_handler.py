"""A node's part in a delivery: listening for a burst, holding the message, and sending it on.

A cue is good for one burst by one incarnation. The burst is on the air only while the hop holds a
grant of the whole budget, which no other hop can hold at the same time, so bursts take turns.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from protocol.core.held_model import HeldModel, ModelState
from protocol.link.charges import charge
from protocol.messages.delivery import BurstAssignment, BurstReport, BurstState
from protocol.messages.leasing import Duty
from protocol.messages.routing import Advert

#: An errand that the source has not mentioned for this many leases is given up.
_PATIENCE = 10


class RadioAction(Enum):
    #: Then call `Node.burst_heard`.
    LISTEN = auto()
    #: While the latest order names this burst and has not ended. Then call `Node.burst_sent`.
    TRANSMIT = auto()
    REST = auto()


class RadioCommand(NamedTuple):
    """What the radio is to do about bursts. It ends the errand before it."""

    action: RadioAction
    assignment: BurstAssignment


class BurstHandler:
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
        self._assignment: BurstAssignment | None = None
        self._stage = BurstState.IDLE
        self._gives_up_at = math.inf
        self._turn = 0
        #: The message whose bytes the driver has, or zero.
        self.holds = 0
        self._command: RadioCommand | None = None

    def hold(self, message: int) -> None:
        self.holds = message

    def assigned(self, assignment: BurstAssignment | None, now: float) -> None:
        """What the source's latest probe says."""
        self._gives_up_at = now + _PATIENCE * self._lease
        if assignment == self._assignment:
            return
        self._end(BurstState.IDLE)
        self._assignment = assignment
        if assignment is None:
            return
        if assignment.receiver == self._name:
            self._stage, self._command = (
                BurstState.LISTENING,
                RadioCommand(RadioAction.LISTEN, assignment),
            )
        elif (assignment.incarnation, assignment.turn) != (self._incarnation, self._turn):
            self._stage = BurstState.SENT  # it may have been, under this very cue
        else:
            self._turn += 1
            if assignment.dispatch.message == self.holds and self._affordable(assignment):
                self._stage, self._command = (
                    BurstState.SENDING,
                    RadioCommand(RadioAction.TRANSMIT, assignment),
                )
            else:
                self._stage = BurstState.REFUSED

    def heard(self, assignment: BurstAssignment, *, decoded: bool) -> None:
        if decoded:
            self.holds = assignment.dispatch.message
        if assignment == self._assignment and self._stage is BurstState.LISTENING:
            self._stage = BurstState.HEARD

    def sent(self, assignment: BurstAssignment, *, refused: bool = False) -> None:
        if assignment == self._assignment and self._stage is BurstState.SENDING:
            self._stage = BurstState.REFUSED if refused else BurstState.SENT

    def next_command(self, now: float) -> RadioCommand | None:
        if self._assignment is not None:
            too_late = now >= self._gives_up_at
            if self._stage is BurstState.SENDING and (
                too_late or not self._affordable(self._assignment)
            ):
                self._end(BurstState.SENT)
            elif self._stage is BurstState.LISTENING and too_late:
                self._end(BurstState.HEARD)
        command, self._command = self._command, None
        return command

    def burst_under(self, duty: Duty | None) -> int:
        """The burst that this duty lets on the air, or zero."""
        assignment = self._assignment
        sending = self._stage is BurstState.SENDING
        return (
            assignment.number
            if assignment and sending and duty == Duty(assignment.receiver, 1.0)
            else 0
        )

    def post(self, advert: Advert | None) -> BurstReport:
        number = self._assignment.number if self._assignment else 0
        return BurstReport(
            number, self._stage, self._turn, self.holds, advert if self.holds else None
        )

    def _affordable(self, assignment: BurstAssignment) -> bool:
        """By this node's own exposure, which the source may have been told too early."""
        exposure = self._model.exposure
        if self._model.standing is not ModelState.CURRENT:
            return False
        fits = len(assignment.powers) == len(assignment.symbols) == len(exposure)
        return fits and charge(assignment.powers, assignment.symbols, exposure) <= assignment.charge

    def _end(self, stage: BurstState) -> None:
        if self._assignment and self._stage in (BurstState.LISTENING, BurstState.SENDING):
            self._command = RadioCommand(RadioAction.REST, self._assignment)
        self._stage = stage
