"""Following one message by the source's reports, until it has arrived or cannot."""

import asyncio

from coordinator.control.account.payments import Payments
from coordinator.control.supervisor import Supervisor
from coordinator.runlog.result import SendVerdict
from coordinator.runlog.verdict import Ending
from protocol.core.timing import DRIFT_MARGIN
from protocol.link.charges import BurstSize, airtime
from protocol.messages.coordinator import Status
from protocol.messages.delivery import Delivery, DeliveryPhase

_TICK = 0.05
_VERDICTS: dict[DeliveryPhase, SendVerdict] = {
    DeliveryPhase.DELIVERED: "delivered",
    DeliveryPhase.NO_ROUTE: "no-route",
}


class Tracker:
    def __init__(self, number: int, scale: float, supervisor: Supervisor) -> None:
        self._number = number
        self._site, self._poller = supervisor.site, supervisor.poller
        self._catch_up, self._rules = supervisor.catch_up, supervisor.rules
        self._source = self._poller.contacts[self._rules.source]
        #: The source's last word of the message.
        self.delivery: Delivery | None = None
        #: Its way from end to end, when it last had one.
        self.route = supervisor.route
        self.payments = Payments(self._site.recorder, scale)
        #: The part of its airtime that has gone.
        self.progress = 0.0

    @property
    def has_ended(self) -> bool:
        """Whether the source has reported the message's end, and so has listed all its bursts."""
        return self.delivery is not None and self.delivery.phase >= DeliveryPhase.DELIVERED

    async def follow(self, patience: float) -> Ending:
        """`patience` is for a delivery that makes no headway, however long it takes in all."""
        loop, last = asyncio.get_running_loop(), None
        gives_up_at = loop.time() + patience
        try:
            while (ending := await self._look()) is None:
                if (self.delivery, self.progress) != last:
                    last, gives_up_at = (self.delivery, self.progress), loop.time() + patience
                if loop.time() >= gives_up_at:
                    silent = self._rules.source not in self._poller.answering()
                    cause = ", and the source does not answer" * silent
                    return Ending(
                        "timeout", f"the message made no headway for {patience:g} s{cause}"
                    )
                await asyncio.sleep(_TICK)
        finally:
            self.payments.close()
        return ending

    async def _look(self) -> Ending | None:
        source, assignment = self._rules.source, self.delivery.assignment if self.delivery else None
        statuses = await self._poller.canvass(
            {source, assignment.transmitter if assignment else source}
        )
        self._catch_up()
        status = statuses.get(source)
        replaced = status and not (status.delivery and status.delivery.message == self._number)
        ended = source in self._site.dead() or self._poller.contacts[source] is not self._source
        if replaced or ended:
            # A burst that it has paid for can stay on the air for a lease.
            await asyncio.sleep(self._site.scenario.lease * DRIFT_MARGIN)
            return Ending(
                "lost", f"the source {source!r} {'has ended' if ended else 'has another message'}"
            )
        if status is None or (delivery := status.delivery) is None:
            return None
        self.delivery = delivery
        if delivery.assignment or delivery.phase is DeliveryPhase.DELIVERED:
            self.route = (*delivery.trail, *delivery.ahead)
        self.payments.note(status.paid)
        self._advance(
            delivery,
            statuses.get(assignment.transmitter)
            if assignment == delivery.assignment and assignment
            else None,
        )
        if delivery.phase < DeliveryPhase.DELIVERED:
            return None
        if delivery.phase is DeliveryPhase.LOST:  # an agent's latest warning may give the cause
            await self._poller.canvass(self._poller.answering())
        return Ending(_VERDICTS.get(delivery.phase, "lost"), delivery.reason or None)

    def _advance(self, delivery: Delivery, transmitter: Status | None) -> None:
        assignment, unsent = delivery.assignment, 0.0
        if assignment and delivery.phase is DeliveryPhase.SENDING:
            length = airtime(BurstSize(assignment.powers, assignment.symbols), self._rules)
            unsent = length * (1 - (transmitter.progress if transmitter else 0.0))
        if whole := delivery.airtime + delivery.airtime_ahead:
            self.progress = max(self.progress, (delivery.airtime - unsent) / whole)
