"""Where a message is submitted, and where it is collected. Neither is on the control network."""

import contextlib
from collections.abc import AsyncGenerator, Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from agents.daemon.submit_socket import Receipt, cancel, release, reserve, submit
from agents.delivery.inbox import Inbox
from agents.delivery.options import ReserveOptions, SendOptions


class MessageClient(Protocol):
    @property
    def sees_inbox(self) -> bool:
        """Whether a message that `collect` does not find is certainly not stored."""

    async def submit(self, origin: str, message: bytes, options: SendOptions) -> int:
        """Give a node a message, and return its number. Raises `HetoptError` if refused."""

    def follow(self, origin: str, message: bytes, options: SendOptions) -> AsyncGenerator[Receipt]:
        """The same, with each of the node's receipts until the last. So are the next two."""

    def reserve(self, origin: str, options: ReserveOptions) -> AsyncGenerator[Receipt]: ...

    def release(self, origin: str, reservation: int) -> AsyncGenerator[Receipt]: ...

    async def cancel(self, origin: str, number: int) -> Receipt:
        """Cancel a message, and say how it ended. Raises `HetoptError` if that is unknown."""

    def collect(self, destination: str, number: int) -> bytes | None:
        """What the destination has stored, as far as can be seen from here."""


class LocalMessageClient(NamedTuple):
    """By the nodes' state folders, on this machine."""

    state_dir: Callable[[str], Path]
    sees_inbox: bool = True

    async def submit(self, origin: str, message: bytes, options: SendOptions) -> int:
        return await number_of(self.follow(origin, message, options))

    def follow(self, origin: str, message: bytes, options: SendOptions) -> AsyncGenerator[Receipt]:
        return submit(self.state_dir(origin), message, options)

    def reserve(self, origin: str, options: ReserveOptions) -> AsyncGenerator[Receipt]:
        return reserve(self.state_dir(origin), options)

    def release(self, origin: str, reservation: int) -> AsyncGenerator[Receipt]:
        return release(self.state_dir(origin), reservation)

    async def cancel(self, origin: str, number: int) -> Receipt:
        return await cancel(self.state_dir(origin), number)

    def collect(self, destination: str, number: int) -> bytes | None:
        return Inbox(self.state_dir(destination)).read(number)


async def number_of(receipts: AsyncGenerator[Receipt]) -> int:
    """Leave a request to go on by itself, once the node has taken it."""
    async with contextlib.aclosing(receipts):
        return (await anext(receipts)).number


async def last_of(receipts: AsyncGenerator[Receipt], *earlier: Receipt) -> Receipt:
    async with contextlib.aclosing(receipts):
        return [*earlier, *[receipt async for receipt in receipts]][-1]
