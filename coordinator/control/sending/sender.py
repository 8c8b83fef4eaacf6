"""Sending one message through a network, emulated or deployed, while the adversaries listen."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from typing import Any

from agents.daemon.submit_socket import UnansweredError
from agents.delivery.forecast import Forecaster
from agents.delivery.inbox import message_name
from agents.delivery.options import SendOptions
from coordinator.adversary.eavesdropping.eavesdropper import Eavesdropper
from coordinator.control.account.audit import TURNS_UNCHECKED
from coordinator.control.agreement import usual_patience
from coordinator.control.poller import Poller
from coordinator.control.sending.client import MessageClient
from coordinator.control.sending.request import SendRequest
from coordinator.control.sending.summary import plan_as_sent, sent_bursts
from coordinator.control.sending.tracking import Ending, Tracker
from coordinator.control.site import Site
from coordinator.control.states import agent_states
from coordinator.control.supervisor import Record, Supervisor
from coordinator.planning.assumptions import once_sent
from coordinator.planning.bursts import equal_blocks_airtime, least_airtime
from coordinator.planning.plan import error_bound
from coordinator.runlog.account import Charged
from coordinator.runlog.folder import PICTURE_FILE, RECORDINGS, RESULT_FILE
from coordinator.runlog.outcomes import SendVerdict
from coordinator.runlog.result import Progress, Result
from coordinator.runlog.send_result import SendResult
from protocol.errors import BadInputError, HetoptError, NoRouteError
from protocol.link.figures import WITHIN_BUDGET
from protocol.messages.delivery import DeliveryPhase

#: Lets an ear hear the radios of these nodes, which answer, and of any others once they are back.
Tap = Callable[[Eavesdropper, list[str]], AbstractAsyncContextManager[None]]
#: What happens to the network while the message is on its way.
Meanwhile = Callable[[], Coroutine[Any, Any, None]]

_STRETCHED = (
    "The airtime and the powers are the plan's. Software-defined radios make each burst longer and "
    "quieter, by more than their stretch, and their agents log how much."
)


class Sender:
    """Make it before the first record is read, so that the adversaries miss no pilots.

    With a `seed` they draw what they would hear, and tap the samples only to record them.
    """

    def __init__(
        self,
        site: Site,
        poller: Poller,
        supervisor: Supervisor,
        client: MessageClient,
        tap: Tap | None,
        seed: int | None = None,
    ) -> None:
        self._site, self._poller, self._supervisor = site, poller, supervisor
        self._client, self._tap, self._drawn = client, tap, seed is not None
        self._rules = site.channels.rules
        self._folder = supervisor.folder
        self._meter = supervisor.audit.meter
        self._eavesdropper = Eavesdropper(site.scenario, site.channels, seed=seed)
        supervisor.listeners.append(self._overhear)
        self._turn = asyncio.Lock()
        #: Of the latest message.
        self._tracker: Tracker | None = None
        self._bursts: list[Charged] = []

    def progress(self) -> Progress:
        message = self._tracker.progress if self._tracker else None
        return replace(self._supervisor.progress(), message=message)

    async def send(
        self, request: SendRequest, timeout: float | None, meanwhile: Meanwhile | None = None
    ) -> SendResult:
        """Raises `BadInputError`, with nothing sent, for a spent account or too long a message."""
        site = self._site
        if timeout is None:
            timeout = usual_patience(site.scenario, site.control.longest_delay)
        async with self._turn:
            settled = await self._supervisor.settle(timeout)
            self._tracker, self._bursts, number, phase = None, [], 0, settled.phases[-1]
            if phase.verdict == "spent":
                raise BadInputError(f"nothing can be sent: {phase.reason}")
            if phase.verdict in ("violation", "no-route", "timeout"):
                ending = Ending(phase.verdict, phase.reason)
            else:
                try:
                    number, ending = await self._deliver(request, timeout, meanwhile)
                except NoRouteError as error:
                    ending = Ending("no-route", str(error))
            return self._conclude(request, number, ending, settled)

    def unsent(self, request: SendRequest, unanswered: Result) -> SendResult:
        """The result for a network that could not be reached."""
        return self._conclude(request, 0, Ending("timeout", unanswered.reason), unanswered)

    async def _deliver(
        self, request: SendRequest, patience: float, meanwhile: Meanwhile | None
    ) -> tuple[int, Ending]:
        forecaster, length = self._forecaster(request.options), len(request.message)
        options = request.options_on(self._site.scenario, forecaster)
        forecast, epsilon = forecaster.of(length), self._site.channels.epsilon
        self._bring_forward(self._supervisor.account_manager.gone)
        self._folder.trace.record(
            event="message",
            length=length,
            route=self._supervisor.route,
            airtime_symbols=forecast.airtime,
            airtime_seconds=self._seconds(forecast.airtime),
            part=forecast.charge * options.scale**2 / epsilon,
        )
        self._supervisor.catch_up()
        self._eavesdropper.record_in(self._folder.path / RECORDINGS if request.record_in else None)
        async with contextlib.AsyncExitStack() as stack:
            if self._tap and (request.record_in or not self._drawn):
                await stack.enter_async_context(
                    self._tap(self._eavesdropper, self._poller.answering())
                )
            try:
                number = await self._client.hand_in(request.message, options)
            except (BadInputError, NoRouteError):
                raise
            except HetoptError as error:
                verdict: SendVerdict = "timeout" if isinstance(error, UnansweredError) else "lost"
                self._supervisor.audit.message_at_large = True
                return 0, Ending(verdict, str(error))
            parts = self._site, self._poller, self._supervisor
            self._tracker = tracker = Tracker(number, options.scale, *parts)
            if meanwhile:
                stack.push_async_callback(_stop, asyncio.create_task(meanwhile(), name="meanwhile"))
            ending = await tracker.follow(patience)
        self._supervisor.audit.message_at_large = not self._has_ended
        if tracker.delivery and tracker.delivery.phase is DeliveryPhase.REFUSED:
            raise BadInputError(f"the source refused the message: {ending.reason}")
        return number, ending

    @property
    def _has_ended(self) -> bool:
        """Whether the source has reported the message's end, and so has listed all its bursts."""
        delivery = self._tracker.delivery if self._tracker else None
        return delivery is not None and delivery.phase >= DeliveryPhase.DELIVERED

    def _forecaster(self, options: SendOptions) -> Forecaster:
        status = self._poller.contacts[self._rules.source].status
        if not (status and status.plan):
            raise NoRouteError("the source lost its route just as the message was to be sent")
        left = self._site.channels.epsilon - self._supervisor.account_manager.gone
        return options.forecaster(status.plan, left, self._rules)

    def _bring_forward(self, gone: float) -> None:
        """On a deployment, earlier pilots and messages are in the account and in no record here."""
        self._supervisor.catch_up()
        epsilon = self._site.channels.epsilon
        unrecorded = min(gone, epsilon) - self._meter.charged
        if self._site.sampled and unrecorded > 1e-9 * epsilon:
            self._folder.trace.record(event="brought-forward", divergence=unrecorded)

    def _conclude(
        self, request: SendRequest, number: int, ending: Ending, settled: Result
    ) -> SendResult:
        site, supervisor, sent = self._site, self._supervisor, self._bursts
        delivery = self._tracker and self._tracker.delivery
        if supervisor.audit.spent_is_bound or not self._has_ended:
            self._bring_forward(supervisor.audit.gone)
        supervisor.catch_up()
        received = self._client.collect(number) if number else None
        arrival = self._arrival(ending, request.message, received)
        arrived = arrival.verdict == "delivered"
        route = self._tracker.route if self._tracker else settled.route
        holder = self._rules.destination if arrived else delivery.trail[-1] if delivery else None
        verdict, reason = self._overspending() or arrival
        bursts, truth = sent_bursts(sent, holder, site.channels), supervisor.truth()
        bits, airtime = 8 * len(request.message), math.fsum(one.airtime_symbols for one in bursts)
        on_air = [(one.record["node"], one.burst.powers) for one in self._meter.sent]
        heard = self._eavesdropper.conclude()
        divergence = max([self._meter.charged_true, *(one.total for one in sent)])
        plan = plan_as_sent(sent, route, bits, truth)
        result = SendResult(
            verdict=verdict,
            reason=reason,
            received=received,
            length=len(request.message),
            stored_as=message_name(number) if arrived else None,
            route=route,
            bursts=bursts,
            plan=plan and replace(plan, divergence=divergence, error_bound=error_bound(divergence)),
            divergence=divergence,
            spent=supervisor.audit.spent or 0.0,
            airtime_symbols=airtime,
            airtime_seconds=self._seconds(airtime),
            shannon_symbols=least_airtime(truth, bits),
            equal_blocks_symbols=equal_blocks_airtime(truth, bits),
            adversary=heard.to_dict(),
            assumptions=once_sent(site.channels, on_air),
            notes=(*site.channels.premises.notices, *self._radio_notes()),
            network=replace(
                settled,
                agents=agent_states(site, self._poller, {}),
                phases=supervisor.phases.closed,
                spent=supervisor.audit.spent,
                spent_is_bound=supervisor.audit.spent_is_bound,
            ),
        )
        self._folder.trace.record(event="outcome", verdict=verdict, route=route)
        self._folder.write(PICTURE_FILE, {"version": 1, **heard.picture})
        self._folder.write(RESULT_FILE, result.to_dict())
        return result

    def _arrival(self, ending: Ending, message: bytes, received: bytes | None) -> Ending:
        """The destination's disk stands over the source's word, wherever it can be seen."""
        if received == message:
            return Ending("delivered", None)
        if received is not None:
            return Ending("lost", "the destination stored other bytes than were sent")
        if ending.verdict == "delivered" and not self._site.sampled:
            return Ending("lost", "the destination has not stored it")
        return ending

    def _overspending(self) -> Ending | None:
        times = self._meter.charged_true / self._site.channels.epsilon
        if violation := self._supervisor.violation:
            return Ending("violation", violation)
        if not times <= WITHIN_BUDGET:
            cause = f"the radios spent {times:.6g} times ε, under an outdated adversary model"
            return Ending("violation", cause)
        return None

    def _seconds(self, symbols: float) -> float | None:
        speed = self._rules.symbols_per_second
        return symbols / speed if speed else None

    def _radio_notes(self) -> list[str]:
        """The only real radios that send messages are software-defined ones."""
        site = self._site
        notes = {
            _STRETCHED: not (self._tap or site.gains_are_true),
            TURNS_UNCHECKED: site.sampled and self._meter.sent,
        }
        return [note for note, applies in notes.items() if applies]

    def _overhear(self, record: Record) -> None:
        if record["event"] == "model":
            self._eavesdropper.become(self._site.scenario, self._site.channels)
        elif record["event"] == "burst":
            self._bursts.append(self._meter.sent[-1])
        self._eavesdropper.note(record)


async def _stop(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()
