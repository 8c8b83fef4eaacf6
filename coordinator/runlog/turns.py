"""Whether bursts and pilots took turns. If they do not, their charges no longer add up."""

import math

from coordinator.runlog import records


class TurnCheck:
    """Takes the records that emulated radios write, in the order written.

    A burst is on the air from its record to its `off-air`, or to the end of its node's lease if it
    is killed. Emulated pilots take no time, and must come while their node holds a lease. In the
    log of an earlier release they come within their node's `turn` instead.
    """

    def __init__(self) -> None:
        self._turn: str | None = None
        self._leased_until: dict[str, float] = {}
        self._holding: set[str] = set()
        #: The nodes with a burst on the air. If another node began to send after such a node's
        #: lease had ended, the value says when and who: the `off-air` record then decides.
        self._sending: dict[str, tuple[float, str] | None] = {}
        self.violation: str | None = None

    def feed(self, record: records.Record) -> None:
        match record:
            case records.AirRecord(event="turn"):
                self._turn = record.node
            case records.PowerRecord(node=node):
                self._leased_until[node] = record.lease_end
                (self._holding.add if any(record.power.values()) else self._holding.discard)(node)
            case records.SentRecord(event="sounding") if record.symbols is not None:
                leased = self._leased_until.get(record.node, -math.inf) > record.t
                if not (leased or record.node == self._turn):
                    self._fail(f"{record.node!r} sent pilots out of turn")
                self._turn = None
                self._begin(record.node, record.t)
            case records.NodeRecord(event="burst" | "on-air"):
                self._begin(record.node, record.t)
                self._sending[record.node] = None
            case records.AirRecord(event="off-air", last=float(last)):
                since, other = self._sending.pop(record.node, None) or (math.inf, "")
                if last > since:
                    self._together(record.node, other)

    def _begin(self, node: str, time: float) -> None:
        for other in sorted({*self._sending, *self._holding} - {node}):
            if self._leased_until.get(other, math.inf) > time:
                self._together(other, node)
            elif other in self._sending:
                self._sending[other] = self._sending[other] or (time, node)

    def _together(self, one: str, other: str) -> None:
        self._fail(f"{one!r} and {other!r} were on the air together")

    def _fail(self, violation: str) -> None:
        self.violation = self.violation or violation
