"""aiomqtt for the connection, and its paho client for the messages.

aiomqtt spends a task and several turns of the event loop on each message, in each direction, which
slows the start of a large network. This is the only file that reaches inside it.
"""

from collections.abc import Callable

import aiomqtt
from paho.mqtt.client import MQTTMessage

_MAX_UNSENT = 4096
#: MQTT's reason codes from here up are failures.
_FIRST_REFUSAL = 0x80


class DirectClient(aiomqtt.Client):
    #: Published since paho's queue was last seen empty, so at least as many as wait in it.
    _unsent = 0

    async def subscribe_to_all(self, *topics: str) -> None:
        """Raises `aiomqtt.MqttError` for a refusal, which aiomqtt hands back like a success."""
        answers = await self.subscribe([(topic, 0) for topic in topics])
        for topic, answer in zip(topics, answers, strict=False):
            if (answer if isinstance(answer, int) else answer.value) >= _FIRST_REFUSAL:
                raise aiomqtt.MqttError(f"it refused the subscription to {topic}")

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
        async for early in self.messages:  # only what came before the line above
            message = MQTTMessage(topic=early.topic.value.encode())
            message.payload, message.retain = bytes(early.payload), early.retain
            deliver(message)
