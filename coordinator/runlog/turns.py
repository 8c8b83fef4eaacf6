"""Whether bursts and pilots took turns. If they do not, their charges no longer add up."""

import math
from collections.abc import Mapping
from typing import Any


class TurnCheck:
    """Takes the records that emulated radios write, in the order written.

    A burst is on the air from its record to its `off-air`, or to the end of its node's lease if it
    is killed. Emulated pilots take no time, so they must come once, within their node's `turn`.
    """

    def __init__(self) -> None:
        self._turn: str | None = None
        self._leased_until: dict[str, float] = {}
        self._holding: set[str] = set()
        #: The nodes with a burst on the air, and when and by whom another has since been begun.
        self._sending: dict[str, tuple[float, str] | None] = {}
        self.violation: str | None = None

    def feed(self, record: Mapping[str, Any]) -> None:
        event, node, time = record["event"], record.get("node", ""), record["t"]
        if event == "turn":
            self._turn = node
        elif event == "power":
            self._leased_until[node] = record["until"]
            (self._holding.add if any(record["power"].values()) else self._holding.discard)(node)
        elif event == "sounding" and "symbols" in record:
            if node != self._turn:
                self._fail(f"{node!r} sent pilots out of turn")
            self._turn = None
            self._begin(node, time)
        elif event in ("burst", "on-air"):
            self._begin(node, time)
            self._sending[node] = None
        elif event == "off-air":
            since, other = self._sending.pop(node, None) or (math.inf, "")
            if record["last"] > since:
                self._together(node, other)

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
