"""The asyncio shell: it moves packets, readings and settings between the core and the world."""

import asyncio
import os
from collections.abc import Mapping
from random import SystemRandom
from typing import Any

from agents.alarm import Alarm
from agents.briefing import BriefingStore
from agents.config import AgentConfig
from agents.journal import Journal
from agents.measurement import GainTracker
from agents.radios.base import Radios, Survey
from agents.status import status_of
from agents.trace import Trace
from protocol.core.leasing.hop import Setting
from protocol.core.node import Node
from protocol.messages.oversight import COORDINATOR, Poll
from protocol.messages.packet import Drop, Packet
from protocol.transport.base import Transport
from protocol.transport.endpoint import Endpoint
from protocol.transport.settings import public_keys
from protocol.wire.codec import WireError
from protocol.wire.keys import Keys
from protocol.wire.seal import Sealer

SURVEY_EVERY = 2.0


class Agent:
    """Make it inside the running event loop, whose clock is the core's and the radios'."""

    def __init__(
        self, config: AgentConfig, keys: Keys, transport: Transport, radios: Radios, trace: Trace
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._radios = radios
        self._node = Node(
            config.id,
            config.rules,
            config.lease,
            config.first_contacts,
            SystemRandom(),
            self._now(),
        )
        sealer = Sealer(keys, public_keys(config.peers))
        self._endpoint = Endpoint(sealer, transport, self._receive, self._peer_lost)
        self._store = BriefingStore(keys, config.rules, config.state_dir)
        self._tracker = GainTracker(config.rules.mode_names)
        self._journal = Journal(self._node, trace)
        self._radio_faults: Mapping[str, str] = {}

        self._wake = Alarm(self._loop)
        self._survey_due = Alarm(self._loop)
        self._settings: asyncio.Queue[Setting] = asyncio.Queue(maxsize=1)
        self._poll: Poll | None = None
        self._must_sound = True
        self._sounding = self._sounded = 0

    async def run(self) -> None:
        """Run until cancelled. The radios are silent at the start, and however it ends."""
        try:
            await self._radios.open()
            self._store.load()
            self._apply_briefing()
            async with self._endpoint.open(), asyncio.TaskGroup() as tasks:
                tasks.create_task(self._measure(), name="measure")
                tasks.create_task(self._transmit(), name="transmit")
                tasks.create_task(self._think(), name="think")
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            await self._radios.close()

    def sound(self) -> None:
        """Measure the gains afresh. This is not covert."""
        self._must_sound = True
        self._survey_due.ring()

    def warnings(self) -> list[str]:
        """What keeps this node from doing its whole job."""
        twins = self._node.sessions.contested(self._now())
        return [
            *filter(None, [self._store.problem]),
            *(
                f"mode {mode!r} is out of routing: {why}"
                for mode, why in self._radio_faults.items()
            ),
            *(
                f"two devices use the id {name!r}; both are shunned until one stops"
                if name != COORDINATOR
                else "two coordinators are attached; both are shunned until one stops"
                for name in twins
            ),
        ]

    def health(self) -> dict[str, Any]:
        """The node's state in brief, as JSON can hold it."""
        node = self._node
        next_hop = node.neighbourhood.router.next_hop
        return {
            "id": node.name,
            "pid": os.getpid(),
            "model": node.hop.model or None,
            "next_hop": next_hop.name if next_hop else None,
            "power": node.rules.by_mode(node.hop.confirmed_powers(self._now())),
            "drops": dict(self._endpoint.drops),
            "warnings": self.warnings(),
        }

    def _now(self) -> float:
        return self._loop.time()

    async def _think(self) -> None:
        while True:
            now = self._now()
            packets, setting, deadline = self._node.poll(now)
            if setting:
                if self._settings.full():
                    self._settings.get_nowait()
                self._settings.put_nowait(setting)
            self._endpoint.send(packets)
            self._journal.note_route()
            self._journal.note_model()
            if self._poll and deadline > now:  # report only once the core is at rest
                self._report(self._poll, now)
            await self._wake.wait(deadline)

    async def _transmit(self) -> None:
        while True:
            setting = await self._settings.get()
            power = self._node.rules.by_mode(setting.powers)
            await self._radios.transmit(power, setting.until, setting.model)
            self._node.radio_confirmed(setting)
            self._journal.note_power(power)
            self._wake.ring()

    async def _measure(self) -> None:
        last: Survey | None = None
        while True:
            request, sound, self._must_sound = self._sounding, self._must_sound, False
            survey = await self._radios.survey(sound=sound)
            if survey is not last and self._tracker.update(survey):
                self._node.measured(self._tracker.gains, self._tracker.working)
                self._wake.ring()
            last, self._sounded, self._radio_faults = survey, request, survey.faults
            self._store.retry()
            self._apply_briefing()
            self._journal.note_warnings(self.warnings())
            await self._survey_due.wait(self._now() + SURVEY_EVERY)

    def _receive(self, packet: Packet) -> Drop | None:
        self._wake.ring()
        drop = self._node.receive(packet, self._now())
        if drop or type(packet.message) is not Poll:
            return drop
        self._poll = poll = packet.message
        if poll.sounding not in (0, self._sounding):
            self._sounding = poll.sounding
            self.sound()
        if poll.briefing is not None:
            try:
                self._store.offer(poll.briefing)
            except WireError as error:
                return error.reason
            self._apply_briefing()
        return None

    def _peer_lost(self, peer: str) -> None:
        self._node.connection_lost(peer)
        self._wake.ring()

    def _apply_briefing(self) -> None:
        if briefing := self._store.briefing:
            self._node.briefed(briefing.version, briefing.exposure)

    def _report(self, poll: Poll, now: float) -> None:
        self._poll = None
        status = status_of(
            self._node,
            poll,
            now,
            tracker=self._tracker,
            sounded=self._sounded,
            drops=self._endpoint.drops,
            warnings=self.warnings(),
        )
        self._node.sessions.send(COORDINATOR, status, now)
        self._endpoint.send(self._node.sessions.drain())
