"""All the radios of a node, changed in an order that never overspends."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from agents.radios.base import Held, Reading
from agents.radios.deadman.enforcer import SILENCE, Lease, LeaseEnforcer
from agents.radios.settings import RadioSettings


class Rack:
    """`report` is told what all the radios hold, whenever that changes."""

    def __init__(
        self,
        node: str,
        settings: Mapping[str, RadioSettings],
        report: Callable[[Mapping[str, Held]], None],
    ) -> None:
        def changed() -> None:
            report({mode: keeper.held for mode, keeper in self._keepers.items()})

        self._keepers = {m: LeaseEnforcer(node, m, radio, changed) for m, radio in settings.items()}
        self._in_order = asyncio.Lock()

    async def run(self) -> None:
        """Keep the radios until `close`."""
        await asyncio.gather(*(keeper.run() for keeper in self._keepers.values()))

    async def opened(self) -> None:
        await asyncio.gather(*(keeper.opened() for keeper in self._keepers.values()))

    def close(self) -> None:
        for keeper in self._keepers.values():
            keeper.close()

    def faults(self) -> dict[str, str]:
        """Why each mode that is out of routing is out."""
        return {mode: keeper.fault for mode, keeper in self._keepers.items() if keeper.fault}

    def in_doubt(self) -> list[str]:
        """The failed radios that may be on the air. While there is one, all others are silent."""
        return [mode for mode, keeper in self._keepers.items() if keeper.in_doubt]

    async def sound(self) -> dict[str, dict[str, Reading]]:
        heard = await asyncio.gather(*(keeper.sound() for keeper in self._keepers.values()))
        by_mode = zip(self._keepers, heard, strict=True)
        return {mode: readings for mode, readings in by_mode if readings is not None}

    async def stream(self, mode: str, job: dict[str, Any]) -> dict[str, Any]:
        return await self._keepers[mode].stream(job)

    async def transmit(self, power: Mapping[str, float], until: float) -> None:
        async def hold(modes: Iterable[str]) -> None:
            leases = {mode: Lease(power.get(mode, 0.0), until) for mode in modes}
            await asyncio.gather(*(self._keepers[m].hold(lease) for m, lease in leases.items()))

        async with self._in_order:
            rising = {m for m, keeper in self._keepers.items() if power.get(m, 0) > keeper.granted}
            await hold(self._keepers.keys() - rising)
            if await self._settled():
                await hold(rising)
            if not await self._settled():
                await asyncio.gather(*(keeper.hold(SILENCE) for keeper in self._keepers.values()))

    async def _settled(self) -> bool:
        """Wait for failed radios to fall silent or run out of time, and say whether all fell."""
        await asyncio.gather(*(self._keepers[mode].hold(SILENCE) for mode in self.in_doubt()))
        return not self.in_doubt()
