"""A node's part in a delivery: listening for a burst, holding the message, and sending it on.

An assignment from the source allows one burst by one incarnation. The burst is on the air only
while the node holds a grant of the whole budget. No two nodes can hold that at once, so bursts
never overlap. Covert pilots are a burst with no message, and follow the same rules.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from protocol.core.held_model import HeldModel, ModelState
from protocol.core.sounding import PilotAnnouncer
from protocol.link.charges import charge
from protocol.messages.delivery import BurstAssignment, BurstReport, BurstState
from protocol.messages.fields import NOBODY
from protocol.messages.leasing import Duty
from protocol.messages.routing import Advert
from protocol.messages.sounding import PilotAnnouncement

#: A node stops listening or sending if the source has not probed it for this many leases.
_PATIENCE = 10


class RadioAction(Enum):
    #: Listen for the burst, and then call `NodeCore.burst_heard`.
    LISTEN = auto()
    #: Send the burst, but only while the latest power order names it and has not ended. Then call
    #: `NodeCore.burst_sent`.
    TRANSMIT = auto()
    #: The same for pilots, but call `NodeCore.pilots_sent` if they have gone in full.
    SOUND = auto()
    REST = auto()


class RadioCommand(NamedTuple):
    """What the radio is to do about bursts. Each command cancels the one before it."""

    action: RadioAction
    assignment: BurstAssignment
    #: With SOUND: the pilots as they were announced, with their key.
    pilots: PilotAnnouncement | None = None


class _PilotStage(Enum):
    """The parts of SENDING, for pilots, in which the radio is off."""

    ANNOUNCING = auto()
    CONCLUDING = auto()


class BurstHandler:
    """
    any        -- an assignment to receive ------------------> LISTENING
    any        -- an assignment to transmit -----------------> SENDING, or REFUSED
    LISTENING  -- the radio has heard it --------------------> HEARD, or UNSTORED
    SENDING    -- the radio has sent it, or it is too costly --> SENT
    SENDING    -- the radio refuses all of it ---------------> REFUSED
    SENDING    -- the receiver of pilots does not listen ----> REFUSED
    any        -- the assignment is withdrawn ---------------> IDLE

    `originates` says whether this node is the origin of a message that has yet to end.
    """

    def __init__(
        self,
        name: str,
        incarnation: int,
        lease: float,
        model: HeldModel,
        announcer: PilotAnnouncer | None = None,
        originates: Callable[[int], bool] = lambda message: False,
    ) -> None:
        self._name = name
        self._incarnation = incarnation
        self._lease = lease
        self._model = model
        #: None unless pilots are covert.
        self._announcer = announcer
        self._pilots: _PilotStage | None = None
        self._assignment: BurstAssignment | None = None
        self._state = BurstState.IDLE
        self._gives_up_at = math.inf
        self._bursts_begun = 0
        self._originates = originates
        #: The messages in this node's inbox, and the last that it has decoded, or zero.
        self.stored: set[int] = set()
        self._decoded = 0
        self._command: RadioCommand | None = None

    def holds(self, message: int) -> bool:
        """Whether the driver has this message's bytes."""
        return message == self._decoded or message in self.stored or self._originates(message)

    @property
    def sending(self) -> int:
        """The message of which this node may be sending a burst, or zero."""
        request = self._assignment.request if self._assignment else None
        return request.message if request and self._state is BurstState.SENDING else 0

    def assigned(self, assignment: BurstAssignment | None, now: float) -> None:
        """Take the assignment in the source's latest probe. None withdraws the previous one."""
        self._gives_up_at = now + _PATIENCE * self._lease
        if assignment == self._assignment:
            return
        self._end(BurstState.IDLE)
        self._assignment = assignment
        if assignment is None:
            return
        if assignment.request and assignment.request.message in self.stored:
            self._state = BurstState.HEARD  # it must not be stored a second time
        elif assignment.addressee == self._name:
            self._state = BurstState.LISTENING
            self._command = RadioCommand(RadioAction.LISTEN, assignment)
        elif (assignment.incarnation, assignment.bursts_begun) != (
            self._incarnation,
            self._bursts_begun,
        ):
            # The assignment is for an earlier incarnation, or has been used. Its burst may have
            # gone on the air, so it must be neither sent again nor reported as refused, which would
            # refund it.
            self._state = BurstState.SENT
        else:
            self._bursts_begun += 1
            self._begin(assignment)

    def _begin(self, assignment: BurstAssignment) -> None:
        request, affordable = assignment.request, self._affordable(assignment)
        if affordable and request and self.holds(request.message):
            self._state = BurstState.SENDING
            self._command = RadioCommand(RadioAction.TRANSMIT, assignment)
        elif affordable and not request and self._announcer:
            self._state, self._pilots = BurstState.SENDING, _PilotStage.ANNOUNCING
            self._announcer.begin(assignment)
        else:
            self._state = BurstState.REFUSED

    def heard(self, assignment: BurstAssignment, *, decoded: bool) -> None:
        if decoded and assignment.request:
            self._decoded = assignment.request.message
            if assignment.request.destination == self._name:
                self.stored.add(self._decoded)
        if assignment == self._assignment and self._state is BurstState.LISTENING:
            self._state = BurstState.HEARD

    def unstored(self, assignment: BurstAssignment) -> None:
        if assignment == self._assignment:
            self._state = BurstState.UNSTORED

    def pilots_sent(self, assignment: BurstAssignment, now: float) -> None:
        if self._announcer and assignment == self._assignment and self._state is BurstState.SENDING:
            self._pilots = _PilotStage.CONCLUDING
            self._announcer.conclude(now)

    def sent(self, assignment: BurstAssignment, *, refused: bool = False) -> None:
        if assignment == self._assignment and self._state is BurstState.SENDING:
            self._state = BurstState.REFUSED if refused else BurstState.SENT

    def next_command(self, now: float) -> RadioCommand | None:
        if self._assignment is not None:
            too_late = now >= self._gives_up_at
            if self._state is BurstState.SENDING and (
                too_late or not self._affordable(self._assignment)
            ):
                self._end(BurstState.SENT)
            elif self._state is BurstState.LISTENING and too_late:
                self._end(BurstState.HEARD)
            if self._pilots and self._announcer:
                self._attend_to_listeners(self._assignment, self._announcer, now)
        command, self._command = self._command, None
        return command

    def _attend_to_listeners(
        self, assignment: BurstAssignment, announcer: PilotAnnouncer, now: float
    ) -> None:
        announcer.step(now)
        if announcer.waiting:
            return
        stage, self._pilots = self._pilots, None
        if stage is _PilotStage.CONCLUDING:
            self._state = BurstState.SENT
        elif assignment.receiver in (NOBODY, *announcer.listeners):
            self._command = RadioCommand(RadioAction.SOUND, assignment, announcer.announcement)
        else:
            self._state = BurstState.REFUSED

    def burst_under(self, duty: Duty | None) -> int:
        """The burst that this duty lets on the air, or zero."""
        assignment = self._assignment
        sending = self._state is BurstState.SENDING and self._pilots is None
        return (
            assignment.number
            if assignment and sending and duty == Duty(assignment.addressee, 1.0)
            else 0
        )

    def burst_report(self, message: int, advert: Advert | None) -> BurstReport:
        """`message` is the one that the source has asked about, or zero."""
        number = self._assignment.number if self._assignment else 0
        held = message if self.holds(message) else 0
        return BurstReport(number, self._state, self._bursts_begun, held, advert if held else None)

    def _affordable(self, assignment: BurstAssignment) -> bool:
        """Whether the charge that the source paid covers the burst at this node's exposure.

        The source sized the burst on the exposure last reported to it, and a new adversary model
        may have raised that since.
        """
        exposure = self._model.exposure
        if self._model.state is not ModelState.CURRENT:
            return False
        fits = len(assignment.powers) == len(assignment.symbols) == len(exposure)
        return fits and charge(assignment.powers, assignment.symbols, exposure) <= assignment.charge

    def _end(self, state: BurstState) -> None:
        if self._assignment and self._state in (BurstState.LISTENING, BurstState.SENDING):
            self._command = RadioCommand(RadioAction.REST, self._assignment)
        self._state, self._pilots = state, None
        if self._announcer:
            self._announcer.stop()
