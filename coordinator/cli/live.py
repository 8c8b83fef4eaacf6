"""Progress on standard error: a live panel on a terminal, and plain lines anywhere else."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Any

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from agents.delivery.forecast import what_is_left
from coordinator.cli.options import console, printable, say
from coordinator.cli.tables import route_text
from coordinator.runlog.result import Progress

_EVENTS_SHOWN = 8
_BURST_SHOWN = 5
_REDRAW_EVERY = 0.2


class LiveView:
    """A network that is `for_messages` holds no powers, so it has no budget in use to show."""

    def __init__(self, *, for_messages: bool = False) -> None:
        self._for_messages = for_messages
        self._console = console(stderr=True)
        self._events: deque[str] = deque(maxlen=_EVENTS_SHOWN)
        self._burst = 0
        #: What a message is to take. It stays in sight, above the bar that shows it going.
        self._forecast: list[Text] = []
        self._sending = False

    def record(self, record: dict[str, Any]) -> None:
        text = describe(record)
        self._sending |= record["event"] == "message"
        # The source pins a route from each holder of a message, which the bursts show better.
        if text is None or (self._sending and record["event"] == "route"):
            return
        if record["event"] == "message" and self._console.is_terminal:
            self._forecast = [Text(printable(text))]
            return
        if record["event"] == "action":
            self._burst += 1  # a replayed trace has hundreds in one instant
            if self._burst > _BURST_SHOWN:
                return
        else:
            if self._burst > _BURST_SHOWN:
                self._show(record["t"], f"and {self._burst - _BURST_SHOWN} more events")
            self._burst = 0
        self._show(record["t"], text)

    def _show(self, time: float, text: str) -> None:
        self._events.append(printable(f"{time:7.2f} s  {text}"))
        if not self._console.is_terminal:
            say(self._events[-1])

    @contextlib.asynccontextmanager
    async def showing(self, progress: Callable[[], Progress]) -> AsyncIterator[None]:
        if not self._console.is_terminal:
            yield
            return
        with Live(console=self._console, auto_refresh=False, redirect_stdout=False) as live:

            async def redraw() -> None:
                while True:
                    live.update(self._panel(progress()), refresh=True)
                    await asyncio.sleep(_REDRAW_EVERY)

            task = asyncio.create_task(redraw(), name="live view")
            try:
                yield
            finally:
                task.cancel()
                live.update(self._panel(progress()))

    def _panel(self, progress: Progress) -> Group:
        up, agents, spent = progress.agents_up, progress.agents, progress.budget_in_use
        meters = Table.grid(padding=(0, 2))
        meters.add_row("agents up", _bar(up / agents), f"{up} of {agents}")
        if spent or not self._for_messages:
            meters.add_row("budget in use", _bar(min(spent, 1)), f"{100 * spent:.1f}%")
        for label, part in ("ε spent", progress.spent), ("message", progress.message):
            if part is not None:
                meters.add_row(label, _bar(min(part, 1)), f"{100 * part:.1f}%")
        label = "way ahead" if self._sending else "route"
        route = Text.assemble(f"{label:15}", (route_text(progress.route), "bold"))
        return Group(
            *self._forecast, meters, route, Text(), Text("\n".join(self._events), style="dim")
        )


def _bar(fraction: float) -> ProgressBar:
    return ProgressBar(1, fraction, width=30, complete_style="blue", finished_style="blue")


def event_text(action: str, details: dict[str, Any]) -> str:
    return " ".join([action, *(f"{key}={value}" for key, value in details.items())])


def describe(record: dict[str, Any]) -> str | None:
    """A record in words, unless it is too small a thing to tell."""
    return _describe_routing(record) or _describe_spending(record)


def _describe_routing(record: dict[str, Any]) -> str | None:
    match record["event"]:
        case "up":
            return "waiting for the agents to agree"
        case "model":
            return f"adversary description {record['model']} handed out"
        case "presence":
            return f"{record['node']!r} {'answers again' if record['up'] else 'does not answer'}"
        case "route":
            return f"route: {route_text(record['route'])}"
        case "action":
            details = {k: v for k, v in record.items() if k not in ("t", "event", "action")}
            return event_text(record["action"], details)
        case "phase" if record["phase"]["verdict"] != "interrupted":
            phase = record["phase"]
            down = ", ".join(map(repr, phase["details"].get("down", ())))
            return f"after {phase['event']}{down and f' with {down} down'}: {phase['verdict']}"
    return None


def _describe_spending(record: dict[str, Any]) -> str | None:
    match record["event"]:
        case "refill":
            return "a new ε begins"
        case "control":
            return f"the control network is switched {'on' if record['up'] else 'off'}"
        case "restored":
            return "the record of spent ε is restored"
        case "sounding" if "symbols" in record:
            return f"covert pilots: {printable(record['node'])}"
        case "message":
            verb = "reserving" if record.get("offline") else "sending"
            length = f"{record['length']:,} byte" + "s" * (record["length"] != 1)
            seconds = record["total_seconds"]
            on_air = f" ({seconds:.3g} s)" if seconds else ""
            with_pilots = " with pilots" * (record["total_symbols"] > record["airtime_symbols"])
            left = what_is_left(record["leaves"], record["part"], takes_all=record["takes_all"])
            return (
                f"{verb} {length} by {route_text(record['route'])}: "
                f"{record['total_symbols']:.3g} symbols{on_air} "
                f"of airtime{with_pilots}, for {100 * record['part']:.3g}% of ε; "
                f"it will leave {left}"
            )
        case "outcome":
            return f"message {route_text([record['from'], record['to']])}: {record['verdict']}"
        case "burst":
            return f"burst: {route_text([record['node'], record['to']])}"
        case "heard" if not record["decoded"]:
            return f"{record['node']!r} could not decode it"
    return None
