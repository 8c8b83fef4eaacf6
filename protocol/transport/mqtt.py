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
import secrets
import socket
from collections.abc import AsyncIterator
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from protocol.errors import BadInputError
from protocol.transport.base import Receiver, Route
from protocol.transport.broker import Broker
from protocol.transport.mqtt_client import DirectClient

log = logging.getLogger(__name__)

_EARLY_MESSAGES = 4096
_GONE = b"gone"
_BATCH_GAP = 0.01
_KEEPALIVE = 5
_TIMEOUT = 5.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


class MqttTransport:
    """A `patient` one waits for its broker. Any other refuses to open without it."""

    def __init__(self, broker: Broker, network: str, name: str, *, patient: bool = True) -> None:
        self._broker = broker
        self._tls = broker.tls_context()
        self._root = f"hetopt/{_token(network)}"
        self._own = _token(name)
        self._gone = f"{self._root}/gone/{self._own}"
        self._patient = patient
        self._connected: DirectClient | None = None
        self._problem: str | None = f"not connected to the broker at {broker} yet"

    @property
    def problem(self) -> str | None:
        return self._problem

    @contextlib.asynccontextmanager
    async def open(self, receiver: Receiver) -> AsyncIterator[None]:
        first_try: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        task = asyncio.create_task(self._stay_connected(receiver, first_try), name="mqtt")
        try:
            either: list[asyncio.Future[Any]] = [first_try, task]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not (self._patient or task.done()) and (problem := first_try.result()):
                raise BadInputError(problem)
            yield
        finally:
            while not task.done():  # aiomqtt can swallow a cancellation while it connects
                task.cancel()
                await asyncio.wait([task], timeout=0.1)
            if not task.cancelled():
                task.result()

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        if self._connected:
            self._connected.publish_or_drop(f"{self._root}/to/{_token(peer)}/{self._own}", data)

    async def _stay_connected(
        self, receiver: Receiver, first_try: asyncio.Future[str | None]
    ) -> None:
        pause = _FIRST_PAUSE
        logged: set[str] = set()  # in this outage
        while True:
            try:
                async with self._client() as client:
                    await self._subscribe(client)
                    if logged:
                        log.info("connected to the broker at %s", self._broker)
                    pause, logged = _FIRST_PAUSE, set()
                    self._connected, self._problem = client, None
                    if not first_try.done():
                        first_try.set_result(None)
                    await self._relay(client, receiver)
            except (aiomqtt.MqttError, OSError) as error:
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

    async def _subscribe(self, client: DirectClient) -> None:
        """A clean session starts with no subscriptions, on every reconnection."""
        inbox = f"{self._root}/to/{self._own}"
        await client.subscribe_to_all(f"{inbox}/+", f"{self._root}/gone/+")
        await client.echo(f"{inbox}/{self._own}")

    async def _relay(self, client: DirectClient, receiver: Receiver) -> None:
        batcher = _Batcher(receiver)

        def deliver(message: MQTTMessage) -> None:
            topic, _, sender = message.topic.rpartition("/")
            if message.retain:
                return
            if topic.endswith("/gone"):
                batcher.flush()  # or the sender's last frames would bring it back to life
                receiver.lost(sender.encode())
            else:
                batcher.add(bytes(message.payload), sender.encode())

        try:
            await client.deliver_until_closed(deliver)
        except asyncio.CancelledError:
            # The broker discards the will of a client that leaves in good order.
            client.publish_or_drop(self._gone, _GONE)
            raise

    def _client(self) -> DirectClient:
        broker = self._broker
        quiet = logging.Logger("aiomqtt", logging.CRITICAL)  # its errors are reported here, once
        return DirectClient(
            broker.address.host,
            broker.address.port,
            username=broker.username,
            password=broker.password,
            tls_context=self._tls,
            # Random, or two devices with one id would throw each other off the broker unnoticed.
            identifier=f"hetopt{secrets.token_hex(8)}",
            will=aiomqtt.Will(self._gone, _GONE),
            keepalive=_KEEPALIVE,
            timeout=_TIMEOUT,
            max_queued_incoming_messages=_EARLY_MESSAGES,
            # Without it, each round trip waits for two delayed acknowledgements.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=quiet,
        )


class _Batcher:
    """Hands over a backlog of frames together, so that the core answers them all at once.

    The client reads one message for each turn of the loop. A frame after a pause is not delayed.
    """

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._loop = asyncio.get_running_loop()
        self._frames: list[tuple[bytes, Route]] = []
        self._next_at = 0.0

    def add(self, data: bytes, route: Route) -> None:
        self._frames.append((data, route))
        if len(self._frames) == 1:
            self._loop.call_at(self._next_at, self.flush)

    def flush(self) -> None:
        frames, self._frames = self._frames, []
        self._next_at = self._loop.time() + _BATCH_GAP
        for data, route in frames:
            self._receiver.frame(data, route)


def _token(name: str) -> str:
    return hashlib.blake2b(name.encode(), digest_size=6).hexdigest()
