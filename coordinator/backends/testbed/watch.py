"""Staying attached: judging the network again after each change, and taking in updates."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from coordinator.backends.testbed.attachment import TICK, Attachment
from coordinator.backends.testbed.handover import reply
from coordinator.backends.testbed.stored import incompatibility
from coordinator.control.phases import CHANGE
from coordinator.runlog.result import Result
from protocol.errors import BadInputError


class Watch:
    """Make it once the attachment has begun. `warn` is told of a scenario that it cannot take."""

    def __init__(self, attachment: Attachment, warn: Callable[[str], None]) -> None:
        self._attachment = attachment
        self._supervisor = attachment.supervisor
        self._warn = warn
        self._owes_reply = False
        self._judged: dict[str, object] = {}
        attachment.in_background(self._take_updates(), "updates")

    async def settle(self, timeout: float) -> Result:
        attachment = self._attachment
        result = await attachment.settle(timeout)
        self._judged = self._appearance()
        if self._owes_reply:
            self._owes_reply = False
            reply(attachment.folder, attachment.scenario, result=_last_phase(result).to_dict())
        return result

    async def follow(self, timeout: float) -> Result:
        """Wait until an agent comes, goes or changes, or an update comes, and judge again."""
        phases, before = self._supervisor.phases, self._judged
        while not phases.open:
            now = self._appearance()
            if nodes := sorted(name for name in before | now if before.get(name) != now.get(name)):
                phases.begin(CHANGE, {"nodes": nodes}, self._supervisor.route)
            else:
                await asyncio.sleep(TICK)
        return await self.settle(timeout)

    async def _take_updates(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            if self._attachment.stored.replaced:
                self._take_update()

    def _take_update(self) -> None:
        attachment = self._attachment
        try:
            scenario = attachment.stored.load()
        except BadInputError as error:
            self._warn(f"{error}\nThis watch keeps its adversaries.")
            return
        if incompatibility(scenario, attachment.scenario):
            self._warn(
                "The network was deployed again with other nodes, rules or lease. This watch "
                "judges the one that it began with, and takes no updates: stop it and attach again."
            )
            refusal = "the network was deployed again after it began"
            reply(attachment.folder, scenario, refusal=refusal)
        else:
            self._owes_reply = True
            attachment.update(scenario)

    def _appearance(self) -> dict[str, object]:
        return {
            name: (one.pid, one.model, one.next_hop, one.power, one.gains_version, one.warnings)
            for name, one in self._attachment.statuses().items()
        }


def _last_phase(result: Result) -> Result:
    """An update is judged by itself, whatever failed earlier in the watch."""
    phase = result.phases[-1]
    assert phase.verdict != "interrupted"
    return replace(result, verdict=phase.verdict, reason=phase.reason, phases=(phase,))
