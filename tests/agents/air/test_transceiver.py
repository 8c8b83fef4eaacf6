"""Bursts between emulated radios, over real sockets."""

import asyncio
import math
from dataclasses import replace

import pytest

from agents.air import stream, transceiver
from agents.air.addresses import AirPort
from agents.air.stream import SampleStream, StreamHeader, TapRequest
from agents.air.transceiver import EmulatedTransceiver
from agents.radios.permit import Permit
from protocol.errors import BadInputError
from protocol.transport.address import Address, listen_on
from protocol.wire.keys import keyless_keys
from tests.bursts import MESSAGE, burst_of

#: Two million samples, which are 31 chunks.
LONG = {"wifi": 4_000_000}


async def cross(pair, burst, heard_as=None, after=None, **options):
    reception = pair.destination.listen(heard_as or burst, after=after)
    await pair.source.transmit(burst, MESSAGE, model=1, **options)
    return reception


async def dropped(connection):
    try:
        return await connection.line() == b""
    except OSError:
        return True
    finally:
        connection.close()


async def test_a_message_crosses_and_is_recorded_first(pair):
    burst, seen = burst_of(), []
    reception = await cross(pair, burst, progress=lambda p: seen.append((p, len(pair.records()))))
    assert await reception.decoded() == MESSAGE
    assert seen == sorted(seen) and seen[0][1] == 1 and seen[0][0] < seen[-1][0] == 1
    record, end = pair.records()
    assert (end["event"], end["part"]) == ("off-air", 1)
    assert record | {"t": 0} == {
        "t": 0,
        "node": "S",
        "event": "burst",
        "to": "D",
        "power": burst.power,
        "symbols": burst.symbols,
        "model": 1,
    }


async def test_the_true_gain_decides_and_a_repeat_is_added(pair):
    pair.gain = 0.2  # one burst brings too little energy, and four together enough
    receptions = [None]
    for attempt in range(4):
        receptions.append(await cross(pair, burst_of(attempt=attempt), after=receptions[-1]))
    assert [await receptions[1].decoded(), await receptions[-1].decoded()] == [None, MESSAGE]


async def test_the_wrong_key_decodes_nothing(pair):
    burst = burst_of(part=30)
    reception = await cross(pair, burst, replace(burst, key=bytes(32)))
    assert await reception.decoded() is None


async def test_a_receiver_that_hears_no_transmitter_gets_noise_and_can_go_on(pair):
    silence = pair.destination.listen(burst_of())
    assert await silence.decoded(patience=0) is None
    assert await (await cross(pair, burst_of(attempt=1), after=silence)).decoded() == MESSAGE


async def test_a_burst_that_nobody_awaits_still_goes_out(pair):
    other = await cross(pair, burst_of(), burst_of(nonce=b"another"))
    assert other.waiting
    with listen_on(Address("127.0.0.1", 0)) as gone:
        pair.publish({"D": Address(*gone.getsockname())})
    parts = []
    await pair.source.transmit(burst_of(), MESSAGE, model=1, progress=parts.append)
    assert (parts[-1], len(pair.records())) == (1, 4)


async def test_a_frozen_receiver_does_not_hold_a_burst_for_ever(closed_pair, monkeypatch):
    monkeypatch.setattr(stream, "STALL", 0.05)
    parts = []
    async with closed_pair.open("S") as source:  # D's port takes connections and reads nothing
        await source.transmit(burst_of(symbols=LONG), MESSAGE, model=1, progress=parts.append)
    assert parts[-1] == 1


@pytest.mark.parametrize(("part", "outcome"), [(0.6, None), (20, MESSAGE)])
async def test_a_burst_that_is_cut_short_brings_the_energy_that_was_sent(pair, part, outcome):
    burst = burst_of(part=part, symbols=LONG)
    reception = pair.destination.listen(burst)

    def progress(done):
        if done > 0.6:
            sending.cancel()

    sending = asyncio.create_task(pair.source.transmit(burst, MESSAGE, model=1, progress=progress))
    assert await reception.decoded() == outcome
    assert sending.cancelled()


async def test_a_frozen_transmitter_does_not_hold_a_receiver_for_ever(pair, monkeypatch):
    reception = pair.destination.listen(burst_of())
    frozen = await SampleStream.dial(pair.addresses["D"])
    monkeypatch.setattr(stream, "STALL", 0.05)
    frozen.say(StreamHeader.of(burst_of()))
    frozen.send(b"half a chunk")
    assert await reception.decoded() is None
    assert await dropped(frozen)


async def test_a_reception_can_be_given_up_in_mid_burst(pair):
    burst = burst_of(symbols=LONG)
    reception = pair.destination.listen(burst)
    await pair.source.transmit(
        burst, MESSAGE, model=1, progress=lambda done: done > 0.5 and reception.close()
    )
    assert await reception.decoded() is None


async def test_ends_that_disagree_on_a_burst_hear_what_they_share(pair):
    burst = burst_of(part=20)
    expected = burst_of(symbols={"wifi": 200_001, "other": 9000})
    assert await (await cross(pair, burst, expected)).decoded() == MESSAGE


@pytest.mark.parametrize(
    "words",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"\xff" * 200_000,
        b"[" * 20_000 + b"\n",
        b'{"kind": "burst", "version": 2}\n',
        TapRequest(password="0" * 64).model_dump_json().encode() + b"\n",
    ],
    ids=["http", "endless", "nested", "version", "password"],
)
async def test_a_stranger_is_dropped_and_spoils_nothing(pair, words):
    reception = pair.destination.listen(burst_of())
    stranger = await SampleStream.dial(pair.addresses["D"])
    stranger.send(words)
    assert await dropped(stranger)
    await pair.source.transmit(burst_of(), MESSAGE, model=1)
    assert await reception.decoded() == MESSAGE


async def test_idle_strangers_are_limited_and_crowd_nobody_out(pair, monkeypatch):
    monkeypatch.setattr(transceiver, "STALL", 1000)
    idle = [
        await SampleStream.dial(pair.addresses["D"]) for _ in range(transceiver.MAX_CALLERS + 1)
    ]
    assert await dropped(idle[0])
    assert await (await cross(pair, burst_of())).decoded() == MESSAGE
    for one in idle:
        one.close()


async def test_other_tasks_run_between_chunks(pair):
    turns, seen = 0, []
    crossing = asyncio.create_task(
        cross(pair, burst_of(symbols=LONG), progress=lambda _: seen.append(turns))
    )
    while not crossing.done():
        turns += 1
        await asyncio.sleep(0)
    assert len(set(seen)) == len(seen) > 20


async def test_nothing_is_recorded_for_a_burst_that_cannot_be_sent(pair):
    with pytest.raises(ValueError, match="for 26 bytes, not 1"):
        await pair.source.transmit(burst_of(), b"x", model=1)
    with pytest.raises(BadInputError, match=r"air\.json: nodes: there is no address for 'n1'"):
        await pair.source.transmit(burst_of(receiver="n1"), MESSAGE, model=1)
    assert pair.records() == []


async def test_an_agent_with_no_keys_stays_on_loopback(closed_pair, monkeypatch):
    monkeypatch.delattr(SampleStream, "dial")
    closed_pair.publish({"D": "192.0.2.7:8400"})
    port = AirPort(keyless_keys("S"), closed_pair.listeners["S"], closed_pair.book_file)
    radio = EmulatedTransceiver(port, lambda *_: 1.0, closed_pair.trace)
    with pytest.raises(BadInputError, match="not loopback"):
        await radio.transmit(burst_of(), MESSAGE, model=1)


async def test_a_burst_is_on_the_air_only_while_its_permit_lasts(pair):
    burst, permit, parts = burst_of(), Permit(), []

    def lapse_after_one_chunk(part):
        parts.append(part)
        permit.until = -math.inf if len(parts) == 1 else permit.until

    reception = pair.destination.listen(burst)
    keys = {"model": 1, "permit": permit, "progress": lapse_after_one_chunk}
    sending = asyncio.create_task(pair.source.transmit(burst, MESSAGE, **keys))
    await asyncio.wait([sending], timeout=0.1)
    assert pair.records() == []
    permit.extend(math.inf)
    await asyncio.wait([sending], timeout=0.1)
    while not parts:
        await asyncio.sleep(0.01)
    await permit.withdraw()
    assert [one["event"] for one in pair.records()] == ["burst", "off-air"] and len(parts) == 1
    permit.extend(math.inf)
    await sending
    assert [one["event"] for one in pair.records()[2:]] == ["on-air", "off-air"]
    assert await reception.decoded() == MESSAGE
