"""A run as a list of phases, of which only the last can still be open."""

from dataclasses import replace
from typing import Any

from agents.trace import Trace
from coordinator.checking.outcomes import FAILURES, Verdict
from coordinator.oversight.result import Phase


class PhaseLog:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._phases: list[Phase] = []
        self._began = 0.0
        self._open = False
        self._latest: tuple[Verdict, str | None] = "timeout", None

    @property
    def closed(self) -> tuple[Phase, ...]:
        return tuple(self._phases)

    def begin(self, event: str, details: dict[str, Any], route: tuple[str, ...]) -> None:
        """`route` is the source's, for the phase that this one interrupts."""
        if self._open:
            self._close(replace(self._phases[-1], route=route))
        self._phases.append(Phase(event, details, "interrupted", ()))
        self._began, self._open = self._trace.now(), True

    def judge(
        self,
        verdict: Verdict,
        reason: str | None,
        route: tuple[str, ...],
        agreed_at: float | None,
        powered_at: float,
    ) -> None:
        """Judge the last phase. Judging it again changes it only if the outcome is different."""
        phase = self._phases[-1]
        self._latest = verdict, reason
        if (verdict, route) == (phase.verdict, phase.route):
            return
        phase = replace(phase, verdict=verdict, reason=reason, route=route)
        if verdict not in ("timeout", "violation"):
            agreed_s = None if agreed_at is None else max(0.0, agreed_at - self._began)
            phase = replace(phase, agreed_s=agreed_s, powered_s=max(0.0, powered_at - self._began))
        self._close(phase)

    def overall(self) -> tuple[Verdict, str | None]:
        """The worst failure of any phase, or else the latest verdict."""
        for verdict in FAILURES:
            for phase in self._phases:
                if phase.verdict == verdict:
                    return verdict, phase.reason
        return self._latest

    def _close(self, phase: Phase) -> None:
        self._phases[-1], self._open = phase, False
        self._trace.record(event="phase", phase=phase.to_dict())
