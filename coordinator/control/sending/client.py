"""Where a message is handed in, and where it is collected. Neither is on the control network."""

import contextlib
from pathlib import Path
from typing import NamedTuple, Protocol

from agents.daemon.submit_socket import Receipt, cancel, submit
from agents.delivery.inbox import Inbox
from agents.delivery.options import SendOptions


class MessageClient(Protocol):
    @property
    def sees_inbox(self) -> bool:
        """Whether a message that `collect` does not find is certainly not stored."""

    async def hand_in(self, message: bytes, options: SendOptions) -> int:
        """Give the source a message, and return its number. Raises `HetoptError` if refused."""

    async def cancel(self, number: int) -> Receipt:
        """Cancel a message, and say how it ended. Raises `HetoptError` if that is unknown."""

    def collect(self, number: int) -> bytes | None:
        """What the destination has stored, as far as can be seen from here."""


class LocalMessageClient(NamedTuple):
    """By the two ends' state folders, on this machine."""

    source: Path
    destination: Path

    @property
    def sees_inbox(self) -> bool:
        return True

    async def hand_in(self, message: bytes, options: SendOptions) -> int:
        async with contextlib.aclosing(submit(self.source, message, options)) as receipts:
            return (await anext(receipts)).number

    async def cancel(self, number: int) -> Receipt:
        return await cancel(self.source, number)

    def collect(self, number: int) -> bytes | None:
        return Inbox(self.destination).read(number)
