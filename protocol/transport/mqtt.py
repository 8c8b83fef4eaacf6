"""MQTT through a broker.

    hetopt/NETWORK/to/RECEIVER/SENDER    frames
    hetopt/NETWORK/to/SENDER/SENDER      an empty message, to see that the broker delivers
    hetopt/NETWORK/gone/SENDER           last wills and goodbyes

Each part is a hash, because ids may hold `+`, `#` or `/`. Frames go at QoS 0 and are never
retained: the protocol repeats what matters, and whatever a broker kept would be a replay.
"""

import asyncio
import contextlib
import hashlib
import logging
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage

from protocol.errors import BadInputError
from protocol.transport.base import FrameHandler, Route
from protocol.transport.broker import Broker
from protocol.transport.mqtt_connection import BrokerConnection

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


class MqttTransport:
    """If the broker is unreachable, `open` raises, unless `patient` tells it to keep trying."""

    def __init__(self, broker: Broker, network: str, name: str, *, patient: bool = True) -> None:
        self._broker = broker
        self._tls = broker.tls_context()
        self._root = f"hetopt/{_token(network)}"
        self._own = _token(name)
        self._goodbye = f"{self._root}/gone/{self._own}", b"gone"
        self._patient = patient
        self._connected: BrokerConnection | None = None
        self._problem: str | None = f"not connected to the broker at {broker} yet"

    @property
    def problem(self) -> str | None:
        return self._problem

    @contextlib.asynccontextmanager
    async def open(self, receiver: FrameHandler) -> AsyncIterator[None]:
        first_try: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        task = asyncio.create_task(self._stay_connected(receiver, first_try), name="mqtt")
        try:
            either: list[asyncio.Future[Any]] = [first_try, task]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not (self._patient or task.done()) and (problem := first_try.result()):
                raise BadInputError(problem)
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])
            if not task.cancelled():
                task.result()

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        if self._connected:
            self._connected.publish_or_drop(f"{self._root}/to/{_token(peer)}/{self._own}", data)

    async def _stay_connected(
        self, receiver: FrameHandler, first_try: asyncio.Future[str | None]
    ) -> None:
        pause, deliver = _FIRST_PAUSE, partial(_deliver, receiver)
        logged: set[str] = set()  # in this outage
        while True:
            connection = BrokerConnection(self._broker, self._tls, self._goodbye, deliver)
            try:
                async with connection.open():
                    await self._subscribe(connection)
                    if logged:
                        log.info("connected to the broker at %s", self._broker)
                    pause, logged = _FIRST_PAUSE, set()
                    self._connected, self._problem = connection, None
                    if not first_try.done():
                        first_try.set_result(None)
                    await self._relay(connection)
            except OSError as error:
                self._problem = self._broker.explain(error)
                if self._problem not in logged and (self._patient or first_try.done()):
                    log.warning("%s; retrying", self._problem)
                    logged.add(self._problem)
            finally:
                self._connected = None
            if not first_try.done():
                first_try.set_result(self._problem)
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _subscribe(self, connection: BrokerConnection) -> None:
        """A clean session starts with no subscriptions, on every reconnection."""
        inbox = f"{self._root}/to/{self._own}"
        await connection.subscribe(f"{inbox}/+", f"{self._root}/gone/+")
        await connection.echo(f"{inbox}/{self._own}")

    async def _relay(self, connection: BrokerConnection) -> None:
        try:
            await connection.keep_alive()
        except asyncio.CancelledError:
            # The broker discards the will of a client that leaves in good order.
            connection.publish_or_drop(*self._goodbye)
            raise


def _deliver(receiver: FrameHandler, message: MQTTMessage) -> None:
    topic, _, sender = message.topic.rpartition("/")
    if message.retain:
        return
    if topic.endswith("/gone"):
        receiver.lost(sender.encode())
    else:
        receiver.frame(bytes(message.payload), sender.encode())


def _token(name: str) -> str:
    return hashlib.blake2b(name.encode(), digest_size=6).hexdigest()
