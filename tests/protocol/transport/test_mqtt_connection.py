"""paho on the event loop, against a real mosquitto."""

import asyncio
import contextlib
import socket
import threading

from protocol.transport import mqtt_connection
from protocol.transport.address import Address
from protocol.transport.broker import Broker
from protocol.transport.mqtt_connection import BrokerConnection


@contextlib.asynccontextmanager
async def connected(address, deliver):
    connection = BrokerConnection(Broker(Address(*address)), None, ("gone", b""), deliver)
    async with connection.open():
        yield connection


async def test_a_backlog_is_delivered_in_one_turn_of_the_loop(mosquitto):
    mosquitto.start()
    turns, turn, done = [], [0], asyncio.Event()

    def deliver(message):
        turns.append(turn[0])
        asyncio.get_running_loop().call_soon(turn.__setitem__, 0, len(turns))
        if len(turns) == 50:
            done.set()

    async with connected(mosquitto.address, deliver) as connection:
        await connection.subscribe("echo")
        for _ in range(50):
            connection.publish_or_drop("echo", b"x")
        # Each comes back in 9 bytes. The loop is held up until all of them wait in the socket.
        while len(peek(connection)) < 50 * 9:
            pass
        await done.wait()
    assert set(turns) == {0}


def peek(connection):
    with contextlib.suppress(BlockingIOError):
        return connection._client.socket().recv(4096, socket.MSG_PEEK)
    return b""


async def test_a_broker_that_stops_reading_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(mqtt_connection, "_MAX_UNSENT", 5)
    resume, received, last = threading.Event(), [0], b"the last"

    def broker(server):
        with server.accept()[0] as client:
            client.recv(4096)
            client.sendall(b"\x20\x02\x00\x00")  # CONNACK
            resume.wait()
            tail = b""
            while not tail.endswith(last):
                chunk = client.recv(2**20)
                received[0] += len(chunk)
                tail = (tail + chunk)[-20:]

    with socket.create_server(("127.0.0.1", 0)) as server:
        serving = asyncio.create_task(asyncio.to_thread(broker, server))
        async with connected(server.getsockname(), None) as connection:
            for _ in range(200):
                connection.publish_or_drop("topic", bytes(2**20))
            resume.set()
            while connection._unsent:
                await asyncio.sleep(0.01)
            connection.publish_or_drop("topic", last)
            await serving
    assert 5 * 2**20 <= received[0] < 50 * 2**20
