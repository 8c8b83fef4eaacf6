"""A node's tickets: its part in each reservation, which it plays with no control network.

The rules that keep a ticket covert:

- It names one incarnation, is kept in memory alone, and is taken once. So neither a restart, a
  twin, a restored disk nor a repeated probe can make a second burst of it.
- It expires on the node's monotonic clock, within the booking that both ends have stored. UTC only
  picks the windows, so a wrong clock can lose the message and do nothing worse.
- The monotonic clock stops while a host is suspended, and the booking runs on. So a ticket also
  expires once UTC has advanced by its lifetime, whatever UTC read when the ticket came.
- A relay sends only when the burst that it decoded is surely over.
- The burst must be within its charge by the newest adversary model that the node has heard of.

Nothing that depends on the message reaches the control network until the ticket is recalled. That
is why this class is polled apart from the rest of the core, and why `state` hides a ticket's use.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from protocol.core.held_model import HeldModel, ModelState
from protocol.core.timing import DRIFT_MARGIN
from protocol.link.charges import charge
from protocol.link.coding import MAX_RECEPTIONS
from protocol.messages.delivery import BurstTicket, Leg
from protocol.messages.reservation import TicketState

#: Seconds by which the clocks of two neighbours on the route may differ.
CLOCK_ERROR = 1.0
#: One reception waits at most this long for a burst, since real radios store all that they hear.
#: The next begins `_SEAM` seconds before that, so that no moment is left out.
_LONGEST_RECEPTION, _SEAM = 20.0, 1.0
#: UTC can be set at any time, so it is read at least this often.
_LOOK_EVERY = 1.0
#: A wait is this much longer than it need be, so that rounding cannot end it too soon.
_TICK = 0.001


class TicketAction(Enum):
    #: Say by `TicketHolder.checked` whether the radios can do what the ticket asks.
    CHECK = auto()
    #: Listen for an inbound burst that begins by `until`, beside any earlier reception. Call
    #: `TicketHolder.loaded` if it is decoded.
    LISTEN = auto()
    #: Send the outbound burst, which must be off the air at `until`. Then call `TicketHolder.sent`.
    TRANSMIT = auto()
    #: End all work on the ticket, and forget its message. Call `sent` if that ends a burst.
    DROP = auto()


class TicketCommand(NamedTuple):
    action: TicketAction
    ticket: BurstTicket
    until: float = math.inf


class _Stage(Enum):
    """
    NEW        -- the radios are asked --------------------------> CHECKING
    CHECKING   -- they accept it --------------------------------> EMPTY
    EMPTY      -- a message is handed in or decoded -------------> LOADED
    LOADED     -- its sender cancels it -------------------------> EMPTY
    LOADED     -- a window is open, and the burst is affordable -> SENT
    any        -- it expires, is recalled or would overspend ----> CLOSING, and then dropped
    """

    NEW = auto()
    CHECKING = auto()
    EMPTY = auto()
    LOADED = auto()
    SENT = auto()
    CLOSING = auto()


@dataclass
class _HeldTicket:
    ticket: BurstTicket
    stage: _Stage = _Stage.NEW
    #: At the origin: whether the leader has said that every node of the route holds its ticket.
    confirmed: bool = False
    #: The burst may begin no sooner. The origin's goes in a window that opens after this.
    not_before: float = -math.inf
    listen_again_at: float = -math.inf
    receptions: int = 0
    #: What this node's UTC should read when the ticket expires.
    expires_utc: float | None = None

    def seconds_left(self, now: float, utc: float) -> float:
        """By whichever of the two clocks has advanced more since the first call."""
        if self.expires_utc is None:
            self.expires_utc = utc + self.ticket.expires - now
        return min(self.ticket.expires - now, self.expires_utc - utc)


class TicketHolder:
    def __init__(self, incarnation: int, model: HeldModel) -> None:
        self._incarnation = incarnation
        self._model = model
        self._held: dict[int, _HeldTicket] = {}
        #: Every reservation whose ticket has been offered or recalled, and whether it was accepted.
        self._accepted: dict[int, bool | None] = {}
        self._recalled: set[int] = set()
        #: When each ticket expires that has been taken and not recalled, whether or not it is used.
        self._expiries: dict[int, float] = {}
        #: For each burst that has been begun, when it is off the air at the latest.
        self._on_air_until: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self._held)

    def offered(self, ticket: BurstTicket, now: float) -> None:
        if ticket.number in self._accepted:
            return
        mine = ticket.incarnation == self._incarnation and ticket.issued <= now
        mine &= bool(ticket.inbound or ticket.outbound)
        self._accepted[ticket.number] = None if mine else False
        if mine:
            self._held[ticket.number] = _HeldTicket(ticket)
            self._expiries[ticket.number] = ticket.expires

    def recalled(self, number: int) -> None:
        """A ticket that has yet to arrive is given up too, since a probe can be overtaken."""
        self._accepted.setdefault(number, False)
        self._recalled.add(number)
        self._expiries.pop(number, None)
        self._close(number)

    def state(self, number: int, now: float) -> TicketState:
        if number not in self._recalled:
            states = {None: TicketState.PENDING, True: TicketState.HELD, False: TicketState.REFUSED}
            return states[self._accepted.get(number)]
        if number not in self._on_air_until:
            return TicketState.UNUSED
        return TicketState.USED if now >= self._on_air_until[number] else TicketState.PENDING

    def outstanding(self, now: float) -> bool:
        return any(now < expires for expires in self._expiries.values())

    @property
    def unconfirmed(self) -> list[BurstTicket]:
        """The tickets of which this node is the origin, and whose reservations may yet fail."""
        held = self._held.values()
        return [one.ticket for one in held if not (one.ticket.inbound or one.confirmed)]

    def decided(self, number: int, *, reserved: bool) -> None:
        self._held[number].confirmed = True
        if not reserved:
            self._close(number)

    def usable(self, utc: float) -> list[BurstTicket]:
        """The tickets that could take a message from this node, oldest first."""
        return [
            one.ticket
            for one in self._held.values()
            if one.confirmed and one.stage is _Stage.EMPTY and utc <= one.ticket.windows.last
        ]

    def checked(self, number: int, *, accepted: bool) -> None:
        if (held := self._held.get(number)) and held.stage is _Stage.CHECKING:
            self._accepted[number] = accepted
            held.stage = _Stage.EMPTY if accepted else _Stage.CLOSING

    def loaded(self, number: int, now: float, *, ended: bool = True) -> bool:
        """The driver has the message. False if the ticket takes none, or has taken one already.

        At a relay, `ended` is whether the radios heard the inbound burst to its very end. If not,
        that burst may still be on the air, for as long as its own ticket allows.
        """
        held = self._held.get(number)
        if held is None or held.stage is not _Stage.EMPTY:
            return False
        inbound = held.ticket.inbound
        held.stage = _Stage.LOADED
        held.not_before = now + inbound.seconds * DRIFT_MARGIN if inbound and not ended else now
        return True

    def unloaded(self, number: int) -> bool:
        """Take a message back, and keep the ticket for another. False if it is too late."""
        held = self._held.get(number)
        if held is None or held.stage is not _Stage.LOADED:
            return False
        held.stage = _Stage.EMPTY
        return True

    def sent(self, number: int, now: float) -> None:
        """The radio will send no more of this ticket's burst."""
        if number in self._on_air_until:
            self._on_air_until[number] = now
            self._close(number)

    def poll(self, now: float, utc: float) -> tuple[list[TicketCommand], float]:
        """What the radios are to do, and when to call again."""
        commands, deadline = [], math.inf
        for held in list(self._held.values()):
            command, due = self._step(held, now, utc)
            commands += [command] if command else []
            deadline = min(deadline, due, now + _LOOK_EVERY)
        return commands, deadline

    def _step(
        self, held: _HeldTicket, now: float, utc: float
    ) -> tuple[TicketCommand | None, float]:
        ticket = held.ticket
        if held.stage is _Stage.CLOSING or held.seconds_left(now, utc) <= 0 or self._too_loud(held):
            del self._held[ticket.number]
            self._accepted[ticket.number] = bool(self._accepted[ticket.number])
            return TicketCommand(TicketAction.DROP, ticket), math.inf
        if held.stage is _Stage.NEW:
            held.stage = _Stage.CHECKING
            return TicketCommand(TicketAction.CHECK, ticket), ticket.expires
        if held.stage is _Stage.EMPTY and ticket.inbound:
            return self._listen(held, ticket.inbound, now, utc)
        if held.stage is _Stage.LOADED and ticket.outbound:
            return self._transmit(held, ticket.outbound, now, utc)
        return None, ticket.expires

    def _too_loud(self, held: _HeldTicket) -> bool:
        if (outbound := held.ticket.outbound) is None:
            return False
        # A node that awaits a newer model, or whose radio has failed, keeps an unused ticket. It
        # may be affordable again by the next window.
        cost = self._cost(outbound)
        return cost > outbound.assignment.charge and (cost < math.inf or held.stage is _Stage.SENT)

    def _cost(self, leg: Leg) -> float:
        powers, symbols = leg.assignment.powers, leg.assignment.symbols
        exposure = self._model.exposure
        fits = len(powers) == len(symbols) == len(exposure)
        current = self._model.state is ModelState.CURRENT
        return charge(powers, symbols, exposure) if fits and current else math.inf

    def _listen(
        self, held: _HeldTicket, leg: Leg, now: float, utc: float
    ) -> tuple[TicketCommand | None, float]:
        if now < held.listen_again_at:
            return None, held.listen_again_at
        windows, tail = held.ticket.windows, leg.latest + leg.seconds + CLOCK_ERROR
        start = windows.first_from(utc - tail)
        # Each reception is one more chance of taking noise for a message, so they are counted.
        if held.receptions == MAX_RECEPTIONS or utc < start - CLOCK_ERROR:
            wait = start - CLOCK_ERROR - utc
            return None, now + wait + _TICK if wait > 0 else math.inf
        windows_meet = windows.every <= tail + CLOCK_ERROR
        left = (windows.last if windows_meet else start) + tail - utc
        until = now + min(left, _LONGEST_RECEPTION)
        held.listen_again_at = until - _SEAM if left > _LONGEST_RECEPTION else until + _TICK
        held.receptions += 1
        return TicketCommand(TicketAction.LISTEN, held.ticket, until), held.listen_again_at

    def _transmit(
        self, held: _HeldTicket, leg: Leg, now: float, utc: float
    ) -> tuple[TicketCommand | None, float]:
        ticket = held.ticket
        if now < held.not_before:
            return None, held.not_before
        # The origin waits for a window to open, so its burst does not show when it was asked to
        # send. A relay goes on at once, if the next node may still be listening.
        late = leg.latest if ticket.inbound else min(leg.latest, now - held.not_before)
        start = ticket.windows.first_from(utc - late)
        if start == math.inf:
            held.stage = _Stage.CLOSING
            return None, now
        if utc < start:
            return None, now + start - utc + _TICK
        if self._cost(leg) == math.inf:
            return None, math.inf
        held.stage = _Stage.SENT
        until = now + min(leg.seconds, held.seconds_left(now, utc))
        self._on_air_until[ticket.number] = until
        return TicketCommand(TicketAction.TRANSMIT, ticket, until), ticket.expires

    def _close(self, number: int) -> None:
        if held := self._held.get(number):
            held.stage = _Stage.CLOSING
