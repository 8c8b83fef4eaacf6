"""The modem's targets: speed and memory on samples, and the energy that its code needs."""

import asyncio
import math
import multiprocessing
import resource
import socket
import tempfile
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from agents.air.addresses import AddressBook, AirPort
from agents.air.channel import draw_burst
from agents.air.transceiver import EmulatedTransceiver
from agents.modem.burst import Burst
from agents.modem.receiver import Demodulator
from agents.reporting.trace import Trace
from benchmarks.findings import Finding, report
from coordinator.adversary.eavesdropping.eavesdropper import Eavesdropper
from coordinator.adversary.eavesdropping.estimate import emulation_seconds
from coordinator.adversary.eavesdropping.taps import tapping
from coordinator.scenario.channels import resolve
from coordinator.scenario.generate import generate_scenario
from protocol.link.coding import first_energy, repeat_energy
from protocol.transport.address import Address, listen_on
from protocol.transport.settings import PeerSettings
from protocol.wire.keys import Authority, keyless_keys

MESSAGE = b"meet at the bridge at dawn"
GAINS = {"awgn": 0.7, "fading": 0.3}
SHORT, LONG = 10**7, 3 * 10**8
#: By a message's length in bytes.
TRIALS = {1: 1000, 8: 1000, 32: 1000, 97: 300, 128: 300, 1024: 50}


def burst_of(key: bytes, length: int, energy: float, samples: int, attempt: int = 0) -> Burst:
    return Burst(
        transmitter="S",
        receiver="D",
        key=key,
        nonce=b"benchmark",
        length=length,
        attempt=attempt,
        power=dict.fromkeys(GAINS, energy / samples),
        symbols=dict.fromkeys(GAINS, samples),
    )


def radio_of(node: str, listener: socket.socket, book: Path) -> EmulatedTransceiver:
    port = AirPort(keyless_keys(node), listener, book)
    return EmulatedTransceiver(port, lambda _, mode: GAINS[mode], Trace(None))


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def receive(burst: Burst, pipe: Connection) -> None:
    """The receiver's process. It also notes the longest that its event loop is held up."""

    async def listen() -> None:
        listener, pause = listen_on(Address("127.0.0.1", 0)), 0.0
        async with radio_of("D", listener, Path()).open() as radio:
            decoding = asyncio.create_task(radio.listen(burst).decoded(patience=60))
            pipe.send(str(Address(*listener.getsockname())))
            while not decoding.done():
                start = time.monotonic()
                await asyncio.sleep(0.005)
                pause = max(pause, time.monotonic() - start)
        pipe.send((decoding.result(), pause, megabytes()))

    asyncio.run(listen())


async def send(burst: Burst, pipe: Connection, folder: Path) -> float:
    listener, scenario = listen_on(Address("127.0.0.1", 0)), generate_scenario(2)
    book = AddressBook(nodes={"S": str(Address(*listener.getsockname())), "D": pipe.recv()})
    (folder / "air.json").write_text(book.model_dump_json())
    eavesdropper = Eavesdropper(scenario, resolve(scenario))
    async with (
        radio_of("S", listener, folder / "air.json").open() as radio,
        tapping(eavesdropper, book, Authority.keyless().keys, [PeerSettings(id="S")]),
    ):
        start = time.monotonic()
        await radio.transmit(burst, MESSAGE, model=1)
        seconds = time.monotonic() - start
    assert eavesdropper.conclude().heard_symbols == sum(burst.symbols.values())
    return seconds


def one_hop(samples: int) -> tuple[float, float, float]:
    """Seconds, the receiver's longest pause, and the two processes' peak memory."""
    burst = burst_of(bytes(32), len(MESSAGE), 2 * first_energy(len(MESSAGE)), samples)
    near, far = multiprocessing.Pipe()
    receiver = multiprocessing.get_context("spawn").Process(target=receive, args=(burst, far))
    receiver.start()
    with tempfile.TemporaryDirectory() as folder:
        seconds = asyncio.run(send(burst, near, Path(folder)))
    message, pause, memory = near.recv()
    receiver.join()
    assert message == MESSAGE
    return seconds, pause, megabytes() + memory


def samples() -> Iterator[Finding]:
    """One hop over sockets, with the receiver in one process and the rest in another."""
    _, _, short_memory = one_hop(SHORT)
    seconds, pause, memory = one_hop(LONG)
    yield (
        f"{LONG / seconds / 1e6:.0f} million samples a second, with an adversary",
        LONG / seconds >= 2e7,
    )
    estimate = emulation_seconds(generate_scenario(2), 2 * LONG)
    yield f"{seconds:.1f} s, against an estimate of {estimate:.1f} s", seconds <= estimate
    yield f"the receiver's event loop waited at most {1000 * pause:.0f} ms", pause < 0.2
    growth = memory - short_memory
    yield f"{LONG // SHORT} times the airtime takes {growth:.1f} MB more", growth < 10


def losses() -> Iterator[Finding]:
    """First bursts on two modes, by drawn sums, and one repeat for each that is lost."""
    random = np.random.default_rng(0)
    for length, trials in TRIALS.items():
        lost, start = [0, 0], time.process_time()
        for _ in range(trials):
            key, message = random.bytes(32), random.bytes(length)
            receiver = Demodulator(key, length)
            for attempt, energy in enumerate((first_energy(length), repeat_energy(length))):
                burst = burst_of(key, length, energy, 10**7, attempt)
                if decoded := receiver.decode(draw_burst(burst, message, GAINS, random)):
                    assert decoded == message
                    break
                lost[attempt] += 1
        each = 1000 * (time.process_time() - start) / trials
        over = (first_energy(length) / (16 * length * math.log(2))) ** 2
        text = f"{length} bytes: {over:.2f} times Shannon's airtime, {each:.0f} ms a hop; "
        yield (
            f"{text}of {trials}, {lost[0]} lost, {lost[1]} after a repeat",
            lost[0] <= 0.02 * trials,
        )


if __name__ == "__main__":
    report(samples, losses)
