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
from coordinator.control.backend_view import BackendView
from coordinator.control.causes import why_cut, why_short
from coordinator.control.phases import PhaseLog
from coordinator.control.poller import Poller
from coordinator.control.settling import Settling
from coordinator.control.states import agent_states, named_exposures, named_gains
from coordinator.deployment.account_file import AccountFile
from coordinator.planning.plan import error_bound
from coordinator.planning.solver import plan_on_route
from coordinator.runlog.folder import RunFolder
from coordinator.runlog.optimality import held_plan
from coordinator.runlog.records import OnRecord, Record, RecordReader
from coordinator.runlog.result import Progress, Result, gains_notes, seconds_of
from coordinator.runlog.send_result import SendResult
from coordinator.runlog.state import RunState
from coordinator.runlog.verdict import (
    caveat_on_optimal,
    central_plan,
    judge_conversation,
    judge_phase,
    violation,
)
from coordinator.scenario.channels import Channels
from protocol.link.figures import Powers
from protocol.messages.coordinator import Status

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.02, 3.0
_WATCH_EVERY, _LOOKS_IN_A_ROUND = 1.0, 5
#: Up to so many phases, the result is saved at each verdict.
_ALWAYS_SAVED = 100


class Supervisor:
    def __init__(
        self,
        backend: BackendView,
        poller: Poller,
        folder: RunFolder,
        on_record: OnRecord | None = None,
        account_file: AccountFile | None = None,
    ) -> None:
        self.backend = backend
        self.poller = poller
        self.folder = folder
        self._trace = folder.trace
        self.rules = backend.channels.rules
        self._log = RecordReader(folder.events, on_record)
        self.run = RunState(self.rules, sampled=backend.recorder.sampled)
        self.meter = self.run.meter
        account_file = account_file or AccountFile()
        self.account_manager = AccountManager(backend, poller, account_file, folder.trace)
        self.audit = Audit(self.meter, self.account_manager, backend.recorder)
        self.phases = PhaseLog(folder.trace)
        #: Each is given every record of the run.
        self.listeners: list[Callable[[Record], None]] = []
        #: What has come of the scenario's send events so far.
        self.messages: list[SendResult] = []
        self._recorded_gains: dict[str, object] = {}
        self._settling = Settling(backend, poller, self.meter, self.catch_up)
        self._waiters = self._phases_saved = 0
        self._answered: set[str] = set()

    @property
    def route(self) -> tuple[str, ...]:
        """What the source last said that it has pinned, while it answers and takes part."""
        status = self.poller.contacts[self.rules.source].status
        up = self.rules.source in self.poller.answering() and self.rules.source in self.backend.up()
        return status.pinned.route if up and status and status.pinned else ()

    def usable_channels(self) -> Channels:
        """The links that the source can use, with the true gains where those are known."""
        backend = self.backend
        if backend.gains_are_true:
            return backend.control.usable(backend.channels, backend.up())
        return self.measured()

    def measured(self) -> Channels:
        """The links that the source can use, with the gains that the agents hold."""
        return self._settling.measured()

    def progress(self) -> Progress:
        now, poller = self.catch_up(), self.poller
        spent = max(self.meter.budget_in_use(now), self.meter.budget_in_use(now, true=True))
        up = len(poller.answering())
        return Progress(up, len(poller.contacts), self.route, spent, self.audit.spent_so_far)

    def inject(self, version: int, actual: Channels | None = None) -> None:
        """Issue the back end's present exposures as this version of the adversary model.

        `actual` has the adversaries where they are, if the model only says where they may be.
        """
        channels = self.backend.channels
        exposures = {name: channels.exposure(name) for name in channels.ids}
        truly = {"true_exposure": named_exposures(actual)} if actual else {}
        self._trace.record(
            event="model", model=version, exposure=named_exposures(channels), **truly
        )
        self.poller.inject(version, exposures, self.backend.predictions)
        self.catch_up()  # so that listeners get the record while these are still the channels

    def note_network_changed(self, *, moved: bool) -> None:
        """Call it when events have changed the network, for the figures of a moving run."""
        if (moved or self.run.movement.begun) and not self.rules.for_messages:
            self.run.movement.set_channels(self.usable_channels(), self.catch_up())

    def catch_up(self) -> float:
        """Take in the new records, and return the time on their clock."""
        for record in self._log.new_records(self.folder.log_file):
            self.run.feed(record)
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
        """Poll between verdicts: the ends every second, and settled relays only seldom."""
        earlier: dict[str, Status] = {}
        ends = self.rules.source, self.rules.destination
        for look in itertools.count(1):
            await asyncio.sleep(_WATCH_EVERY)
            if not self._waiters:
                whole = self.phases.open or look % _LOOKS_IN_A_ROUND == 0
                statuses = await self.poller.fetch_statuses(self.poller.contacts if whole else ends)
                self.backend.recorder.note_statuses(earlier, statuses)
                earlier = statuses
            self.catch_up()

    async def settle(self, timeout: float | None) -> Result:
        """Wait until the agents agree, and judge the present phase."""
        return self._save(self._judge(await self._await_agreement(timeout)))

    async def settle_in_passing(self, timeout: float | None) -> None:
        """The same, between events. A long run's result is saved ever more seldom, as it grows."""
        on_air = self._judge(await self._await_agreement(timeout))
        if len(self.phases) <= _ALWAYS_SAVED or len(self.phases) >= 2 * self._phases_saved:
            self._save(on_air)

    async def _await_agreement(self, timeout: float | None) -> str | None:
        if timeout is None:
            timeout = usual_patience(self.backend.scenario, self.backend.control.longest_delay)
        loop = asyncio.get_running_loop()
        obstacle: str | None = "no agent has answered"
        self._waiters += 1
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while obstacle and not violation(self.run):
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
        """Why no verdict can be given yet.

        The account is asked before the agents and after them, since statuses that were taken while
        it changed do not show the effects of that change.
        """
        account_manager = self.account_manager
        if doing := account_manager.doing:
            return doing
        before = account_manager.obstacle()
        unsettled = await self._settling.obstacle(self.phases.began)
        return account_manager.obstacle() or before or unsettled

    def abandon(self, reason: str) -> Result:
        """Judge the present phase a timeout, where waiting would be of no use."""
        return self._save(self._judge(reason))

    def _judge(self, obstacle: str | None) -> dict[str, Powers]:
        """Close the present phase, and return the powers that it was judged by."""
        backend, meter, route = self.backend, self.meter, self.route
        now = self.catch_up()
        on_air = {name: radio.powers for name, radio in meter.on_air(now).items()}
        measured, why_spent = self._settling.measured(), self.account_manager.why_spent
        verdict, reason = judge_phase(
            self.run, measured, route, on_air, unsettled=obstacle, why_spent=why_spent
        )
        if verdict == "no-route":
            reason = "; ".join((str(reason), *why_cut(backend)))
        elif verdict == "suboptimal":
            reason = "; ".join((str(reason), *why_short(self.poller, self.rules, route, on_air)))
        pinned_at = self.poller.contacts[self.rules.source].pinned_at - self._trace.origin
        known = self.rules.source in self.poller.answering() and math.isfinite(pinned_at)
        self._name_arrivals_and_departures()
        self.phases.close(
            verdict, reason, route, pinned_at if known else None, meter.changed_at(now)
        )
        self.catch_up()
        return on_air

    def _save(self, on_air: dict[str, Powers]) -> Result:
        backend, meter, route, usable = self.backend, self.meter, self.route, self.usable_channels()
        verdict, reason = judge_conversation(self.phases.overall(), self.messages)
        route = route if set(route) <= usable.index.keys() else ()
        for_messages = route and self.rules.for_messages
        plan = plan_on_route(usable, route) if for_messages else held_plan(usable, route, on_air)
        if plan and (spent := self.audit.spent):  # the adversary keeps what it has heard
            gone = spent * usable.epsilon
            divergence = gone if verdict == "spent" else plan.divergence
            bound = min(plan.error_bound, error_bound(gone))
            plan = replace(plan, divergence=divergence, error_bound=bound)
        agents = agent_states(backend, self.poller, on_air)
        plan = plan and replace(plan, notes=(*plan.notes, *gains_notes(plan.route, agents)))
        pilots = self._pilot_airtime()
        result = Result(
            verdict=verdict,
            reason=reason,
            plan=plan,
            central=central_plan(usable),
            gains_are_true=backend.gains_are_true,
            agents=agents,
            peak_budget=meter.peak,
            peak_budget_true=meter.peak_true,
            phases=self.phases.closed,
            sampled=meter.sampled,
            spent=self.audit.spent,
            spent_is_bound=self.audit.spent_is_bound,
            sounding_symbols=pilots,
            sounding_seconds=seconds_of(pilots, self.rules) if pilots else None,
            movement=self.run.movement.so_far(self.catch_up()),
            messages=tuple(self.messages),
        )
        result = replace(result, caveat=caveat_on_optimal(result, self.rules))
        self._phases_saved = len(self.phases)
        self.folder.save(result)
        return result

    def refreshed(self, settled: Result) -> Result:
        """A result from before a message, with the agents, phases and account as they now are."""
        pilots = self._pilot_airtime()
        return replace(
            settled,
            sounding_symbols=pilots,
            sounding_seconds=seconds_of(pilots, self.rules) if pilots else None,
            caveat=None,
            agents=agent_states(self.backend, self.poller, {}),
            phases=self.phases.closed,
            spent=self.audit.spent,
            spent_is_bound=self.audit.spent_is_bound,
        )

    async def refresh_gains(self) -> None:
        """Fetch and record what pilots have shown since the last verdict."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_PAUSE):
                await self.poller.fetch_statuses(self.poller.answering())
        self._record_gains()

    def _pilot_airtime(self) -> float | None:
        soundings = (one for one in self.meter.present_bursts if one.record.event == "sounding")
        return sum(one.airtime for one in soundings) or None

    def _name_arrivals_and_departures(self) -> None:
        """Done as a phase ends, since a node's neighbours often miss it before the poller does."""
        before, self._answered = self._answered, set(self.poller.answering())
        self.phases.name_nodes(down=before - self._answered, up=self._answered - before)

    def _record_gains(self) -> None:
        for name, contact in self.poller.contacts.items():
            if contact.gains_version and self._recorded_gains.get(name) != contact.gains:
                self._recorded_gains[name] = contact.gains
                gains, predicted = named_gains(contact, self.rules), sorted(contact.predicted)
                marks = {"predicted": predicted} if predicted else {}
                self._trace.record(node=name, event="gains", gains=gains, **marks)
