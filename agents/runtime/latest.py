"""Handing work to a slow task, for which only the newest item matters."""

import asyncio
from typing import Generic, TypeVar

T = TypeVar("T")


class Latest(Generic[T]):
    def __init__(self) -> None:
        self._queue: asyncio.Queue[T] = asyncio.Queue(maxsize=1)

    @property
    def waiting(self) -> bool:
        return self._queue.full()

    def put(self, item: T) -> None:
        if self.waiting:
            self._queue.get_nowait()
        self._queue.put_nowait(item)

    async def get(self) -> T:
        return await self._queue.get()
