"""A run as a list of phases, of which only the last can still be open."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from agents.reporting.trace import Trace
from coordinator.runlog.result import Phase, Verdict
from coordinator.runlog.verdict import judge_run

#: The event of a phase that began with a change in the agents' own reports.
CHANGE = "change"


class PhaseLog:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._phases: list[Phase] = []
        self.began = 0.0
        self.open = False
        self._latest: tuple[Verdict, str | None] = "timeout", None

    def __len__(self) -> int:
        return len(self._phases)

    @property
    def closed(self) -> tuple[Phase, ...]:
        return tuple(self._phases)

    def begin(self, event: str, details: dict[str, Any], route: tuple[str, ...]) -> None:
        """`route` is the source's, for the phase that this one interrupts."""
        if self.open:
            self._write(replace(self._phases[-1], route=route))
        self._phases.append(Phase(event, details, "interrupted", ()))
        self.began, self.open = self._trace.now(), True

    def name_nodes(self, *, down: Collection[str], up: Collection[str]) -> None:
        """Add the nodes that went and came to a phase that no known event began."""
        phase = self._phases[-1]
        if self.open and phase.event == CHANGE:
            named = {"nodes": {*phase.details["nodes"], *down, *up}, "down": down, "up": up}
            details = {key: sorted(names) for key, names in named.items() if names}
            self._phases[-1] = replace(phase, details=details)

    def close(
        self,
        verdict: Verdict,
        reason: str | None,
        route: tuple[str, ...],
        agreed_at: float | None,
        powered_at: float,
    ) -> None:
        """Give the last phase its verdict. A second verdict replaces it only if it differs."""
        phase = self._phases[-1]
        self._latest = verdict, reason
        if (verdict, route) == (phase.verdict, phase.route):
            return
        phase = replace(phase, verdict=verdict, reason=reason, route=route)
        if verdict not in ("timeout", "violation"):
            agreed_s = None if agreed_at is None else max(0.0, agreed_at - self.began)
            phase = replace(phase, agreed_s=agreed_s, powered_s=max(0.0, powered_at - self.began))
        self._write(phase)

    def overall(self) -> tuple[Verdict, str | None]:
        return judge_run(self._phases, self._latest)

    def _write(self, phase: Phase) -> None:
        self._phases[-1], self.open = phase, False
        self._trace.record(event="phase", phase=phase.to_dict())
