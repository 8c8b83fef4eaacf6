"""Recording each change in a node's state once, in the log and in the trace."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from agents.reporting.trace import Trace
from protocol.core.view import View
from protocol.messages.delivery import BurstAssignment


class Journal:
    def __init__(self, view: View, trace: Trace, log: logging.Logger) -> None:
        self._log = log
        self._view = view
        self._trace = trace
        self._next_hop: str | None = None
        self._route: tuple[str, ...] = ()
        self._model = 0
        self._power: Mapping[str, float] = {}
        self._warnings: Sequence[str] = ()

    def note_route(self) -> None:
        view = self._view
        advert = view.advert
        next_hop = advert.path[1] if advert and len(advert.path) > 1 else None
        if next_hop != self._next_hop:
            self._next_hop = next_hop
            cost = advert.cost if advert else None
            self._trace.record(node=view.name, event="next-hop", next_hop=next_hop, cost=cost)
            self._log_event(
                f"next hop {next_hop!r}, cost {cost}", "next-hop", next_hop=next_hop, cost=cost
            )
        if view.route != self._route:
            self._route = view.route
            self._trace.record(node=view.name, event="route", route=self._route)
            self._log_event(f"pinned the route {list(self._route)!r}", "route", route=self._route)

    def note_model(self) -> None:
        if self._view.model != self._model:
            self._model = self._view.model
            self._log_event(
                f"holds adversary description {self._model}", "model", model=self._model
            )

    def note_power(self, power: Mapping[str, float]) -> None:
        if power != self._power:
            self._power = power
            self._log_event(
                f"transmitting {power!r} W" if any(power.values()) else "silent",
                "power",
                power=power,
            )

    def note_heard(self, assignment: BurstAssignment, *, decoded: bool) -> None:
        fields = {"from": assignment.transmitter, "attempt": assignment.attempt, "decoded": decoded}
        self._trace.record(node=self._view.name, event="heard", **fields)
        outcome = "decoded" if decoded else "could not decode"
        self._log_event(f"{outcome} a burst from {assignment.transmitter!r}", "heard", **fields)

    def note_arrival(self, path: Path, length: int) -> None:
        self._log_event(
            f"a message of {length} bytes is in {path}", "arrived", path=str(path), length=length
        )

    def note_failure(self, text: str) -> None:
        self._log.warning("%s", text)

    def note_warnings(self, warnings: Sequence[str]) -> None:
        for warning in warnings:
            if warning not in self._warnings:
                self._log.warning("%s", warning)
        self._warnings = warnings

    def _log_event(self, message: str, event: str, **fields: object) -> None:
        self._log.info("%s", message, extra={"fields": {"event": event, **fields}})
