"""The verdicts that a check can give."""

from typing import Literal

Verdict = Literal["optimal", "spent", "suboptimal", "violation", "no-route", "timeout"]
SendVerdict = Literal["delivered", "lost", "violation", "no-route", "timeout"]

#: The verdicts that fail a whole run, whichever phase they end, from the worst.
FAILURES: tuple[Verdict, ...] = ("violation", "suboptimal", "timeout")


def exit_status(verdict: Verdict | SendVerdict) -> int:
    return {"optimal": 0, "spent": 0, "delivered": 0, "no-route": 3}.get(verdict, 1)
