"""The short cut through aiomqtt, against a real mosquitto."""

import asyncio
import subprocess

import pytest

from protocol.transport import mqtt_client
from protocol.transport.address import Address, listen_on
from protocol.transport.mqtt_client import DirectClient
from tests.support import require_program
from tests.testbed.support import eventually


@pytest.fixture
def broker(tmp_path):
    with listen_on(Address("127.0.0.1", 0)) as probe:
        host, port = probe.getsockname()
    config, log = tmp_path / "mosquitto.conf", tmp_path / "log"
    config.write_text(f"listener {port} {host}\nallow_anonymous true\n")
    command = require_program("mosquitto"), "-c", config
    with log.open("w") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            eventually(lambda: " running" in log.read_text())
            yield host, port
        finally:
            process.kill()


async def test_unsent_messages_are_bounded_and_sending_then_resumes(broker, monkeypatch):
    monkeypatch.setattr(mqtt_client, "_MAX_UNSENT", 5)
    inbox = asyncio.Queue()
    async with DirectClient(*broker) as client:
        await client.subscribe("echo")
        reading = asyncio.create_task(client.deliver_until_closed(inbox.put_nowait))
        for number in range(20):
            client.publish_or_drop("echo", bytes([number]))
        assert [(await inbox.get()).payload[0] for _ in range(5)] == [0, 1, 2, 3, 4]
        client.publish_or_drop("echo", b"later")
        assert (await inbox.get()).payload == b"later"
        reading.cancel()
