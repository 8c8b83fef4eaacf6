"""Carrying out events on a back end, and telling the supervisor of them."""

import asyncio
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from coordinator.backends.base import Backend
from coordinator.control.poller import Poller
from coordinator.control.supervisor import Supervisor
from coordinator.runlog.folder import RunFolder
from coordinator.runlog.records import OnRecord
from coordinator.runlog.result import Progress, Result
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.files import moments
from coordinator.scenario.model import Scenario
from coordinator.scenario.schema import ChannelEvent, Event, MoveEvent, SendEvent

if TYPE_CHECKING:
    from coordinator.control.sending.client import MessageClient
    from coordinator.control.sending.request import SendRequest
    from coordinator.control.sending.sender import Sender, Tap


class ScenarioRunner:
    """Make it and await it on the loop whose clock is the agents'."""

    def __init__(
        self, backend: Backend, poller: Poller, folder: RunFolder, on_record: OnRecord | None
    ) -> None:
        self.backend = backend
        self._poller = poller
        self._events = backend.scenario.events
        self.supervisor = Supervisor(backend, poller, folder, on_record)
        self.sender: Sender | None = None
        #: The nodes and adversaries that have been moved, or that the scenario is going to move.
        self._moved = _movers(self._events)
        self._actual: Channels | None = None

    def carry_messages(self, client: "MessageClient", tap: "Tap", seed: int | None = None) -> None:
        from coordinator.control.sending.sender import Sender

        self.sender = Sender(self.supervisor, client, tap, seed, self._switch_control)

    async def _switch_control(self, on: bool) -> None:
        """Unlike an event on the control network, this cuts the coordinator off too."""
        self.backend.control = replace(self.backend.control, off=not on)
        self._poller.cut_off = not on
        await self.backend.impair()
        self._poller.remind()

    async def start(self, stack: contextlib.AsyncExitStack) -> None:
        await stack.enter_async_context(self._poller.endpoint.open())
        await self.backend.start(self.backend.scenario.node_ids)
        self.supervisor.begin("start", {})
        self.supervisor.inject(1)
        await stack.enter_async_context(self.supervisor.watching())

    def progress(self) -> Progress:
        return (self.sender or self.supervisor).progress()

    async def play(
        self, timeout: float | None, requests: Mapping[SendEvent, "SendRequest"]
    ) -> Result:
        """`requests` has the message of each send event."""
        result = await self.supervisor.settle(timeout)
        if not self._events:
            return result
        start, pending = asyncio.get_running_loop().time(), False
        sending: list[asyncio.Task[None]] = []
        try:
            for moment in moments(self._events):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(start + moment[0].at):
                        await _all_ended(sending)  # a network is not judged while a message travels
                        if pending:
                            await self.supervisor.settle_in_passing(timeout)
                        await asyncio.Event().wait()
                await self.apply(moment)
                sending += [
                    asyncio.create_task(self._send(requests[event], timeout), name="send event")
                    for event in moment
                    if isinstance(event, SendEvent)
                ]
                pending = True
            await _all_ended(sending)
        finally:
            for task in sending:
                task.cancel()
            await asyncio.gather(*sending, return_exceptions=True)
        return await self.supervisor.settle(timeout)

    async def _send(self, request: "SendRequest", timeout: float | None) -> None:
        """The sender serves messages in the order of these calls, so they end in that order."""
        assert self.sender is not None
        result = await self.sender.send(request, timeout, refusal_is_verdict=True)
        self.supervisor.messages.append(result)
        # The message's pilots may have changed the best route, which is a new thing to judge.
        ends = {"from": result.source, "to": result.destination}
        self.supervisor.phases.begin("send", ends, self.supervisor.route)

    async def replay(self) -> None:
        """The events at their times, with no verdicts between them and no further messages."""
        loop = asyncio.get_running_loop()
        start = loop.time()
        for moment in moments(self._events):
            await asyncio.sleep(start + moment[0].at - loop.time())
            await self.apply(moment)

    async def refill(self) -> None:
        self.supervisor.account_manager.refill()
        self.supervisor.phases.begin("refill", {}, self.supervisor.route)

    async def apply(self, events: Sequence[Event]) -> None:
        """Change the network. A send event changes nothing, and its text stays out of the log."""
        events = [event for event in events if not isinstance(event, SendEvent)]
        if not events:
            return
        backend, supervisor = self.backend, self.supervisor
        movers = _movers(events)
        change = None
        if movers or any(isinstance(event, ChannelEvent) for event in events):
            # First, so that a refused event changes nothing.
            scenario = backend.scenario.after(events)
            change = scenario, resolve(scenario), _as_placed(scenario, self._moved | movers)
        self._moved |= movers
        for event in events:
            details = event.model_dump(
                mode="json", by_alias=True, exclude_none=True, exclude={"at"}
            )
            supervisor.begin(details.pop("action"), details)
            await backend.carry_out(event)
        self._poller.excuse(backend.down())
        if change:
            self._change_channels(*change)
        supervisor.note_network_changed(moved=bool(movers))
        await backend.impair()
        self._poller.remind()

    def note_death(self, name: str, status: int) -> None:
        """An agent has ended by no event of the run's."""
        self.supervisor.begin("kill", {"node": name, "status": status})
        self._poller.excuse(self.backend.down())
        self.supervisor.note_network_changed(moved=False)

    def _change_channels(
        self, scenario: Scenario, channels: Channels, actual: Channels | None
    ) -> None:
        modelled, true = self.backend.channels, self._actual or self.backend.channels
        predicted = self.backend.predictions
        affected, self._actual = self.backend.set_scenario(scenario, channels), actual
        exposed = _exposed_anew(modelled, channels) or _exposed_anew(true, actual or channels)
        if exposed or predicted != self.backend.predictions:
            self.supervisor.inject(self._poller.model + 1, actual)
        if not scenario.sounding_share:
            self._poller.request_sounding(affected)


async def _all_ended(tasks: list[asyncio.Task[None]]) -> None:
    """Wait for the tasks, dropping each from the list. Cancelling this leaves them running."""
    while tasks:
        await asyncio.wait(tasks[:1])
        tasks.pop(0).result()


def _movers(events: Sequence[Event]) -> frozenset[str]:
    return frozenset(event.node for event in events if isinstance(event, MoveEvent))


def _as_placed(scenario: Scenario, moved: frozenset[str]) -> Channels | None:
    """The channels with each station that moves at its very place, if that differs."""
    placed = scenario.as_placed(moved)
    same = (placed.nodes, placed.adversaries) == (scenario.nodes, scenario.adversaries)
    return None if same else resolve(placed)


def _exposed_anew(before: Channels, after: Channels) -> bool:
    return bool((before.leakage.exposure != after.leakage.exposure).any())
