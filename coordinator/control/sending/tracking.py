"""Following one message to its end: its bursts by the leader, and its fate by its origin."""

import asyncio
from collections.abc import Awaitable, Callable

from coordinator.control.account.payments import Payments
from coordinator.control.sending.summary import SendAttempt
from coordinator.control.supervisor import Supervisor
from coordinator.runlog.result import SendVerdict
from coordinator.runlog.verdict import Ending
from protocol.core.timing import DRIFT_MARGIN
from protocol.link.charges import BurstSize, airtime
from protocol.messages.coordinator import Status
from protocol.messages.delivery import Delivery, DeliveryPhase
from protocol.messages.reservation import Reservation

#: Seconds between looks. They grow with the time that the message has taken, so that a long one
#: costs few polls, and its end is still seen within a small part of that time.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _OF_THE_TIME_TAKEN = 0.05, 1.0, 0.1
_VERDICTS: dict[DeliveryPhase, SendVerdict] = {
    DeliveryPhase.DELIVERED: "delivered",
    DeliveryPhase.NO_ROUTE: "no-route",
    DeliveryPhase.UNKNOWN: "unknown",
}


class Tracker:
    def __init__(self, attempt: SendAttempt, scale: float, supervisor: Supervisor) -> None:
        self._number, self._scale = attempt.number, scale
        self._backend, self._poller = supervisor.backend, supervisor.poller
        self._catch_up, self._rules = supervisor.catch_up, supervisor.rules
        self._origin, self._leader = attempt.origin, self._rules.source
        #: The incarnations that it is being followed by.
        self._contacts = {n: self._poller.contacts[n] for n in (self._origin, self._leader)}
        self._leader_restarted = False
        #: The leader's last word of the message.
        self.delivery: Delivery | None = None
        #: What a request to reserve has ended in.
        self.reservation: Reservation | None = None
        #: Its way from end to end, when it last had one.
        self.route = attempt.route
        self.payments = Payments(self._backend.recorder, scale)
        #: The part of its airtime that has gone.
        self.progress = 0.0

    @property
    def has_ended(self) -> bool:
        """Whether one leader has reported the message's end, and so has listed all its bursts."""
        return self.delivery is not None and self.delivery.ended and not self._leader_restarted

    @property
    def may_go_on(self) -> bool:
        """Whether a leader that has not been heard to end the message may still be serving it."""
        return (
            self.delivery is not None and not self.delivery.ended and not self._gone(self._leader)
        )

    async def follow(self, patience: float, cancel: Callable[[], Awaitable[str]]) -> Ending:
        """`patience` is for a delivery that makes no headway, however long it takes in all.

        When that runs out, `cancel` tries to end the message, and says what came of that.
        """
        loop, last = asyncio.get_running_loop(), None
        began, longest = loop.time(), min(_LONGEST_PAUSE, patience / 4)
        gives_up_at = began + patience
        self._poller.message = self._number
        try:
            while (ending := await self._look()) is None:
                # A message that waits its turn has no say in how long those before it take.
                if (self.delivery, self.progress) != last or self._waits_its_turn:
                    last, gives_up_at = (self.delivery, self.progress), loop.time() + patience
                if loop.time() >= gives_up_at:
                    return await self._give_up(patience, cancel)
                pause = min(_OF_THE_TIME_TAKEN * (loop.time() - began), longest)
                await asyncio.sleep(max(pause, _SHORTEST_PAUSE))
        finally:
            self._poller.message = 0
            self.payments.close()
        return ending

    async def _give_up(self, patience: float, cancel: Callable[[], Awaitable[str]]) -> Ending:
        """Left alone, the message would go on spending ε after its result had been written."""
        cause = ", and the source does not answer" * (self._leader not in self._poller.answering())
        outcome = await cancel()
        # The last look takes in the bursts that were paid for, and any arrival in the meantime.
        ending = await self._look()
        if ending and ending.verdict == "delivered":
            return ending
        return Ending(
            "timeout", f"the message made no headway for {patience:g} s{cause}. {outcome}"
        )

    @property
    def _waits_its_turn(self) -> bool:
        answers = self._leader in self._poller.answering()
        return answers and self.delivery is not None and self.delivery.place > 0

    def _gone(self, name: str) -> bool:
        return (
            name in self._backend.dead() or self._poller.contacts[name] is not self._contacts[name]
        )

    async def _look(self) -> Ending | None:
        statuses = await self._canvass()
        origin, leader = statuses.get(self._origin), statuses.get(self._leader)
        if not self._gone(self._origin):
            told = origin.submitted if origin else None
            if told and told.ended and not self.has_ended:
                await self._canvass()  # the leader's status may be from just before the end
        elif self.has_ended or (leader and leader.delivery and not self._leader_restarted):
            told = self.delivery  # it may have left its origin in time
        else:
            # A burst that has been paid for can stay on the air for a lease.
            await asyncio.sleep(self._backend.scenario.lease * DRIFT_MARGIN)
            role = "source" if self._origin == self._leader else "sender"
            return Ending("unknown", f"the {role} {self._origin!r} has ended")
        if told is None or not told.ended:
            return None
        self.delivery, self.reservation = self.delivery or told, told.reservation
        if told.phase is DeliveryPhase.LOST:  # an agent's latest warning may give the cause
            await self._poller.fetch_statuses(self._poller.answering())
        return Ending(_VERDICTS.get(told.phase, "lost"), told.reason or None)

    async def _canvass(self) -> dict[str, Status]:
        """Ask the origin, the leader and the transmitter, and take in what the leader says."""
        assignment = self.delivery.assignment if self.delivery else None
        transmitter = assignment.transmitter if assignment else self._leader
        statuses = await self._poller.fetch_statuses({self._origin, self._leader, transmitter})
        self._catch_up()
        contact = self._poller.contacts[self._leader]
        if contact is not self._contacts[self._leader] and self._leader != self._origin:
            self._contacts[self._leader], self._leader_restarted = contact, True
            self.payments.close()
            self.delivery, self.payments = None, Payments(self._backend.recorder, self._scale)
        status = statuses.get(self._leader)
        if status and (delivery := status.delivery):
            self.delivery = delivery
            delivered = delivery.phase is DeliveryPhase.DELIVERED and delivery.bursts
            if delivery.assignment or delivery.reservation or delivered:
                self.route = (*delivery.trail, *delivery.ahead)
            self.payments.note(status.paid)
            same = assignment is not None and assignment == delivery.assignment
            self._advance(delivery, statuses.get(transmitter) if same else None)
        return statuses

    def _advance(self, delivery: Delivery, transmitter: Status | None) -> None:
        assignment, unsent = delivery.assignment, 0.0
        if assignment and delivery.phase is DeliveryPhase.SENDING:
            length = airtime(BurstSize(assignment.powers, assignment.symbols), self._rules)
            unsent = length * (1 - (transmitter.progress if transmitter else 0.0))
        if whole := delivery.airtime + delivery.airtime_ahead:
            self.progress = max(self.progress, (delivery.airtime - unsent) / whole)
