"""An emulated agent's transport, which drops and delays frames as its parent says."""

import asyncio
import json
import signal
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from random import Random
from typing import NamedTuple

from protocol.messages.coordinator import COORDINATOR
from protocol.transport.base import FrameHandler, Route, Transport

#: Tells an agent to read its impairment file again.
IMPAIRMENT_CHANGED = signal.SIGUSR1


class SendImpairment(NamedTuple):
    """What becomes of the frames that one agent sends to the others."""

    unreachable: Sequence[str]
    loss: float
    #: Seconds by peer, where there is a delay.
    delays: Mapping[str, float]

    def text(self) -> str:
        return json.dumps(self._asdict())


class ImpairedTransport:
    """The coordinator is an observer, and always gets through at once.

    A delayed frame waits in its sender's process, and so is lost if that is killed.
    """

    def __init__(self, transport: Transport, path: Path) -> None:
        self._transport = transport
        self._path = path
        self._random = Random()
        self._impairment = SendImpairment((), 0.0, {})
        self._unreachable: frozenset[str] = frozenset()

    def reload(self) -> None:
        self._impairment = SendImpairment(**json.loads(self._path.read_bytes()))
        self._unreachable = frozenset(self._impairment.unreachable)

    @property
    def problem(self) -> str | None:
        return self._transport.problem

    def open(self, receiver: FrameHandler) -> AbstractAsyncContextManager[None]:
        return self._transport.open(receiver)

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        lost = peer in self._unreachable or self._random.random() < self._impairment.loss
        if lost and peer != COORDINATOR:
            return
        if delay := self._impairment.delays.get(peer):
            asyncio.get_running_loop().call_later(delay, self._transport.send, peer, data, route)
        else:
            self._transport.send(peer, data, route)
