"""The short cut through aiomqtt, against a real mosquitto."""

import asyncio

from protocol.transport import mqtt_client
from protocol.transport.mqtt_client import DirectClient


async def test_unsent_messages_are_bounded_and_sending_then_resumes(mosquitto, monkeypatch):
    mosquitto.start()
    monkeypatch.setattr(mqtt_client, "_MAX_UNSENT", 5)
    inbox = asyncio.Queue()
    async with DirectClient(*mosquitto.address) as client:
        await client.subscribe("echo")
        reading = asyncio.create_task(client.deliver_until_closed(inbox.put_nowait))
        for number in range(20):
            client.publish_or_drop("echo", bytes([number]))
        assert [(await inbox.get()).payload[0] for _ in range(5)] == [0, 1, 2, 3, 4]
        client.publish_or_drop("echo", b"later")
        assert (await inbox.get()).payload == b"later"
        reading.cancel()
