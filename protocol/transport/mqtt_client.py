"""aiomqtt for the connection, and its paho client for the messages.

aiomqtt spends a task and several turns of the event loop on each message, in each direction, which
slows the start of a large network. This is the only file that reaches inside it.
"""

import asyncio
from collections.abc import Callable
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

_MAX_UNSENT = 4096
_LOST = "the connection was lost"


class DirectClient(aiomqtt.Client):
    #: Published since paho's queue was last seen empty, so at least as many as wait in it.
    _unsent = 0

    async def subscribe_to_all(self, *topics: str) -> None:
        """Raises `aiomqtt.MqttError` for a refusal, which aiomqtt hands back like a success."""
        answers = await self.subscribe([(topic, 0) for topic in topics])
        for topic, answer in zip(topics, answers, strict=False):
            if isinstance(answer, ReasonCode) and answer.is_failure:
                raise aiomqtt.MqttError(f"it refused the subscription to {topic}")

    async def echo(self, topic: str) -> None:
        """Raises `aiomqtt.MqttError` unless a message to `topic`, a subscribed one, comes back.

        Under an ACL file, mosquitto grants every subscription and then drops messages unseen.
        """
        heard: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def hear(*_: object) -> None:
            if not heard.done():
                heard.set_result(None)

        self._client.message_callback_add(topic, hear)
        self._client.publish(topic)
        either: list[asyncio.Future[Any]] = [heard, self._disconnected]
        await asyncio.wait(either, timeout=self.timeout, return_when=asyncio.FIRST_COMPLETED)
        if self._disconnected.done():
            self._disconnected.exception()  # or asyncio would log it as never retrieved
            raise aiomqtt.MqttError(_LOST)
        if not heard.done():
            raise aiomqtt.MqttError(
                f"it does not deliver on {topic}; its access rules must let this login "
                "read and write hetopt/#"
            )

    def publish_or_drop(self, topic: str, payload: bytes) -> None:
        """At QoS 0. A broker that has stopped reading cannot make the queue grow without end."""
        if not self._client.want_write():
            self._unsent = 0
        if self._unsent < _MAX_UNSENT:
            self._unsent += 1
            self._client.publish(topic, payload)

    async def deliver_until_closed(self, deliver: Callable[[MQTTMessage], None]) -> None:
        """Raises `aiomqtt.MqttError` when the connection ends."""
        self._client.on_message = lambda _client, _userdata, message: deliver(message)
        try:
            async for early in self.messages:  # only what came before the line above
                message = MQTTMessage(topic=early.topic.value.encode())
                message.payload, message.retain = bytes(early.payload), early.retain
                deliver(message)
        except aiomqtt.MqttError:
            raise aiomqtt.MqttError(_LOST) from None
