"""Asking the source to have every node sounded once, where links are not sounded on demand.

The source grants the pilots and pays for them, and goes on if the coordinator leaves.
"""

import asyncio

from coordinator.control.account.payments import Payments
from coordinator.control.backend_view import BackendView
from coordinator.control.poller import Poller
from coordinator.scenario.model import Scenario
from protocol.messages.sounding import RoundRequest

_TICK = 0.1


def pilot_seconds(scenario: Scenario) -> float:
    """How long one node's pilots take a real radio in a round, on its narrowest mode."""
    widths = [mode.bandwidth_hz for mode in scenario.modes if mode.bandwidth_hz]
    return scenario.pilots / 2 / min(widths) if widths and scenario.sounding_share else 0.0


class RoundKeeper:
    def __init__(self, backend: BackendView, poller: Poller) -> None:
        self._backend, self._poller = backend, poller
        #: The round that has yet to end, with only the nodes that have yet to send.
        self.request: RoundRequest | None = None

    @property
    def needed(self) -> bool:
        """Whether a new ε begins with a round."""
        return bool(self._backend.scenario.sounding_share) and not self._backend.predictions

    async def gather(self) -> None:
        """Wait for all that should answer. One that misses a round has to wait for a refill."""
        while True:
            self._poller.remind()
            await self._poller.fetch_statuses(self._backend.up())
            if all(map(self._ready, self._backend.up())):
                return
            await asyncio.sleep(_TICK)

    def plan(self, number: int) -> RoundRequest:
        names = tuple(filter(self._ready, self._poller.contacts))
        self.request = RoundRequest(number, self._backend.scenario.pilots, names)
        return self.request

    async def follow(self) -> None:
        """Return when the round is over, or the source has restarted and must be asked again."""
        poller, source = self._poller, self._backend.scenario.source
        contact, payments = poller.contacts[source], Payments(self._backend.recorder)
        contact.round = request = self.request
        try:
            while request and poller.contacts[source] is contact:
                status = (await poller.fetch_statuses([source])).get(source)
                if status and status.round[0] == request.number:
                    payments.note(status.paid)
                    sent = {one.transmitter for one in status.paid}
                    waiting = request.nodes[len(request.nodes) - status.round[1] :]
                    if not waiting:
                        contact.round = self.request = None
                        return
                    self.request = request._replace(
                        nodes=tuple(n for n in waiting if n not in sent)
                    )
                await asyncio.sleep(_TICK)
        finally:
            payments.close()

    def _ready(self, name: str) -> bool:
        poller, status = self._poller, self._poller.contacts[name].status
        present = name in poller.answering() and name in self._backend.up()
        return bool(present and status and status.model == poller.model)
