"""Having each of some nodes send covert pilots once, for all its neighbours to hear.

Until then there may be no gains, and so no route along which to reach a node. So the source first
asks the nodes that it can reach for their contacts, until it has a control path to each.
"""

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
from protocol.core.leasing.probed_node import NodeReport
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
    """
    exploring  -- a node has named its contacts, or stays silent ---> exploring, or sounding
    sounding   -- a node's pilots have ended, or it stays silent ---> sounding, or `finished`
    """

    def __init__(
        self,
        request: RoundRequest,
        rules: Rules,
        timers: Timers,
        spending: Spending,
        random: Random,
        now: float,
    ) -> None:
        self.number, self._pilots = request.number, request.pilots
        self.spending = spending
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
        self._progress_at = now
        self._explore_afresh(now)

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
            visit=self._path_to(self._node),
            to_destination=self._path_to(self._rules.destination),
        )

    def step(self, report_of: ReportOf, now: float) -> float:
        """Take the next step if possible, and return when to be called again at the latest."""
        if sending := self._transmission:
            deadline = sending.step(report_of, now)
            quota = self.spending.quota
            if not sending.ended:
                return deadline
            if sending.stage is TransmissionStage.REFUSED and not self._refused:
                # A new adversary model may have overtaken them, so they are sized once more.
                self._transmission, self._progress_at, self._refused = None, now, True
                return now
            if sending.paid or not quota.credit < sending.assignment.charge <= quota.left:
                return self._next(now)
            # Only the account held these pilots up, which is no fault of the node's. The path to
            # the destination may have broken.
            self._hold_ups += 1
            self._explore_afresh(now)
            if self._hold_ups == MAX_HOLD_UPS:
                self.waiting = []
            return now
        report, limit = report_of(self._node), self._progress_at + patience(self._timers)
        if not (report and report.in_sync):
            return self._next(now) if now >= limit else limit
        if self._unexplored:
            self._explore(report)
            return self._next(now)
        size = covert_pilots(report.exposure, self._part, self._pilots, self._rules)
        if not any(size.powers):
            return self._next(now)
        assignment = assign((self._node, NOBODY), size, report, self._random)
        self._transmission = PaidTransmission(assignment, self.spending, self._timers, now)
        return now

    @property
    def _node(self) -> str:
        return (self._unexplored or self.waiting)[0]

    def _path_to(self, name: str) -> Path:
        return self._paths.get(name, (self._rules.source, name))

    def _explore_afresh(self, now: float) -> None:
        source = self._rules.source
        self._paths: dict[str, Path] = {source: (source,)}
        self._unexplored = [source]
        self._transmission, self._progress_at = None, now

    def _explore(self, report: NodeReport) -> None:
        path = self._paths[self._node]
        for name in report.burst_report.contacts:
            if name not in self._paths:
                self._paths[name] = (*path, name)
                self._unexplored.append(name)

    def _next(self, now: float) -> float:
        del (self._unexplored or self.waiting)[0]
        self._refused = False
        if self._paths.keys() >= {*self.waiting, self._rules.destination}:
            self._unexplored = []
        self._transmission, self._progress_at = None, now
        return now
