"""Having each of some nodes send covert pilots once, for all its neighbours to hear.

Until then there may be no gains, and so no route along which to reach a node. The source finds a
control path to a node that does not answer directly by `PathDiscovery`.
"""

from collections.abc import Callable
from random import Random

from protocol.core.delivery.spending import Spending
from protocol.core.delivery.transmission import (
    PaidTransmission,
    ReportOf,
    TransmissionStage,
    assign,
    patience,
)
from protocol.core.leasing.delivery_context import DeliveryContext
from protocol.core.timing import Timers
from protocol.link.charges import covert_pilots
from protocol.link.rules import Rules
from protocol.messages.fields import NOBODY, Path
from protocol.messages.sounding import RoundRequest

#: Where messages are sent, a round takes this part of what pilots may take. The rest is for
#: measuring a hop again when it fails.
_BEFORE_MESSAGES = 0.9
#: The round is given up once the account has failed to pay this many times.
MAX_HOLD_UPS = 4


class SoundingRound:
    """It deals with one node at a time, and passes over any that stays silent.

    `path_to` gives the source's control path to a node.
    """

    def __init__(
        self,
        request: RoundRequest,
        rules: Rules,
        timers: Timers,
        spending: Spending,
        random: Random,
        path_to: Callable[[str], Path],
    ) -> None:
        self.number, self._pilots = request.number, request.pilots
        self.spending, self._path_to = spending, path_to
        self._rules, self._timers, self._random = rules, timers, random
        #: The nodes whose pilots have yet to end.
        self.waiting = list(request.nodes)
        allowance = spending.quota.pilot_allowance(rules.sounding_epsilon)
        part = allowance * (_BEFORE_MESSAGES if rules.for_messages else 1.0)
        self._part = part / max(len(self.waiting), 1)
        self._hold_ups = 0
        #: Whether the next node has refused its pilots once, which cost nothing.
        self._refused = False
        self._transmission: PaidTransmission | None = None
        #: When the next node's turn came. None until the first step, since a round may be held up
        #: by a reservation for days, and its first node must not be blamed for that.
        self._turn_began: float | None = None

    @property
    def finished(self) -> bool:
        return not self.waiting

    @property
    def context(self) -> DeliveryContext:
        sending = self._transmission
        return DeliveryContext(
            (self._rules.source,),
            assignment=sending.assignment if sending else None,
            paid=bool(sending and sending.paid),
            visit=self._path_to(self.waiting[0]),
        )

    def step(self, report_of: ReportOf, now: float) -> float:
        """Take the next step if possible, and return when to be called again at the latest."""
        if self._turn_began is None:
            self._turn_began = now
        if self._transmission:
            return self._follow(self._transmission, report_of, now)
        report, limit = report_of(self.waiting[0]), self._turn_began + patience(self._timers)
        if not (report and report.in_sync):
            return self._next_node(now) if now >= limit else limit
        size = covert_pilots(report.exposure, self._part, self._pilots, self._rules)
        if not any(size.powers):
            return self._next_node(now)
        assignment = assign((self.waiting[0], NOBODY), size, report, self._random)
        self._transmission = PaidTransmission(assignment, self.spending, self._timers, now)
        return now

    def _follow(self, sending: PaidTransmission, report_of: ReportOf, now: float) -> float:
        deadline, quota = sending.step(report_of, now), self.spending.quota
        if not sending.ended:
            return deadline
        if sending.stage is TransmissionStage.REFUSED and not self._refused:
            # A new adversary model may have overtaken the pilots, so they are sized once more.
            self._refused = True
        elif sending.paid or not quota.credit < sending.assignment.charge <= quota.left:
            return self._next_node(now)
        else:
            # Only the account held these pilots up, which is no fault of the node's. The path to
            # the destination may have broken.
            self._hold_ups += 1
            if self._hold_ups == MAX_HOLD_UPS:
                self.waiting = []
        self._transmission, self._turn_began = None, now
        return now

    def _next_node(self, now: float) -> float:
        del self.waiting[0]
        self._transmission, self._turn_began, self._refused = None, now, False
        return now
