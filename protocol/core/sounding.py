"""A transmitter's part in a sounding: making sure that its neighbours hear the pilots.

The pilots themselves are assigned, granted and paid for as a burst is. Before them, the transmitter
tells its listeners the key. After them, it waits for each listener's new gains, so that the source
goes on only when routing has what the pilots showed.
"""

import math
from collections.abc import Callable
from random import Random

from protocol.core.routing.neighbourhood import Neighbourhood
from protocol.core.timing import RoundTrip
from protocol.messages.delivery import BurstAssignment
from protocol.messages.fields import NOBODY
from protocol.messages.sounding import PilotAck, PilotAnnouncement, PilotsSent

#: A listener is asked this many times without an answer, at least these seconds apart.
_TRIES, _LEAST_RETRY = 10, 0.1
#: Seconds that listeners get to work out their gains. A real receiver has to search its samples.
_WORKING_OUT = 20.0
#: A neighbour that should get less energy than this would learn nothing, and is not told.
_WORTH_HEARING = 0.3
_KEY_BYTES = 32


class PilotAnnouncer:
    """
    any         -- `begin` --------------------------------------> announcing
    announcing  -- every listener has answered, or is given up --> not `waiting`
    any         -- `conclude` -----------------------------------> concluding
    concluding  -- every listener has reported, or is given up --> not `waiting`
    """

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        round_trip: RoundTrip,
        send: Callable[[str, PilotAnnouncement | PilotsSent, float], None],
        random: Random,
    ) -> None:
        self._neighbourhood = neighbourhood
        self._round_trip = round_trip
        self._send = send
        self._random = random
        self.announcement = PilotAnnouncement(0, (), (), b"")
        #: The neighbours that have said that they listen.
        self.listeners: dict[str, None] = {}
        #: What each neighbour that is waited for is told, and how often it has been with no answer.
        self._awaited: dict[str, tuple[PilotAnnouncement | PilotsSent, int]] = {}
        self._ask_at = self._gives_up_at = math.inf

    @property
    def waiting(self) -> bool:
        return bool(self._awaited)

    @property
    def deadline(self) -> float:
        return self._ask_at if self._awaited else math.inf

    def begin(self, assignment: BurstAssignment) -> None:
        """Announce these pilots under a new key."""
        key = self._random.randbytes(_KEY_BYTES)
        size, for_all = (assignment.powers, assignment.symbols), assignment.receiver == NOBODY
        told = PilotAnnouncement(assignment.number, *size, key, replaces=for_all)
        self.announcement, self.listeners, self._awaited = told, {}, {}
        for name in self._neighbourhood.contacts:
            if name == assignment.receiver:
                self._awaited[name] = told._replace(afresh=assignment.afresh), 0
            elif for_all or self._energy_at(name) >= _WORTH_HEARING:
                self._awaited[name] = told, 0
        self._ask_at, self._gives_up_at = -math.inf, math.inf

    def conclude(self, now: float) -> None:
        """The radio has sent the pilots in full."""
        self._awaited = dict.fromkeys(self.listeners, (PilotsSent(self.announcement.sounding), 0))
        self._ask_at, self._gives_up_at = now, now + _WORKING_OUT

    def stop(self) -> None:
        self._awaited = {}

    def acknowledged(self, name: str, ack: PilotAck) -> None:
        if ack.sounding != self.announcement.sounding or name not in self._awaited:
            return
        self.listeners[name] = None
        told, _ = self._awaited.pop(name)
        if isinstance(told, PilotsSent):  # it is alive, and its gains have yet to come
            self._awaited[name] = told, 0

    def step(self, now: float) -> None:
        due = now >= self._ask_at
        for name, (told, tries) in tuple(self._awaited.items()):
            reported = self._neighbourhood.neighbours[name].heard.sounding == told.sounding
            if reported or (due and (tries == _TRIES or now >= self._gives_up_at)):
                del self._awaited[name]
            elif due:
                self._awaited[name] = told, tries + 1
                self._send(name, told, now)
                if tries:  # if it has died, later soundings should not wait for it too
                    self._neighbourhood.check(name)
        if due:
            self._ask_at = now + max(self._round_trip.retry, _LEAST_RETRY)

    def _energy_at(self, name: str) -> float:
        gains, told = self._neighbourhood.outbound(name) or (), self.announcement
        return sum(map(math.prod, zip(gains, told.powers, told.symbols, strict=False)))
