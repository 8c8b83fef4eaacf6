"""Partitions and loss on the control network between emulated agents."""

import json
import signal
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from random import Random

from coordinator.environment.control import Impairment
from protocol.messages.oversight import COORDINATOR
from protocol.transport.base import Receiver, Route, Transport

#: Tells an agent to read the impairment file again.
IMPAIRMENT_CHANGED = signal.SIGUSR1


class ImpairedTransport:
    """Drops frames as they are sent. The coordinator is an observer, and always gets through."""

    def __init__(self, transport: Transport, name: str, path: Path) -> None:
        self._transport = transport
        self._name = name
        self._path = path
        self._random = Random()
        self._impairment = Impairment()

    def reload(self) -> None:
        self._impairment = Impairment(**json.loads(self._path.read_bytes()))

    def open(self, receiver: Receiver) -> AbstractAsyncContextManager[None]:
        return self._transport.open(receiver)

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        impairment = self._impairment
        lost = impairment.cut(self._name, peer) or self._random.random() < impairment.loss
        if peer == COORDINATOR or not lost:
            self._transport.send(peer, data, route)
