"""Where a message is submitted, and where it is collected. Neither is on the control network."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from agents.daemon.submit_socket import Receipt, cancel, submit
from agents.delivery.inbox import Inbox
from agents.delivery.options import SendOptions


class MessageClient(Protocol):
    @property
    def sees_inbox(self) -> bool:
        """Whether a message that `collect` does not find is certainly not stored."""

    async def submit(self, origin: str, message: bytes, options: SendOptions) -> int:
        """Give a node a message, and return its number. Raises `HetoptError` if refused."""

    async def cancel(self, origin: str, number: int) -> Receipt:
        """Cancel a message, and say how it ended. Raises `HetoptError` if that is unknown."""

    def collect(self, destination: str, number: int) -> bytes | None:
        """What the destination has stored, as far as can be seen from here."""


class LocalMessageClient(NamedTuple):
    """By the nodes' state folders, on this machine."""

    state_dir: Callable[[str], Path]
    sees_inbox: bool = True

    async def submit(self, origin: str, message: bytes, options: SendOptions) -> int:
        async with contextlib.aclosing(submit(self.state_dir(origin), message, options)) as coming:
            return (await anext(coming)).number

    async def cancel(self, origin: str, number: int) -> Receipt:
        return await cancel(self.state_dir(origin), number)

    def collect(self, destination: str, number: int) -> bytes | None:
        return Inbox(self.state_dir(destination)).read(number)
