"""Following a network through its phases: wait for agreement, then check it."""

import asyncio
import contextlib
import itertools
import math
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from typing import Any

from coordinator.control.account.audit import Audit
from coordinator.control.account.manager import AccountManager
from coordinator.control.agreement import usual_patience
from coordinator.control.causes import why_cut, why_short
from coordinator.control.phases import PhaseLog
from coordinator.control.poller import Poller
from coordinator.control.settling import Settling
from coordinator.control.site import Site
from coordinator.control.states import agent_states, named_exposures, named_gains
from coordinator.deployment.account_file import AccountFile
from coordinator.planning.plan import error_bound
from coordinator.planning.solver import plan_on_route
from coordinator.runlog.budget import BudgetMeter
from coordinator.runlog.folder import RunFolder
from coordinator.runlog.movement import MovementMeter
from coordinator.runlog.optimality import held_plan
from coordinator.runlog.outcomes import Verdict
from coordinator.runlog.result import Progress, Result
from coordinator.runlog.verdict import central_plan, judge
from coordinator.scenario.channels import Channels
from protocol.link.figures import WITHIN_BUDGET, Powers
from protocol.messages.coordinator import Status

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.02, 3.0
_WATCH_EVERY, _LOOKS_IN_A_ROUND = 1.0, 5
#: Up to so many phases, the result is saved at each verdict.
_ALWAYS_SAVED = 100

Record = dict[str, Any]


class Supervisor:
    def __init__(
        self, site: Site, poller: Poller, folder: RunFolder, register: AccountFile | None = None
    ) -> None:
        self._site = site
        self._poller = poller
        self.folder = folder
        self._trace = folder.trace
        self.rules = site.channels.rules
        self.meter = BudgetMeter(self.rules)
        self._movement = MovementMeter(self.meter)
        self.account_manager = AccountManager(site, poller, register or AccountFile(), folder.trace)
        self.audit = Audit(self.rules, self.account_manager, sampled=site.sampled)
        self.phases = PhaseLog(folder.trace)
        #: Each is given every record of the run.
        self.listeners: list[Callable[[Record], None]] = []
        self._recorded_gains: dict[str, object] = {}
        self._settling = Settling(site, poller, self.meter, self.catch_up)
        self._waiters = self._phases_saved = 0
        self._answered: set[str] = set()

    @property
    def route(self) -> tuple[str, ...]:
        """What the source last said that it has pinned, while it answers and takes part."""
        status = self._poller.contacts[self.rules.source].status
        up = self.rules.source in self._poller.answering() and self.rules.source in self._site.up()
        return status.pinned.route if up and status and status.pinned else ()

    @property
    def violation(self) -> str | None:
        if not self.meter.peak <= WITHIN_BUDGET:
            return f"the radios spent {self.meter.peak:.9g} times the budget"
        return self.audit.violation

    def truth(self) -> Channels:
        """The links that the source can use, with the true gains where those are known."""
        site = self._site
        if site.gains_are_true:
            return site.control.usable(site.channels, site.up())
        return self._settling.measured()

    def progress(self) -> Progress:
        now, poller = self.catch_up(), self._poller
        spent = max(self.meter.spent(now), self.meter.spent(now, true=True))
        up = len(poller.answering())
        return Progress(up, len(poller.contacts), self.route, spent, self.audit.spent_so_far)

    def inject(self, version: int, actual: Channels | None = None) -> None:
        """Issue the site's present exposures as this version of the adversary model.

        `actual` has the adversaries where they are, if the model only says where they may be.
        """
        channels = self._site.channels
        exposures = {name: channels.exposure(name) for name in channels.ids}
        truly = {"true_exposure": named_exposures(actual)} if actual else {}
        self._trace.record(
            event="model", model=version, exposure=named_exposures(channels), **truly
        )
        self._poller.inject(version, exposures)

    def follow_world(self, *, moved: bool) -> None:
        """Call it when events have changed the site, for the figures of a moving run."""
        if (moved or self._movement.begun) and not self.rules.for_messages:
            self._movement.become(self.truth(), self.catch_up())

    def catch_up(self) -> float:
        """Take in the new records, and return the time on their clock."""
        for record in self.folder.new_records():
            self._movement.foresee(record)
            self.meter.feed(record)
            self.audit.feed(record)
            for listener in self.listeners:
                listener(record)
        return self._trace.now()

    def begin(self, event: str, details: dict[str, Any]) -> None:
        """Start the phase that follows "start" or an event."""
        self.phases.begin(event, details, self.route)
        if event == "start":
            self._trace.record(event="up")
        else:
            self._trace.record(event="action", action=event, **details)

    @contextlib.asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        """Keep the account, the records and restarted agents' models going between verdicts."""
        tasks = [
            asyncio.create_task(self._watch(), name="watch"),
            asyncio.create_task(self.account_manager.run(), name="account"),
        ]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            for task in tasks:
                if not task.cancelled():
                    task.result()

    async def _watch(self) -> None:
        """Where events and powers are known anyway, a settled network's relays are asked seldom."""
        earlier: dict[str, Status] = {}
        ends = self.rules.source, self.rules.destination
        for look in itertools.count(1):
            await asyncio.sleep(_WATCH_EVERY)
            if not self._waiters:
                whole = self._site.sampled or self.phases.open or look % _LOOKS_IN_A_ROUND == 0
                statuses = await self._poller.canvass(self._poller.contacts if whole else ends)
                self._site.witness(earlier, statuses)
                earlier = statuses
            self.catch_up()

    async def settle(self, timeout: float | None) -> Result:
        """Wait until the agents agree, and judge the present phase."""
        return self._conclude(await self._await_agreement(timeout))

    async def settle_in_passing(self, timeout: float | None) -> None:
        """The same, between events. A long run's result is saved ever more seldom, as it grows."""
        on_air = self._judge(await self._await_agreement(timeout))
        if len(self.phases) <= _ALWAYS_SAVED or len(self.phases) >= 2 * self._phases_saved:
            self._save(on_air)

    async def _await_agreement(self, timeout: float | None) -> str | None:
        if timeout is None:
            timeout = usual_patience(self._site.scenario, self._site.control.longest_delay)
        loop = asyncio.get_running_loop()
        obstacle: str | None = "no agent has answered"
        self._waiters += 1
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while obstacle and not self.violation:
                        began = loop.time()
                        obstacle = await self._obstacle()
                        self._record_gains()
                        if obstacle:
                            # Polling must leave most of a busy machine to the agents.
                            pause = min(loop.time() - began, _LONGEST_PAUSE)
                            await asyncio.sleep(max(pause, _SHORTEST_PAUSE))
                        self.catch_up()
        finally:
            self._waiters -= 1
        return obstacle and f"not settled after {timeout:g} s: {obstacle}"

    async def _obstacle(self) -> str | None:
        """Statuses from before the account changed say nothing of what follows from the change."""
        account_manager = self.account_manager
        if doing := account_manager.doing:
            return doing
        before = account_manager.obstacle()
        unsettled = await self._settling.obstacle(self.phases.began)
        return account_manager.obstacle() or before or unsettled

    def abandon(self, reason: str) -> Result:
        """Judge the present phase a timeout, where waiting would be of no use."""
        return self._conclude(reason)

    def _conclude(self, obstacle: str | None) -> Result:
        return self._save(self._judge(obstacle))

    def _judge(self, obstacle: str | None) -> dict[str, Powers]:
        """Close the present phase, and return the powers that it was judged by."""
        site, meter, route = self._site, self.meter, self.route
        now = self.catch_up()
        on_air = {name: radio.powers for name, radio in meter.on_air(now).items()}
        measured = self._settling.measured()
        verdict: Verdict
        reason: str | None
        if reason := self.violation:
            verdict = "violation"
        elif obstacle:
            verdict, reason = "timeout", obstacle
        elif not on_air and (reason := self.account_manager.why_spent):
            verdict = "spent"
        else:
            verdict, reason = judge(measured, route, on_air)
            if verdict == "no-route":
                reason = "; ".join((str(reason), *why_cut(site)))
            elif verdict == "suboptimal":
                reason = "; ".join(
                    (str(reason), *why_short(self._poller, self.rules, route, on_air))
                )
        pinned_at = self._poller.contacts[self.rules.source].pinned_at - self._trace.origin
        known = self.rules.source in self._poller.answering() and math.isfinite(pinned_at)
        self._name_arrivals_and_departures()
        self.phases.judge(
            verdict, reason, route, pinned_at if known else None, meter.changed_at(now)
        )
        self.catch_up()
        return on_air

    def _save(self, on_air: dict[str, Powers]) -> Result:
        site, meter, route, truth = self._site, self.meter, self.route, self.truth()
        verdict, reason = self.phases.overall()
        route = route if set(route) <= truth.index.keys() else ()
        for_messages = route and self.rules.for_messages
        plan = plan_on_route(truth, route) if for_messages else held_plan(truth, route, on_air)
        if plan and (spent := self.audit.spent):  # silence now does not undo what has been heard
            gone = spent * truth.epsilon
            divergence = gone if verdict == "spent" else plan.divergence
            bound = min(plan.error_bound, error_bound(gone))
            plan = replace(plan, divergence=divergence, error_bound=bound)
        result = Result(
            verdict=verdict,
            reason=reason,
            plan=plan,
            central=central_plan(truth),
            gains_are_true=site.gains_are_true,
            agents=agent_states(site, self._poller, on_air),
            peak_budget=meter.peak,
            peak_budget_true=meter.peak_true,
            phases=self.phases.closed,
            sampled=site.sampled,
            spent=self.audit.spent,
            spent_is_bound=self.audit.spent_is_bound,
            sounding_symbols=self.audit.sounding_symbols,
            sounding_seconds=self.audit.sounding_seconds,
            movement=self._movement.so_far(self.catch_up()),
        )
        self._phases_saved = len(self.phases)
        self.folder.save(result)
        return result

    def _name_arrivals_and_departures(self) -> None:
        """A node's neighbours often miss it before the coordinator does, so this comes last."""
        before, self._answered = self._answered, set(self._poller.answering())
        self.phases.name_nodes(down=before - self._answered, up=self._answered - before)

    def _record_gains(self) -> None:
        for name, contact in self._poller.contacts.items():
            if contact.gains_version and self._recorded_gains.get(name) != contact.gains:
                self._recorded_gains[name] = contact.gains
                self._trace.record(node=name, event="gains", gains=named_gains(contact, self.rules))
