"""A node's turn to send covert pilots.

A turn may be used once, by one incarnation, and only until a time on that node's own clock. So even
if a node stops answering, the coordinator knows when it is off the air.
"""

import math
from collections.abc import Callable, Iterable
from enum import Enum, auto
from random import Random
from typing import NamedTuple

from protocol.core.held_model import HeldModel, ModelState
from protocol.link.charges import charge, covert_pilots
from protocol.link.rules import Rules
from protocol.messages.sounding import PilotAck, PilotAnnouncement, SoundingStatus, Turn

#: The announcement is repeated at this interval to neighbours that have not acknowledged it. After
#: this many seconds the pilots are sent regardless.
_RETRY, _PATIENCE = 0.25, 3.0
_KEY_BYTES = 32


class PilotOrder(NamedTuple):
    """Pilots for the radio, which must be silent by `until`. Then call `NodeCore.pilots_sent`."""

    announcement: PilotAnnouncement
    until: float
    #: The version of the adversary model behind the powers.
    model: int


class _TurnState(Enum):
    IDLE = auto()
    CALLING = auto()
    SENDING = auto()


class TurnTaker:
    """
    IDLE     -- a new turn, in time, under a current model --> CALLING
    CALLING  -- the contacts listen, or patience runs out ---> SENDING, or IDLE if too late or
    costly SENDING  -- the radio has finished ----------------------> IDLE
    """

    def __init__(self, rules: Rules, model: HeldModel, random: Random) -> None:
        self._random = random
        self._rules = rules
        self._model = model
        self._state = _TurnState.IDLE
        self._taken = self._ended = 0
        self._announcement = PilotAnnouncement(0, (), (), b"")
        self._sent: PilotAnnouncement | None = None
        self._part = 0.0
        self._unacknowledged: dict[str, None] = {}
        self._call_at = self._send_at = self._until = math.inf

    def granted(self, turn: Turn, contacts: Iterable[str], now: float) -> None:
        if turn.sounding <= self._taken or self._state is not _TurnState.IDLE:
            return
        self._taken = turn.sounding
        self._part = min(turn.part, self._rules.sounding_epsilon)
        self._until = turn.issued + turn.length
        pilots = covert_pilots(self._model.exposure, self._part, turn.pilots, self._rules)
        self._announcement = PilotAnnouncement(
            turn.sounding, *pilots, self._random.randbytes(_KEY_BYTES)
        )
        if not (turn.issued <= now and any(pilots.powers) and self._may_send(now)):
            self.finished(sent=False)
            return
        self._state = _TurnState.CALLING
        absent = set(turn.absent)
        self._unacknowledged = {name: None for name in contacts if name not in absent}
        self._call_at, self._send_at = now, now + min(_PATIENCE, (self._until - now) / 2)

    def acknowledged(self, name: str, ack: PilotAck) -> None:
        if ack.sounding == self._taken:
            self._unacknowledged.pop(name, None)

    def step(
        self, send: Callable[[str, PilotAnnouncement, float], None], now: float
    ) -> PilotOrder | None:
        if self._state is not _TurnState.CALLING:
            return None
        if self._unacknowledged and now < self._send_at:
            if now >= self._call_at:
                self._call_at = now + _RETRY
                for name in self._unacknowledged:
                    send(name, self._announcement, now)
            return None
        if not self._may_send(now):
            self.finished(sent=False)
            return None
        self._state = _TurnState.SENDING
        return PilotOrder(self._announcement, self._until, self._model.version)

    def finished(self, *, sent: bool) -> None:
        self._state, self._ended = _TurnState.IDLE, self._taken
        self._sent = self._announcement._replace(key=b"") if sent else None

    @property
    def deadline(self) -> float:
        return min(self._call_at, self._send_at) if self._state is _TurnState.CALLING else math.inf

    @property
    def must_stop(self) -> bool:
        """Whether a newer model has overtaken the pilots that the radio was told to send."""
        return self._state is _TurnState.SENDING and not self._affordable

    @property
    def _affordable(self) -> bool:
        announcement, model = self._announcement, self._model
        within = charge(announcement.powers, announcement.symbols, model.exposure) <= self._part
        return within and model.state is ModelState.CURRENT

    def sounded(self, held: int, now: float) -> SoundingStatus:
        return SoundingStatus(now, self._ended, self._sent, held)

    def _may_send(self, now: float) -> bool:
        return self._affordable and now < self._until
