"""When one burst may be on the air."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator


class Permit:
    """Leave to transmit until the time `until`, which the agent extends and withdraws.

    The radio sends only inside `async with permit.on_air()`. If the permit lapses, a radio that can
    pause enters that block again, and one that cannot ends the burst.
    """

    def __init__(self, until: float = -math.inf) -> None:
        self._loop = asyncio.get_running_loop()
        #: On the running loop's clock.
        self.until = until
        self._extended = asyncio.Event()
        self._off_air = asyncio.Event()
        self._off_air.set()

    @property
    def valid(self) -> bool:
        return self._loop.time() < self.until

    def extend(self, until: float) -> None:
        self.until = until
        self._extended.set()

    async def withdraw(self) -> None:
        """Returns once the burst is off the air."""
        self.until = -math.inf
        await self._off_air.wait()

    async def wait(self) -> None:
        while not self.valid:
            self._extended.clear()
            await self._extended.wait()

    @contextlib.asynccontextmanager
    async def on_air(self) -> AsyncIterator[None]:
        """Waits until the permit is valid. The radio must be silent by the end of the block."""
        await self.wait()
        self._off_air.clear()
        try:
            yield
        finally:
            self._off_air.set()
