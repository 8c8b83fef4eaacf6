import contextlib
import json

import pytest

from agents.air.addresses import AddressBook, AirPort
from agents.air.transceiver import EmulatedTransceiver
from agents.reporting.trace import Trace
from protocol.transport.address import Address, listen_on
from protocol.transport.settings import PeerSettings
from protocol.wire.keys import Authority


class Pair:
    """The radios of S and D on loopback, with a gain of 1 on every mode until it is changed."""

    def __init__(self, folder):
        self.authority = Authority.generate()
        self.keys = {name: self.authority.issue(name) for name in "SD"}
        self.peers = [
            PeerSettings(id=name, public_key=k.public_key) for name, k in self.keys.items()
        ]
        self.listeners = {name: listen_on(Address("127.0.0.1", 0)) for name in "SD"}
        self.addresses = {name: Address(*s.getsockname()) for name, s in self.listeners.items()}
        self.book_file, self._trace_file = folder / "air.json", folder / "trace.jsonl"
        self.trace = Trace(self._trace_file)
        self.gain = 1.0
        self.publish(self.addresses)

    def publish(self, addresses):
        self.book = AddressBook(nodes={name: str(address) for name, address in addresses.items()})
        self.book_file.write_text(self.book.model_dump_json())

    def open(self, name):
        port = AirPort(self.keys[name], self.listeners[name].dup(), self.book_file)
        return EmulatedTransceiver(port, self._gain, self.trace).open()

    def records(self):
        return [json.loads(line) for line in self._trace_file.read_text().splitlines()]

    def _gain(self, transmitter, mode):
        return self.gain


@pytest.fixture
def closed_pair(tmp_path):
    pair = Pair(tmp_path)
    yield pair
    for one in (pair.trace, *pair.listeners.values()):
        one.close()


@pytest.fixture
async def pair(closed_pair):
    async with contextlib.AsyncExitStack() as stack:
        closed_pair.source = await stack.enter_async_context(closed_pair.open("S"))
        closed_pair.destination = await stack.enter_async_context(closed_pair.open("D"))
        yield closed_pair
