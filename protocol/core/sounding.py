"""A node's turn to send covert pilots.

A turn is good for one use by one incarnation, and only until a time on that node's own clock. So
the coordinator knows when a node that has stopped answering is off the air.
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

#: Contacts that have not answered a notice get it again this often, for at most this long.
_RETRY, _PATIENCE = 0.25, 3.0
_KEY_BYTES = 32


class PilotOrder(NamedTuple):
    """Pilots for the radio, which must be silent by `until`. Then call `Node.pilots_sent`."""

    notice: PilotAnnouncement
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
    CALLING  -- the contacts listen, or patience runs out ---> SENDING, or IDLE if too late or dear
    SENDING  -- the radio has finished ----------------------> IDLE
    """

    def __init__(self, rules: Rules, model: HeldModel, random: Random) -> None:
        self._random = random
        self._rules = rules
        self._model = model
        self._stage = _TurnState.IDLE
        self._taken = self._ended = 0
        self._notice = PilotAnnouncement(0, (), (), b"")
        self._sent: PilotAnnouncement | None = None
        self._part = 0.0
        self._unheeding: dict[str, None] = {}
        self._call_at = self._send_at = self._until = math.inf

    def granted(self, turn: Turn, contacts: Iterable[str], now: float) -> None:
        if turn.sounding <= self._taken or self._stage is not _TurnState.IDLE:
            return
        self._taken = turn.sounding
        self._part = min(turn.part, self._rules.sounding_epsilon)
        self._until = turn.issued + turn.length
        pilots = covert_pilots(self._model.exposure, self._part, turn.pilots, self._rules)
        self._notice = PilotAnnouncement(turn.sounding, *pilots, self._random.randbytes(_KEY_BYTES))
        if not (turn.issued <= now and any(pilots.powers) and self._may_send(now)):
            self.finished(sent=False)
            return
        self._stage = _TurnState.CALLING
        absent = set(turn.absent)
        self._unheeding = {name: None for name in contacts if name not in absent}
        self._call_at, self._send_at = now, now + min(_PATIENCE, (self._until - now) / 2)

    def heeded(self, name: str, heed: PilotAck) -> None:
        if heed.sounding == self._taken:
            self._unheeding.pop(name, None)

    def step(
        self, send: Callable[[str, PilotAnnouncement, float], None], now: float
    ) -> PilotOrder | None:
        if self._stage is not _TurnState.CALLING:
            return None
        if self._unheeding and now < self._send_at:
            if now >= self._call_at:
                self._call_at = now + _RETRY
                for name in self._unheeding:
                    send(name, self._notice, now)
            return None
        if not self._may_send(now):
            self.finished(sent=False)
            return None
        self._stage = _TurnState.SENDING
        return PilotOrder(self._notice, self._until, self._model.version)

    def finished(self, *, sent: bool) -> None:
        self._stage, self._ended = _TurnState.IDLE, self._taken
        self._sent = self._notice._replace(key=b"") if sent else None

    @property
    def deadline(self) -> float:
        return min(self._call_at, self._send_at) if self._stage is _TurnState.CALLING else math.inf

    @property
    def must_stop(self) -> bool:
        """Whether a newer model has overtaken the pilots that the radio was told to send."""
        return self._stage is _TurnState.SENDING and not self._affordable

    @property
    def _affordable(self) -> bool:
        notice, model = self._notice, self._model
        within = charge(notice.powers, notice.symbols, model.exposure) <= self._part
        return within and model.standing is ModelState.CURRENT

    def sounded(self, held: int, now: float) -> SoundingStatus:
        return SoundingStatus(now, self._ended, self._sent, held)

    def _may_send(self, now: float) -> bool:
        return self._affordable and now < self._until
