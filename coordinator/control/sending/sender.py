"""Sending one message through a network, emulated or deployed, while the adversaries listen."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from functools import partial
from typing import Any

from agents.daemon.cancelling import cancelled_with_caller, try_to_cancel
from agents.daemon.submit_socket import UnansweredError
from agents.delivery.options import SendOptions
from coordinator.adversary.eavesdropping.eavesdropper import Eavesdropper
from coordinator.control.agreement import usual_patience
from coordinator.control.causes import why_cut
from coordinator.control.sending.client import MessageClient, number_of
from coordinator.control.sending.offline import OfflineCrossing, Switch, reservation_for
from coordinator.control.sending.request import SendRequest, central_duties
from coordinator.control.sending.summary import SendAttempt, summarise
from coordinator.control.sending.tracking import Tracker
from coordinator.control.supervisor import Supervisor
from coordinator.planning.cuts import explain_no_route
from coordinator.runlog.folder import PICTURE_FILE, RECORDINGS
from coordinator.runlog.records import ModelRecord, Record
from coordinator.runlog.result import Phase, Progress, Result, SendVerdict, seconds_of
from coordinator.runlog.send_result import SendResult
from coordinator.runlog.verdict import Ending, judge_arrival
from protocol.errors import BadInputError, HetoptError, NoRouteError
from protocol.messages.coordinator import LinkDuty
from protocol.messages.delivery import DeliveryPhase

#: Lets the eavesdropper hear the radios of the nodes named, and of any others once they are up.
Tap = Callable[[Eavesdropper, list[str]], AbstractAsyncContextManager[None]]
#: What happens to the network while the message is on its way.
Meanwhile = Callable[[], Coroutine[Any, Any, None]]

_STRETCHED = (
    "The airtime and the powers are the plan's. Software-defined radios make each burst longer and "
    "quieter, by more than their stretch, and their agents log how much."
)


class Sender:
    """Make it before the first record is read, so that the adversaries miss no pilots.

    With a `seed` the adversaries draw what they would hear, and tap samples only to record them.
    Only an emulation has a `switch` for its control network, and so can send offline.
    """

    def __init__(
        self,
        supervisor: Supervisor,
        client: MessageClient,
        tap: Tap | None,
        seed: int | None = None,
        switch: Switch | None = None,
    ) -> None:
        self._supervisor, self._backend = supervisor, supervisor.backend
        self._client, self._tap, self._drawn = client, tap, seed is not None
        self._eavesdropper = Eavesdropper(self._backend.scenario, self._backend.channels, seed=seed)
        self._offline = OfflineCrossing(supervisor, client, switch) if switch else None
        supervisor.listeners.append(self._overhear)
        # The records, the recordings and the adversary's test are each of one message. So messages
        # wait their turn here, in order, and the agents' queue holds only those of other senders.
        self._one_at_a_time = asyncio.Lock()
        #: Of the latest message, once its origin has taken it.
        self._tracker: Tracker | None = None
        #: If `send` is cancelled, so is its message, and this is told what came of that.
        self.on_cancel: Callable[[str], None] = lambda outcome: None

    def progress(self) -> Progress:
        message = self._tracker.progress if self._tracker else None
        return replace(self._supervisor.progress(), message=message)

    async def send(
        self,
        request: SendRequest,
        timeout: float | None,
        meanwhile: Meanwhile | None = None,
        *,
        refusal_is_verdict: bool = False,
    ) -> SendResult:
        """Raises `BadInputError`, with nothing sent, for a spent account or too long a message.

        With `refusal_is_verdict` that is the verdict "refused", so that a conversation goes on.
        """
        if timeout is None:
            timeout = usual_patience(self._backend.scenario, self._backend.control.longest_delay)
        async with self._one_at_a_time:
            settled = await self._supervisor.settle(timeout)
            self._tracker, attempt = None, self._attempt(request, settled)
            try:
                ending = self._obstacle(request, settled.phases[-1]) or await self._deliver(
                    request, attempt, timeout, meanwhile
                )
            except NoRouteError as error:
                ending = Ending("no-route", str(error))
            except BadInputError as error:
                if not refusal_is_verdict:
                    raise
                ending = Ending("refused", str(error))
            return self._conclude(request, attempt, ending, settled)

    def _obstacle(self, request: SendRequest, phase: Phase) -> Ending | None:
        """Why the message is not even handed in, given the verdict on the settled network."""
        if phase.verdict == "spent":
            raise BadInputError(f"nothing can be sent: {phase.reason}")
        if phase.verdict in ("violation", "timeout"):
            return Ending(phase.verdict, phase.reason)
        if phase.verdict == "no-route" and self._is_settled_pair(request):
            return Ending("no-route", phase.reason)
        return None

    def unsent(self, request: SendRequest, unanswered: Result) -> SendResult:
        """The result for a network that could not be reached."""
        attempt = self._attempt(request, unanswered)
        return self._conclude(request, attempt, Ending("timeout", unanswered.reason), unanswered)

    def _is_settled_pair(self, request: SendRequest) -> bool:
        """Whether the message is between the two nodes that an idle network keeps a route for."""
        return (request.origin, request.destination) == self._supervisor.rules.ends

    def _attempt(self, request: SendRequest, settled: Result) -> SendAttempt:
        route = settled.route if self._is_settled_pair(request) else ()
        return SendAttempt(len(request.message), request.origin, request.destination, route)

    async def _deliver(
        self,
        request: SendRequest,
        attempt: SendAttempt,
        patience: float,
        meanwhile: Meanwhile | None,
    ) -> Ending:
        supervisor, options = self._supervisor, self._announce(request, attempt)
        attempt.bursts = supervisor.run.messages[-1].bursts
        recordings = supervisor.folder.path / RECORDINGS if request.record_in else None
        self._eavesdropper.record_in(recordings)
        async with contextlib.AsyncExitStack() as stack:
            if self._tap and (recordings or not self._drawn):
                tapping = self._tap(self._eavesdropper, supervisor.poller.answering())
                await stack.enter_async_context(tapping)
            if options.offline:
                asked = reservation_for(request, options)
                submitting = number_of(self._client.reserve(request.origin, asked))
            else:
                submitting = self._client.submit(request.origin, request.message, options)
            cancel = partial(self._client.cancel, request.origin)
            submitted = await stack.enter_async_context(
                cancelled_with_caller(submitting, cancel, self.on_cancel)
            )
            try:
                attempt.number = await submitted
            except (BadInputError, NoRouteError):
                raise
            except HetoptError as error:
                verdict: SendVerdict = "timeout" if isinstance(error, UnansweredError) else "lost"
                supervisor.audit.message_in_doubt = True
                return Ending(verdict, str(error))
            self._tracker = tracker = Tracker(attempt, options.scale, supervisor)
            stack.push_async_callback(self._charge_experiment, tracker, options)
            async with _beside(None if options.offline else meanwhile):
                ending = await tracker.follow(patience, partial(try_to_cancel, submitted, cancel))
            if self._offline and (made := tracker.reservation):
                await supervisor.refresh_gains()
                attempt.reservation = made
                async with self._offline.control_off(request.origin, made), _beside(meanwhile):
                    ending = await self._offline.send(request, attempt, made)
        if supervisor.rules.sounding_share:
            await supervisor.refresh_gains()
        supervisor.audit.message_in_doubt = not tracker.has_ended
        attempt.route = tracker.route
        if tracker.delivery:
            if tracker.delivery.phase is DeliveryPhase.REFUSED:
                raise BadInputError(f"the source refused the message: {ending.reason}")
            attempt.holder = attempt.holder or tracker.delivery.trail[-1]
        return ending

    async def _charge_experiment(self, tracker: Tracker, options: SendOptions) -> None:
        """A burst at `scale` times its power spends scale² times what the source paid for it."""
        if options.scale > 1:
            # A message that has not been seen to end may yet spend all that it was allowed.
            epsilon = self._backend.channels.epsilon
            allowed = self._supervisor.rules.message_part(options.part, epsilon) * epsilon
            paid = tracker.payments.for_bursts if tracker.has_ended else allowed
            await self._supervisor.account_manager.charge_unpaid(paid * (options.scale**2 - 1))

    def _announce(self, request: SendRequest, attempt: SendAttempt) -> SendOptions:
        """Record what the message should take, and return the options to submit with it."""
        supervisor, length = self._supervisor, len(request.message)
        rules, epsilon = supervisor.rules, self._backend.channels.epsilon
        status, gone = (
            supervisor.poller.contacts[rules.source].status,
            supervisor.account_manager.gone,
        )
        if self._is_settled_pair(request):
            plan = list(status.plan) if status else []
        else:
            plan = self._expected_plan(request)
        if not (status and plan):
            raise NoRouteError("the source lost its route just as the message was to be sent")
        attempt.route = request.origin, *(hop.receiver for hop in plan)
        pilots = status.balance.pilots if status.balance else 0.0
        forecaster = request.options.forecaster(plan, epsilon - gone, pilots, rules)
        options = request.options_on(self._backend.scenario, forecaster)
        forecast = forecaster.of(length)
        total = forecast.airtime + forecast.pilot_airtime
        part = (forecast.charge + forecast.burst_charge * (options.scale**2 - 1)) / epsilon
        supervisor.catch_up()
        supervisor.audit.bring_forward(gone)
        supervisor.folder.trace.record(
            event="message",
            length=length,
            route=attempt.route,
            airtime_symbols=forecast.airtime,
            airtime_seconds=seconds_of(forecast.airtime, rules),
            total_symbols=total,
            total_seconds=seconds_of(total, rules),
            part=part,
            leaves=max(1 - gone / epsilon - part, 0.0),
            takes_all=options.takes_all(rules),
            **({"offline": True} if options.offline else {}),
            **{"from": request.origin, "to": request.destination},
        )
        supervisor.catch_up()
        return options

    def _expected_plan(self, request: SendRequest) -> list[LinkDuty]:
        """What the source will pin once it routes for this pair. It is for the forecast alone."""
        supervisor = self._supervisor
        held = supervisor.measured().between(request.origin, request.destination)
        if not (plan := central_duties(held)):
            causes = why_cut(self._backend, held.rules.ends)
            raise NoRouteError("; ".join((explain_no_route(held), *causes)))
        contacts = supervisor.poller.contacts
        senders = request.origin, *(hop.receiver for hop in plan)
        return [
            hop._replace(spread=math.inf) if name in contacts[hop.receiver].predicted else hop
            for name, hop in zip(senders, plan, strict=False)
        ]

    def _conclude(
        self, request: SendRequest, attempt: SendAttempt, reported: Ending, settled: Result
    ) -> SendResult:
        supervisor, client, audit = self._supervisor, self._client, self._supervisor.audit
        supervisor.catch_up()
        if audit.spent_is_bound or not (self._tracker and self._tracker.has_ended):
            audit.bring_forward(audit.gone)
            supervisor.catch_up()
        stored = client.collect(attempt.destination, attempt.number) if attempt.number else None
        attempt.received = stored
        may_yet_arrive = self._tracker is not None and self._tracker.may_go_on
        for burst in attempt.bursts:
            self._eavesdropper.hear_exposed_parts(burst)
        heard = self._eavesdropper.conclude()
        result = summarise(
            attempt,
            judge_arrival(
                reported,
                request.message,
                stored,
                sees_inbox=client.sees_inbox and not may_yet_arrive,
            ),
            supervisor.run,
            supervisor.refreshed(settled),
            channels=self._backend.channels,
            usable=supervisor.usable_channels(),
            adversary=heard.to_dict(),
            # The only real radios that send messages are software-defined ones.
            notes=() if self._tap or self._backend.gains_are_true else (_STRETCHED,),
        )
        ends = {"from": result.source, "to": result.destination}
        supervisor.folder.trace.record(
            event="outcome",
            verdict=result.verdict,
            reason=result.reason,
            route=result.route,
            stored_as=result.stored_as,
            **ends,
        )
        supervisor.folder.write(PICTURE_FILE, {"version": 1, **heard.picture})
        supervisor.folder.save(result)
        return result

    def _overhear(self, record: Record) -> None:
        if isinstance(record, ModelRecord):
            self._eavesdropper.set_scenario(self._backend.scenario, self._backend.channels)
        self._eavesdropper.note(record)


@contextlib.asynccontextmanager
async def _beside(meanwhile: Meanwhile | None) -> AsyncIterator[None]:
    task = asyncio.create_task(meanwhile(), name="meanwhile") if meanwhile else None
    try:
        yield
    finally:
        if task:
            task.cancel()
            await asyncio.wait([task])
            if not task.cancelled():
                task.result()
