"""A covert sounding: each briefed node gets one turn, and no two turns overlap."""

import asyncio
from collections.abc import Collection

from agents.reporting.trace import Trace
from coordinator.control.poller import Contact, Poller
from coordinator.control.site import Site
from coordinator.scenario.model import Scenario
from protocol.core.timing import DRIFT_MARGIN
from protocol.link.charges import BurstSize, covert_pilots
from protocol.messages.sounding import EndOfSounding, SoundingStatus, Turn

#: Seconds in a turn beside those that its pilots take, and for all to work out their gains.
_TURN, _FINISHING = 8.0, 15.0
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.002, 0.25


def pilot_seconds(scenario: Scenario) -> float:
    """How long one node's covert pilots take a real radio, on its narrowest mode."""
    widths = [mode.bandwidth_hz for mode in scenario.modes if mode.bandwidth_hz]
    return scenario.pilots / 2 / min(widths) if widths and scenario.sounding_share else 0.0


def turn_seconds(scenario: Scenario) -> float:
    """How long a turn can keep a real radio on the air."""
    return _TURN + pilot_seconds(scenario) if scenario.sounding_share else 0.0


class Sounding:
    def __init__(self, site: Site, poller: Poller, trace: Trace) -> None:
        self._site, self._poller, self._trace = site, poller, trace
        self._rules = site.channels.rules
        self._loop = asyncio.get_running_loop()
        #: How long a turn can keep a radio on the air. Emulated pilots take no time.
        self.on_air = 0.0 if site.gains_are_true else turn_seconds(site.scenario)
        self._length = self.on_air or _TURN

    async def gather(self) -> None:
        """Wait for all that should answer. One that misses a sounding has to wait for a refill."""
        began = self._loop.time()
        while True:
            self._poller.remind()
            await self._poller.canvass(self._site.up())
            if all(map(self._ready, self._site.up())):
                return
            await self._pause(began)

    async def run(self, number: int) -> EndOfSounding:
        """The account must be closed under this number, and every radio silent."""
        names = [name for name in self._poller.contacts if self._ready(name)]
        part = self._rules.sounding_epsilon / max(len(names), 1)
        senders = []
        for place, name in enumerate(names, 1):
            self._trace.record(node=name, event="turn", place=place, of=len(names))
            if await self._give_turn(name, number, part):
                senders.append(name)
        return EndOfSounding(number, tuple(senders))

    async def _give_turn(self, name: str, number: int, part: float) -> bool:
        """Whether the node says that it sent its pilots. On return it is off the air."""
        poller, note_burst = self._poller, self._site.recorder.note_burst
        sounded = self._ready(name) if await poller.canvass([name]) else None
        if sounded is None:
            return False
        contact, began = poller.contacts[name], self._loop.time()
        absent = tuple(sorted(poller.contacts.keys() - self._present()))
        pilots = self._site.scenario.pilots
        contact.turn = Turn(number, part, pilots, sounded.clock, self._length, absent)
        try:
            async with asyncio.timeout(self._length * DRIFT_MARGIN):
                while not ((sounded := _sounded(contact)) and sounded.turn >= number):
                    await self._pause(began)
                    await poller.canvass([name])
        except TimeoutError:
            exposure = self._site.channels.exposure(name)
            # The node may have sent its pilots before it fell silent, so they are charged.
            note_burst(name, None, covert_pilots(exposure, part, pilots, self._rules))
            return False
        finally:
            contact.turn = None
        if sounded.sent:
            note_burst(name, None, BurstSize(sounded.sent.powers, sounded.sent.symbols))
        return sounded.sent is not None

    async def finish(self, end_of_sounding: EndOfSounding) -> None:
        """Have every node take in what it heard, and wait until each has stored it."""
        poller, began = self._poller, self._loop.time()
        waiting = {name: poller.contacts[name] for name in self._present()}
        for contact in waiting.values():
            contact.end_of_sounding = end_of_sounding
        while waiting and self._loop.time() < began + _FINISHING:
            await self._pause(began)
            for name in waiting.keys() - (await poller.canvass(waiting)).keys():
                del waiting[name]
            for name, contact in list(waiting.items()):
                sounded = _sounded(contact)
                done = sounded is None or sounded.held >= end_of_sounding.sounding
                if done or poller.contacts[name] is not contact:
                    contact.end_of_sounding = None
                    del waiting[name]

    def _present(self) -> Collection[str]:
        return set(self._poller.answering()).intersection(self._site.up())

    def _ready(self, name: str) -> SoundingStatus | None:
        """A node's last word of its pilots, if it takes part and is briefed."""
        status = self._poller.contacts[name].status
        briefed = status and status.model == self._poller.model and name in self._present()
        return status.pilots if status and briefed else None

    async def _pause(self, began: float) -> None:
        waited = self._loop.time() - began
        await asyncio.sleep(min(max(_SHORTEST_PAUSE, waited / 4), _LONGEST_PAUSE))


def _sounded(contact: Contact) -> SoundingStatus | None:
    return contact.status.pilots if contact.status else None
