"""Following a network through its phases: wait for agreement, then check it."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from typing import Any

from coordinator.central.cuts import name_some
from coordinator.central.plan import finite
from coordinator.checking.budget import BudgetMeter
from coordinator.checking.optimality import held_plan
from coordinator.checking.outcomes import Verdict
from coordinator.checking.verdict import as_measured, central_plan, judge
from coordinator.oversight.agreement import changed, off_plan, unsettled, usual_patience
from coordinator.oversight.folder import RunFolder
from coordinator.oversight.phases import PhaseLog
from coordinator.oversight.result import Progress, Result
from coordinator.oversight.roster import Roster
from coordinator.oversight.sites import Site
from coordinator.oversight.states import agent_states, named_gains
from coordinator.scenario.channels import Channels
from protocol.link.figures import WITHIN_BUDGET, Powers
from protocol.messages.oversight import Status

_SHORTEST_PAUSE = 0.02
_WATCH_EVERY = 1.0

Record = dict[str, Any]


class Supervisor:
    def __init__(self, site: Site, roster: Roster, folder: RunFolder) -> None:
        self._site = site
        self._roster = roster
        self._folder = folder
        self._trace = folder.trace
        self.rules = site.channels.rules
        self.meter = BudgetMeter(self.rules)
        self.phases = PhaseLog(folder.trace)
        #: Each is given every record of the run.
        self.listeners: list[Callable[[Record], None]] = []
        self._recorded_gains: dict[str, object] = {}
        self._settling = 0

    @property
    def route(self) -> tuple[str, ...]:
        """What the source last said that it has pinned."""
        status = self._roster.contacts[self.rules.source].status
        up = self.rules.source in self._site.up()
        return status.pinned.route if up and status and status.pinned else ()

    def progress(self) -> Progress:
        self.catch_up()
        answering, everyone = self._roster.answering(), self._roster.contacts
        return Progress(
            len(answering), len(everyone), self.route, self.meter.spent(self._trace.now())
        )

    def inject(self, version: int) -> None:
        """Issue the site's present exposures as this version of the adversary model."""
        channels = self._site.channels
        exposures = {name: channels.exposure(name) for name in channels.ids}
        written = {name: self.rules.by_mode(map(finite, one)) for name, one in exposures.items()}
        self._trace.record(event="model", model=version, exposure=written)
        self._roster.inject(version, exposures)

    def catch_up(self) -> None:
        for record in self._folder.new_records():
            self.meter.feed(record)
            for listener in self.listeners:
                listener(record)

    def begin(self, event: str, details: dict[str, Any]) -> None:
        """Start the phase that follows "start" or an event."""
        self.phases.begin(event, details, self.route)
        if event == "start":
            self._trace.record(event="up")
        else:
            self._trace.record(event="action", action=event, **details)

    @contextlib.asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        """Keep records flowing and restarted agents briefed, between calls to `settle`."""
        task = asyncio.create_task(self._watch(), name="watch")
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])
            if not task.cancelled():
                task.result()

    async def _watch(self) -> None:
        earlier: dict[str, Status] = {}
        while True:
            await asyncio.sleep(_WATCH_EVERY)
            if not self._settling:
                statuses = await self._roster.canvass(self._roster.contacts)
                self._site.witness(earlier, statuses)
                earlier = statuses
            self.catch_up()

    async def settle(self, timeout: float | None) -> Result:
        """Wait until the agents agree, and judge the present phase."""
        if timeout is None:
            timeout = usual_patience(self._site.scenario, self._site.control.longest_delay)
        loop = asyncio.get_running_loop()
        obstacle: str | None = "no agent has answered"
        self._settling += 1
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while obstacle and self.meter.peak <= WITHIN_BUDGET:
                        began = loop.time()
                        if obstacle := await self._obstacle():
                            # Polling must leave most of a busy machine to the agents.
                            await asyncio.sleep(max(_SHORTEST_PAUSE, loop.time() - began))
                        self.catch_up()
        finally:
            self._settling -= 1
        return self._conclude(obstacle and f"not settled after {timeout:g} s: {obstacle}")

    async def _obstacle(self) -> str | None:
        """Why the agents cannot be said to have settled. The source alone is the cheapest test."""
        roster = self._roster
        source = await roster.canvass([self.rules.source])
        if reason := self._unsettled(source):
            roster.remind()
            return reason
        first = await roster.canvass(roster.contacts)
        self._record_gains()
        if reason := self._disagreement(first):
            return reason
        second = await roster.canvass(first)
        self._site.witness(first, second)
        return self._disagreement(second) or changed(first, second) or self._radios_lag(second)

    def _disagreement(self, statuses: Mapping[str, Status]) -> str | None:
        if twins := self._roster.contested():
            return f"two devices use the id {twins[0]!r}"
        if silent := [name for name in self._site.up() if name not in statuses]:
            return f"{silent[0]!r} does not answer"
        return self._unsettled(statuses) or off_plan(statuses, self.rules)

    def _unsettled(self, statuses: Mapping[str, Status]) -> str | None:
        up, roster = set(self._site.up()), self._roster

        def in_touch(one: str, other: str) -> bool:
            return other in up and not self._site.control.cut(one, other)

        for name, status in statuses.items():
            sounding = roster.contacts[name].sounding
            if reason := unsettled(name, status, roster.model, sounding, in_touch):
                return "; ".join((reason, *status.warnings))
        return None

    def _radios_lag(self, statuses: Mapping[str, Status]) -> str | None:
        on_air = self._on_air()
        for name in on_air.keys() - statuses.keys():
            return f"the lease of {name!r} has yet to run out"
        for name, status in statuses.items():
            if any(status.power) and name not in on_air:
                return f"the radio of {name!r} does not hold the power that its agent reports"
        return None

    def _on_air(self) -> dict[str, Powers]:
        self.catch_up()
        return {name: radio.powers for name, radio in self.meter.on_air(self._trace.now()).items()}

    def _conclude(self, obstacle: str | None) -> Result:
        site, meter, route = self._site, self.meter, self.route
        now, on_air = self._trace.now(), self._on_air()
        inbound = {name: contact.gains for name, contact in self._roster.contacts.items()}
        measured = self._in_reach(as_measured(site.channels, inbound))
        verdict: Verdict
        reason: str | None
        if not meter.peak <= WITHIN_BUDGET:
            verdict, reason = "violation", f"the radios spent {meter.peak:.9g} times the budget"
        elif obstacle:
            verdict, reason = "timeout", obstacle
        else:
            verdict, reason = judge(measured, route, on_air)
            if verdict == "no-route":
                reason = "; ".join((str(reason), *self._why_cut()))
        pinned_at = self._roster.contacts[self.rules.source].pinned_at - self._trace.origin
        known = self.rules.source in site.up() and math.isfinite(pinned_at)
        self.phases.judge(
            verdict, reason, route, pinned_at if known else None, meter.changed_at(now)
        )
        self.catch_up()
        truth = self._in_reach(site.channels) if site.gains_are_true else measured
        verdict, reason = self.phases.overall()
        result = Result(
            verdict=verdict,
            reason=reason,
            plan=held_plan(truth, route if set(route) <= truth.index.keys() else (), on_air),
            central=central_plan(truth),
            gains_are_true=site.gains_are_true,
            agents=agent_states(site, self._roster, on_air),
            peak_budget=meter.peak,
            peak_budget_true=meter.peak_true,
            phases=self.phases.closed,
        )
        self._folder.save(result)
        return result

    def _why_cut(self) -> Iterator[str]:
        """The causes of a cut that the measured gains alone do not show."""
        site, source = self._site, self.rules.source
        reached = site.control.in_touch_with(source, site.up())
        if lost := [name for name in site.channels.ids if name not in reached]:
            yield f"down, or out of touch with the source: {name_some(lost)}"
        for sender, receiver in site.control.blocks[:1]:
            yield f"control is blocked from {sender!r} to {receiver!r}"
        if site.gains_are_true and central_plan(self._in_reach(site.channels)):
            yield "a route exists on links too weak to measure, so raise pilots or pilot_snr_db"

    def _in_reach(self, channels: Channels) -> Channels:
        """Only the agents that are in touch with the source can carry its route."""
        return self._site.control.usable(channels, self._site.up())

    def _record_gains(self) -> None:
        for name, contact in self._roster.contacts.items():
            if contact.gains_version and self._recorded_gains.get(name) != contact.gains:
                self._recorded_gains[name] = contact.gains
                self._trace.record(node=name, event="gains", gains=named_gains(contact, self.rules))
