"""What an eavesdropper who knows every public value can correlate in the agents' samples.

Every charge assumes that the adversary cannot predict a chip. One who can despreads the signal as
its receiver does, and no figure in any result would change. So these tests know nothing of how keys
and nonces are made: they run whole agents, and compare the samples of all that they transmit.
"""

import asyncio
import itertools
import math
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from nacl.public import Box

from agents.modem.chips import unpack
from agents.modem.transmitter import Modulator
from agents.radios.emulated import EmulatedRadios
from agents.radios.soapy.sounder import SoapySounder
from coordinator.backends.virtual.air import DrawnTransceiver
from coordinator.backends.virtual.backend import VirtualBackend
from hetopt import SimulatedNetwork
from tests.coordinator.control.sending.support import MESSAGE, network

RELAYED = network({"S a": 0.1, "a D": 0.1}, sounding_share=0.25)
#: The samples that are compared, from the start of each transmission.
SAMPLES = 4096
#: Unrelated chips correlate by about 1 / √SAMPLES, and by five times that once in 10¹¹.
CHANCE = 5 / math.sqrt(SAMPLES)


@pytest.fixture
def on_air(monkeypatch):
    """Each transmission so far, as its transmitter and its first samples."""
    sent, transmit, send_pilots = [], DrawnTransceiver.transmit, EmulatedRadios.send_pilots

    def note(node, pieces):
        packed = b""
        while len(packed) < SAMPLES // 4:
            packed += next(pieces)
        sent.append((node, unpack(packed, SAMPLES, 1.0)))

    def overhear_burst(radio, burst, message, **options):
        note(burst.transmitter, (packed for _, packed in Modulator(burst, message).chunks()))
        return transmit(radio, burst, message, **options)

    async def overhear_pilots(radios, *order):
        """Emulated pilots have no samples, so a software-defined radio's sounder makes them."""

        async def send(power, symbols, layouts, chips, *_):
            note(radios._node, chips("radio"))

        sender = SimpleNamespace(send=send)
        await SoapySounder(
            ["radio"], {"radio": SimpleNamespace(stretch=2)}, sender, None
        ).send_pilots(*order)
        return await send_pilots(radios, *order)

    monkeypatch.setattr(DrawnTransceiver, "transmit", overhear_burst)
    monkeypatch.setattr(EmulatedRadios, "send_pilots", overhear_pilots)
    return sent


def correlation(one, other):
    return abs(np.vdot(one[1], other[1])) / SAMPLES


async def transmissions(on_air):
    on_air.clear()
    async with SimulatedNetwork(RELAYED) as running:
        assert (await running.send(MESSAGE)).verdict == "delivered"
    return list(on_air)


def withhold_secrets(monkeypatch):
    """Leave a run its names, public keys, numbers and even its message, but guess each secret."""
    start = VirtualBackend.start

    def start_with_guesses(backend, names):
        backend.environment.random.randbytes = guess(backend.environment.random.randbytes)
        return start(backend, names)

    def guess(randbytes):
        # The true bytes are still drawn, so that every later public number stays the same.
        return lambda count: Random(b"a guess" + randbytes(count)).randbytes(count)

    monkeypatch.setattr(Box, "shared_key", lambda box: bytes(32))
    monkeypatch.setattr(VirtualBackend, "start", start_with_guesses)


async def test_no_pilots_or_burst_can_be_predicted_without_the_secrets(on_air, monkeypatch):
    real = await transmissions(on_air)
    assert {node for node, _ in real} >= {"S", "a"} and len(real) >= 4  # pilots and a burst each

    with_secrets = await transmissions(on_air)
    assert min(map(correlation, real, with_secrets)) > 0.99  # so a replay is a fair attack

    withhold_secrets(monkeypatch)
    guessed = await transmissions(on_air)
    assert max(itertools.starmap(correlation, itertools.product(real, guessed))) < CHANCE


async def test_no_chips_are_sent_twice_even_when_a_hop_starts_a_message_again(on_air):
    events = []
    async with SimulatedNetwork(RELAYED, on_record=events.append) as running:
        sending = asyncio.create_task(running.send(MESSAGE))
        while not any(one["event"] == "heard" and one["decoded"] for one in events):
            await running.wait(0.01)
        await running.restart("a")  # the relay forgets the message, so S has to send it again
        assert (await sending).verdict == "delivered"
    first_tries = [one for one in events if one["event"] == "heard" and not one["attempt"]]
    assert [one["from"] for one in first_tries].count("S") == 2
    assert max(itertools.starmap(correlation, itertools.combinations(on_air, 2))) < CHANCE
