"""When one burst may be on the air."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator


class Permit:
    """The agent extends and withdraws it. The radio sends only inside a `stretch`, until `until`.

    A radio that can pause takes another stretch after a lapse. One that cannot ends the burst.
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
    async def stretch(self) -> AsyncIterator[None]:
        """Waits until the permit is valid. The radio must be off the air again when it leaves."""
        await self.wait()
        self._off_air.clear()
        try:
            yield
        finally:
            self._off_air.set()
