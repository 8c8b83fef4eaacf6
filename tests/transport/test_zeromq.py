import asyncio
import contextlib

import pytest
import zmq

from protocol.errors import BadInputError
from protocol.transport.address import Address, listen_on
from protocol.transport.zeromq import ZeroMqTransport
from tests.support import require
from tests.transport.support import Inbox, soon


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


@pytest.mark.parametrize("text", ["", "host", "host:0", "::1:80", "udp://a:1", "a:99999", "a:1/b"])
def test_bad_addresses_are_refused(text):
    with pytest.raises(ValueError, match="not an address"):
        Address.parse(text)


def test_only_loopback_counts_as_loopback():
    hosts = ["127.0.0.9", "::1", "localhost", "0.0.0.0", "::", "192.0.2.1", "localhost.example"]
    assert [Address(host, 1).loopback for host in hosts] == [True] * 3 + [False] * 4
