"""All the radios of a node, changed in an order that never overspends."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from agents.radios.base import Held, Reading
from agents.radios.deadman.enforcer import SILENCE, Lease, LeaseEnforcer
from agents.radios.settings import RadioSettings


class RadioGroup:
    """`report` is told what all the radios hold, whenever that changes."""

    def __init__(
        self,
        node: str,
        settings: Mapping[str, RadioSettings],
        report: Callable[[Mapping[str, Held]], None],
    ) -> None:
        def changed() -> None:
            report({mode: enforcer.held for mode, enforcer in self._enforcers.items()})

        self._enforcers = {
            m: LeaseEnforcer(node, m, radio, changed) for m, radio in settings.items()
        }
        self._in_order = asyncio.Lock()

    async def run(self) -> None:
        """Enforce every radio's lease until `close`."""
        await asyncio.gather(*(enforcer.run() for enforcer in self._enforcers.values()))

    async def opened(self) -> None:
        await asyncio.gather(*(enforcer.opened() for enforcer in self._enforcers.values()))

    def close(self) -> None:
        for enforcer in self._enforcers.values():
            enforcer.close()

    def faults(self) -> dict[str, str]:
        """Why each mode that is out of routing is out."""
        return {
            mode: enforcer.fault for mode, enforcer in self._enforcers.items() if enforcer.fault
        }

    def in_doubt(self) -> list[str]:
        """The failed radios that may be on the air. While there is one, all others are silent."""
        return [mode for mode, enforcer in self._enforcers.items() if enforcer.in_doubt]

    async def sound(self) -> dict[str, dict[str, Reading]]:
        heard = await asyncio.gather(*(enforcer.sound() for enforcer in self._enforcers.values()))
        by_mode = zip(self._enforcers, heard, strict=True)
        return {mode: readings for mode, readings in by_mode if readings is not None}

    async def stream(self, mode: str, job: dict[str, Any]) -> dict[str, Any]:
        return await self._enforcers[mode].stream(job)

    async def transmit(self, power: Mapping[str, float], until: float) -> None:
        async def hold(modes: Iterable[str]) -> None:
            leases = {mode: Lease(power.get(mode, 0.0), until) for mode in modes}
            await asyncio.gather(*(self._enforcers[m].hold(lease) for m, lease in leases.items()))

        async with self._in_order:
            rising = {
                m for m, enforcer in self._enforcers.items() if power.get(m, 0) > enforcer.granted
            }
            await hold(self._enforcers.keys() - rising)
            if await self._settled():
                await hold(rising)
            if not await self._settled():
                await asyncio.gather(
                    *(enforcer.hold(SILENCE) for enforcer in self._enforcers.values())
                )

    async def _settled(self) -> bool:
        """Wait for failed radios to fall silent or run out of time, and say if all are silent."""
        await asyncio.gather(*(self._enforcers[mode].hold(SILENCE) for mode in self.in_doubt()))
        return not self.in_doubt()
