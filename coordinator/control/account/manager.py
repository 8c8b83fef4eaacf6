"""Opening, restoring, moving and refilling the account. Spending from it needs no coordinator.

A tally is put on a `Contact`, which stands for one incarnation, so no later one is ever sent it.
"""

import asyncio
import contextlib
from collections.abc import Callable

from agents.reporting.trace import Trace
from agents.runtime.alarm import Alarm
from coordinator.control.account.needs import Need, need_after_deploying, restored
from coordinator.control.account.sounding import RoundKeeper
from coordinator.control.account.transfer import ReportedTallies
from coordinator.control.backend_view import BackendView
from coordinator.control.poller import Contact, Poller
from coordinator.deployment.account_file import NEVER_OPENED, AccountFile
from protocol.core.timing import DRIFT_MARGIN, Timers
from protocol.errors import BadInputError
from protocol.link.charges import holding_charge
from protocol.link.rules import Rules
from protocol.messages.account import Balance, Tally
from protocol.messages.delivery import DeliveryPhase

_LOOK_EVERY, _TICK = 1.0, 0.02
#: Credit of this part of ε is only what rounding leaves of an instalment.
_ROUNDING = 1e-9
_BOOKED = "ε cannot be changed until every reservation has ended; hetopt release ends one"
_SPENT = "ε is spent, and the radios are silent until hetopt attach --refill"
_SPENT_AHEAD = "ε is spent, and only a reservation that has been paid for can still send"
_LOST = (
    "the source and the destination have lost their records, so all of ε counts as spent, "
    "and the radios are silent until hetopt attach --refill"
)
_ELSEWHERE = (
    "the source or the destination has changed, and all of ε counts as spent "
    "until a former one shows what is left: "
    "start {} under the present deployment and attach again, or stop both and use --refill"
)

Ends = tuple[Contact, Contact]


def check_refill(rules: Rules) -> None:
    if rules.epsilon is None:
        raise BadInputError(
            "refill: this network keeps no record of spent ε, since its scenario has no duration, "
            'sounding_share or objective "airtime"'
        )


class _InterruptedError(Exception):
    """An end has restarted or stopped answering."""


class AccountManager:
    def __init__(
        self, backend: BackendView, poller: Poller, account_file: AccountFile, trace: Trace
    ) -> None:
        self._backend, self._poller, self._file, self._trace = backend, poller, account_file, trace
        self._rules = rules = backend.channels.rules
        self._epsilon = rules.epsilon or 0.0
        self._names = rules.ends
        if self._epsilon:
            account_file.note_rules(rules)
        self._timers = Timers.for_lease(backend.scenario.lease)
        self._loop = asyncio.get_running_loop()
        self._alarm = Alarm(self._loop)
        self._must_refill = False
        #: The tally that a refill is to open with, once nothing more has to be done before that.
        self._opening: Tally | None = None
        self._round = RoundKeeper(backend, poller)
        #: The ends as they last answered together, with tallies that needed no restoring.
        self._compared: tuple[Contact, ...] = ()
        #: What it is in the middle of, if anything.
        self.doing: str | None = None

    def refill(self) -> None:
        """Start another ε, as soon as both ends answer."""
        check_refill(self._rules)
        self._must_refill = True
        self._alarm.wake()

    async def charge_unpaid(self, divergence: float) -> None:
        """Raise both ends' tallies by what emulated radios sent beyond what the source paid.

        The account file is raised first. An end that does not answer is restored from it later.
        """
        self.note_tallies()
        highest, balance = self._file.highest, self._source_balance()
        if not (divergence and highest):
            return
        tally = Tally(highest.refill, min(highest.drawn + divergence, self._epsilon))
        if tally.drawn == self._epsilon and balance and balance.credit > _ROUNDING * self._epsilon:
            # Credit is below the tally, so only closing the account keeps it from being spent.
            tally = Tally(highest.refill + 1, self._epsilon)
        self._file.raise_to(tally)
        if ends := self._ends():
            with contextlib.suppress(_InterruptedError):
                await self._give_tally(ends, tally)

    async def run(self) -> None:
        """Keep the account until cancelled. It never returns, even if there is no account."""
        if not self._epsilon:
            await asyncio.Event().wait()
        while True:
            try:
                await self._do_what_is_needed()
            except _InterruptedError:
                self._alarm.wake()
            finally:
                self.doing = None
            await self._alarm.wait(self._loop.time() + _LOOK_EVERY)

    def obstacle(self) -> str | None:
        """Why a verdict must wait for the account, by the ends' last word."""
        if not self._epsilon:
            return None
        self.note_tallies()
        if self.doing:
            return self.doing
        if self._must_refill and self._reported().still_in_use(self._file):
            return f"a refill waits until {self._former_ends} is stopped or restarted"
        if (self._must_refill or self._need() is Need.TRANSFER) and self._air_booked():
            return _BOOKED
        due = self._need() in (Need.OPENING, Need.RESTORING, Need.TRANSFER)
        if self._must_refill or self._opening or self._round.request or due:
            self._alarm.wake()
            return "the record of spent ε waits for the source and the destination to answer"
        balance = self._source_balance()
        if balance and not balance.empty and self._left(balance) <= self._promised:
            return "the last of ε is being spent"
        return None

    @property
    def why_spent(self) -> str | None:
        """Why the radios are silent for good, if they are."""
        if (need := self._need()) is Need.LOST:
            return _LOST
        if need is Need.FORMER_END:
            return _ELSEWHERE.format(self._former_ends)
        balance = self._source_balance()
        if not (balance and balance.tally and balance.empty):
            return None
        return _SPENT_AHEAD if self._air_booked() else _SPENT

    @property
    def gone(self) -> float:
        """What the account has paid, or has promised to grants that run or are about to.

        It is above ε if more than that was spent before a smaller ε was deployed.
        """
        self.note_tallies()
        highest, balance = self._file.highest, self._source_balance()
        if highest is None or self._need() in (Need.LOST, Need.FORMER_END):
            return self.most_gone
        current = balance and balance.tally and balance.tally.refill == highest.refill
        in_hand = max(balance.credit - self._promised, 0.0) if balance and current else 0.0
        return max(highest.drawn - in_hand, self._epsilon if self.why_spent else 0.0)

    @property
    def most_gone(self) -> float:
        """The most that can have been spent since the last refill, seen or unseen."""
        return max(self._file.largest_epsilon, (self._file.highest or NEVER_OPENED).drawn)

    @property
    def knows_what_is_gone(self) -> bool:
        """The ends spend without the coordinator, and one alone may have an old copy's tally."""
        self.note_tallies()
        heard = [self._poller.contacts[name] for name in self._poller.answering()]
        return any(end is contact for end in self._compared for contact in heard)

    async def _do_what_is_needed(self) -> None:
        self.note_tallies()
        need, ends = self._need(), self._ends()
        if ends is None:
            return
        if self._opening:
            await self._open(ends, self._opening)
        elif (self._must_refill or need is Need.TRANSFER) and self._air_booked():
            await self._poller.fetch_statuses(self._poller.answering())
        elif self._must_refill or need is Need.OPENING:
            if not self._reported().still_in_use(self._file):  # or two pairs would be on the air
                await self._start_epsilon(ends)
        elif need is Need.TRANSFER:
            await self._transfer(ends)
        elif need is Need.RESTORING:
            await self._restore(ends)
        elif self._round.request:
            await self._follow_round()

    async def _start_epsilon(self, ends: Ends) -> None:
        """The account is closed first, so that no radio is on under two ε."""
        if self._round.needed:
            self.doing = "the pilots wait for every agent to answer and know the adversaries"
            await self._round.gather()
        self.doing = "the record of spent ε is being started"
        await self._refresh(ends)
        first = self._need() is Need.OPENING
        if not (first or self._must_refill):
            return
        known = filter(None, (self._file.highest, *self._reported().all))
        number = max(known, default=NEVER_OPENED).refill + 1
        if not first:
            await self._give_tally(ends, Tally(number, self._epsilon))
            await self._until(ends, lambda: not _delivering(ends[0]))
            self.doing = "no ε can be spent until no radio can be on the air"
            await asyncio.sleep(self._longest_lease * DRIFT_MARGIN)
            await self._poller.fetch_statuses(self._poller.answering())
            if self._air_booked():  # a reservation was made just as the account closed
                return
        self._must_refill = False
        self._file.note_refill(self._epsilon)
        self._trace.record(event="refill", refill=number + 1)
        self._opening = Tally(number + 1, 0.0)
        await self._open(ends, self._opening)

    async def _follow_round(self) -> None:
        self.doing = "the nodes are sending covert pilots in turn"
        await self._round.follow()
        self._alarm.wake()

    async def _open(self, ends: Ends, tally: Tally) -> None:
        """A fresh tally is offered to one pair of incarnations only.

        If an end restarted and were offered it again, what it had spent would be forgotten.
        """
        self.doing = "the record of spent ε is being started"
        await self._refresh(ends)
        self._opening = None
        if self._round.needed:
            # The request for the round goes in the same poll as the tally, or held powers could
            # spend some of ε before the pilots do.
            ends[0].round = self._round.plan(tally.refill)
        await self._give_tally(ends, tally)
        if self._round.request:
            await self._follow_round()

    async def _restore(self, ends: Ends) -> None:
        """Wait a lease first, since a restarted end's last incarnation may still be drawing."""
        self.doing = "the record of spent ε is being restored"
        await asyncio.sleep(self._timers.lease * DRIFT_MARGIN)
        await self._refresh(ends)
        if self._need() is Need.RESTORING:
            source, destination = map(_tally, ends)
            tally = restored(source, destination, self._file.highest, self.most_gone)
            self._trace.record(event="restored", refill=tally.refill, drawn=tally.drawn)
            await self._give_tally(ends, tally)

    async def _transfer(self, ends: Ends) -> None:
        """Wait a lease first, since the former source may still have a radio on the air."""
        self.doing = "the record of spent ε is being moved to the new source and destination"
        await asyncio.sleep(self._longest_lease * DRIFT_MARGIN)
        await self._poller.fetch_statuses(self._poller.answering())
        await self._refresh(ends)
        self.note_tallies()
        if (
            self._need() is Need.TRANSFER
            and not self._air_booked()
            and (last := self._file.highest)
        ):
            tally = Tally(last.refill + 1, last.drawn)
            self._trace.record(event="restored", refill=tally.refill, drawn=tally.drawn)
            await self._give_tally(ends, tally)

    async def _give_tally(self, ends: Ends, tally: Tally) -> None:
        self._file.raise_to(tally, self._names)
        for contact in ends:
            contact.tally = tally
        await self._until(ends, lambda: all(_has_stored(contact, tally) for contact in ends))

    async def _until(self, ends: Ends, condition: Callable[[], bool]) -> None:
        await self._refresh(ends)
        while not condition():
            await asyncio.sleep(_TICK)
            await self._refresh(ends)

    async def _refresh(self, ends: Ends) -> None:
        fresh, present = await self._poller.fetch_statuses(self._names), self._ends()
        same = present and all(one is other for one, other in zip(ends, present, strict=True))
        if not (same and len(fresh) == len(ends)):
            raise _InterruptedError

    def _ends(self) -> Ends | None:
        """The two ends, if each is one device that answers and takes part."""
        poller, (source, destination) = self._poller, self._names
        able = (
            set(poller.answering()).intersection(self._backend.up()).difference(poller.contested())
        )
        ends = poller.contacts[source], poller.contacts[destination]
        return ends if able >= {source, destination} and all(map(_balance, ends)) else None

    def _air_booked(self) -> bool:
        """A reserved burst must go under the ε, and the two ends, that paid for it."""
        statuses = (self._poller.contacts[name].status for name in self._poller.answering())
        return any(status and status.air_booked for status in statuses)

    def _need(self) -> Need:
        if self._ends() is None:
            return Need.NOTHING
        return need_after_deploying(self._reported(), self._file)

    def note_tallies(self) -> None:
        ends = self._ends()
        self._reported().raise_file(self._file, both_ends_up=ends is not None)
        if ends and self._need() not in (Need.RESTORING, Need.TRANSFER, Need.FORMER_END):
            self._compared = ends

    def _reported(self) -> ReportedTallies:
        return ReportedTallies.of(self._poller, self._names)

    @property
    def _longest_lease(self) -> float:
        return max([self._timers.lease, *(one.lease for one in self._reported().retired.values())])

    @property
    def _former_ends(self) -> str:
        known = self._file.ends if self._file.highest not in (None, NEVER_OPENED) else None
        return " or ".join(map(repr, known)) if known else "one of them"

    def _source_balance(self) -> Balance | None:
        source = self._rules.source
        able = source in self._poller.answering() and source in self._backend.up()
        return _balance(self._poller.contacts[source]) if able else None

    def _left(self, balance: Balance) -> float:
        return self._epsilon - balance.tally.drawn + balance.credit if balance.tally else 0.0

    @property
    def _promised(self) -> float:
        """The cost of holding the source's plan to the end of its next renewal's lease."""
        seconds = self._timers.lease + self._timers.renewal
        status, rules = self._poller.contacts[self._rules.source].status, self._rules
        if not (status and rules.duration) or rules.for_messages:
            return 0.0
        return holding_charge(sum(hop.share for hop in status.plan), seconds, rules)


def _balance(contact: Contact) -> Balance | None:
    return contact.status.balance if contact.status else None


def _tally(contact: Contact) -> Tally | None:
    return balance.tally if (balance := _balance(contact)) else None


def _has_stored(contact: Contact, tally: Tally) -> bool:
    balance = _balance(contact)
    return bool(balance and balance.tally and balance.tally >= tally and balance.stored)


def _delivering(source: Contact) -> bool:
    delivery = source.status.delivery if source.status else None
    return delivery is not None and delivery.phase < DeliveryPhase.DELIVERED
