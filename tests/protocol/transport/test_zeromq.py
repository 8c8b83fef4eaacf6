import asyncio
import contextlib

import pytest
import zmq

from protocol.errors import BadInputError
from protocol.transport.address import Address, listen_on
from protocol.transport.zeromq import ZeroMqTransport
from tests.protocol.transport.support import Inbox, soon, until
from tests.support import require


@contextlib.asynccontextmanager
async def server(host="127.0.0.1"):
    try:
        listener = listen_on(Address(host, 0))
    except BadInputError:
        require(False, f"the loopback address {host}")
    port, transport, inbox = listener.getsockname()[1], ZeroMqTransport(listener, {}), Inbox()
    async with transport.open(inbox):
        yield transport, inbox, port


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "localhost"])
async def test_a_reply_retraces_the_question_and_a_departure_is_noticed(host):
    async with server(host) as (listening, inbox, port):
        dialling, replies = ZeroMqTransport(None, {"peer": str(Address(host, port))}), Inbox()
        async with dialling.open(replies), asyncio.timeout(20):
            while inbox.frames.empty():  # frames are dropped while a name is looked up
                dialling.send("peer", b"question", None)
                await asyncio.sleep(0.02)
            data, route = await inbox.frames.get()
            listening.send("nobody that it has an address for", b"answer", route)
            assert (data, (await replies.frames.get())[0]) == (b"question", b"answer")
        assert await soon(inbox.losses) == route


async def test_a_message_in_several_parts_is_one_bad_frame():
    async with server() as (_, inbox, port):
        with zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
            stranger.connect(f"tcp://127.0.0.1:{port}")
            stranger.send_multipart([b"one", b"two", b"three"])
            stranger.send(b"whole")
            assert [(await soon(inbox.frames))[0] for _ in range(2)] == [b"", b"whole"]


@contextlib.asynccontextmanager
async def binary_protocol(address, visits):
    async def answer(_, writer):
        writer.write(bytes(100))
        await asyncio.sleep(0.05)
        writer.close()
        visits.append(writer)

    async with await asyncio.start_server(answer, sock=listen_on(address)):
        yield


@contextlib.asynccontextmanager
async def another_kind_of_socket(address, visits):
    with zmq.Context() as context, context.socket(zmq.PUB) as publisher:
        monitor = publisher.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        publisher.set(zmq.IPV6, ":" in address.host)
        publisher.bind(f"tcp://{address.resolve()}")
        watching = asyncio.create_task(until(lambda: monitor.poll(0)))
        watching.add_done_callback(visits.append)
        yield
        publisher.disable_monitor()
        monitor.close()


@pytest.mark.parametrize("squatter", [binary_protocol, another_kind_of_socket])
@pytest.mark.parametrize("host", ["127.0.0.1", "0:0::1", "localhost"])
async def test_a_peer_is_dialled_again_after_another_program_has_held_its_port(host, squatter):
    async def recovers():
        async with server(host) as (_, _, port):
            address = Address(host, port)
        dialling, inbox, visits = ZeroMqTransport(None, {"peer": str(address)}), Inbox(), []

        async def ask_until(condition):
            await until(lambda: dialling.send("peer", b"question", None) or condition())

        async with dialling.open(Inbox()):
            async with squatter(address, visits):
                await ask_until(lambda: visits)
            async with ZeroMqTransport(listen_on(address), {}).open(inbox):
                await ask_until(inbox.frames.qsize)
        return inbox.frames.get_nowait()[0]

    # What libzmq leaves of the route depends on a race, so several run it.
    assert await asyncio.gather(*(recovers() for _ in range(4))) == [b"question"] * 4
