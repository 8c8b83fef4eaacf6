"""One connection to a broker: paho, driven by the running event loop through its public interface.

Whatever has arrived is read in one go, so that the core answers a backlog all at once. Reading one
message for each turn of the loop makes an overloaded agent answer each by itself, and so send more.
"""

import asyncio
import contextlib
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from protocol.transport.broker import Broker

#: An agent on a starved machine must not be dropped by its broker for a late ping.
_KEEPALIVE = 20
_TIMEOUT = 5.0
#: Frames that may wait for a broker that has stopped reading. Further ones are dropped.
_MAX_UNSENT = 4096
#: Messages that are read in one go, before timers get a turn.
_BATCH = 256


class BrokerError(OSError):
    """The broker has refused something, or has gone."""


class BrokerConnection:
    """`deliver` is given each message. The broker publishes `will` if the connection breaks."""

    def __init__(
        self,
        broker: Broker,
        tls: ssl.SSLContext | None,
        will: tuple[str, bytes],
        deliver: Callable[[MQTTMessage], None],
    ) -> None:
        self._address = broker.address
        self._deliver = deliver
        self._loop = asyncio.get_running_loop()
        # Random, or two devices with one id would throw each other off the broker unnoticed.
        identifier = f"hetopt{secrets.token_hex(8)}"
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, identifier, reconnect_on_failure=False
        )
        if broker.username is not None:
            client.username_pw_set(broker.username, broker.password)
        if tls:
            client.tls_set_context(tls)
        client.will_set(*will)
        client.connect_timeout = _TIMEOUT
        client.on_connect = lambda _client, _data, _flags, code, _more: self._reply([code])
        client.on_subscribe = lambda _client, _data, _id, codes, _more: self._reply(codes)
        client.on_message = lambda _client, _data, message: self._arrived.append(message)
        self._arrived: list[MQTTMessage] = []
        self._replies: asyncio.Queue[list[ReasonCode] | None] = asyncio.Queue()
        self._closed = asyncio.Event()
        self._descriptor: int | None = None
        #: Published since paho's queue was last empty.
        self._unsent = 0

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        """Raises `OSError`, here and in every method that waits."""
        client = self._client
        await asyncio.to_thread(client.connect, *self._address, _KEEPALIVE)
        connected: Any = client.socket()
        if connected is None:
            raise BrokerError("the connection was lost")
        # Without TCP_NODELAY, each round trip waits for two delayed acknowledgements.
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._descriptor = connected.fileno()
        client.on_socket_close = lambda *_: self._forget_socket()
        self._loop.add_reader(connected, self._read)
        try:
            (code,) = await self._next_reply("it does not answer")
            if code.is_failure:
                raise BrokerError(f"it refused the connection: {code}")
            yield
        finally:
            client.disconnect()
            self._forget_socket()
            connected.close()

    async def subscribe(self, *topics: str) -> None:
        self._client.subscribe([(topic, 0) for topic in topics])
        codes = await self._next_reply("it does not answer a subscription")
        for topic, code in zip(topics, codes, strict=False):
            if code.is_failure:
                raise BrokerError(f"it refused the subscription to {topic}")

    async def echo(self, topic: str) -> None:
        """See that a message to `topic`, a subscribed one, comes back.

        Under an ACL file, mosquitto grants every subscription and then drops messages unseen.
        """
        self._client.message_callback_add(topic, lambda *_: self._reply([]))
        self.publish_or_drop(topic, b"")
        await self._next_reply(
            f"it does not deliver on {topic}; its access rules must let this login "
            "read and write hetopt/#"
        )
        self._client.message_callback_add(topic, lambda *_: None)  # from a device with our id

    def publish_or_drop(self, topic: str, payload: bytes) -> None:
        """At QoS 0. A broker that has stopped reading cannot make the queue grow without end."""
        if self._unsent < _MAX_UNSENT and self._descriptor is not None:
            self._client.publish(topic, payload)
            self._write_later()

    async def keep_alive(self) -> None:
        """Until the connection ends."""
        while not self._closed.is_set():
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_KEEPALIVE / 4):
                    await self._closed.wait()
            self._client.loop_misc()
            self._write_later()
        raise BrokerError("the connection was lost")

    def _reply(self, codes: list[ReasonCode]) -> None:
        self._replies.put_nowait(codes)

    async def _next_reply(self, silence: str) -> list[ReasonCode]:
        self._write_later()
        try:
            async with asyncio.timeout(_TIMEOUT):
                codes = await self._replies.get()
        except TimeoutError:
            if self._replies.empty():  # a starved process can time out with the reply in hand
                raise BrokerError(silence) from None
            codes = self._replies.get_nowait()
        if codes is None:
            raise BrokerError("the connection was lost")
        return codes

    def _read(self) -> None:
        client, arrived = self._client, self._arrived
        while self._descriptor is not None:
            count = len(arrived)
            client.loop_read()
            # TLS may hold bytes that the socket will never signal.
            held = isinstance(open := client.socket(), ssl.SSLSocket) and open.pending()
            if not (held or count < len(arrived) < _BATCH):
                break
        self._arrived = []
        for message in arrived:
            self._deliver(message)

    def _write_later(self) -> None:
        """paho writes at once. What the socket has no room for waits until it has."""
        if self._descriptor is not None and self._client.want_write():
            self._unsent += 1
            self._loop.add_writer(self._descriptor, self._write)

    def _write(self) -> None:
        self._client.loop_write()
        if self._descriptor is not None and not self._client.want_write():
            self._unsent = 0
            self._loop.remove_writer(self._descriptor)

    def _forget_socket(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = None
            self._closed.set()
            self._replies.put_nowait(None)
