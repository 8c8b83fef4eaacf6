"""The `iw` radio against a real kernel. Runs only in the guest, since it takes over the cards.

mac80211_hwsim delivers each frame 50 dB below the card's power, and reports noise of -92 dBm
once the card has scanned. Its interface hwsim0 shows every frame that any card sends.
"""

import asyncio
import contextlib
import signal
import socket
import struct
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from agents.radios.bank import RadioBank, silence
from agents.radios.conformance import Bench
from agents.radios.iw.output import station_signals, transmit_power
from agents.radios.settings import IwSettings, with_peers
from protocol.errors import HetoptError
from protocol.link.rules import ModeLimits, Rules
from protocol.units import from_dbm, to_db
from tests.agents.radios.network import running_agents, sound_together
from tests.agents.radios.support import after, eventually

assert Path("/sys/module/mac80211_hwsim").exists(), "run `make check-iw`"

LOSS_DB, NOISE_DBM, ATTENUATION_DB = 50, -92, 20
#: The protocol number that gives a packet socket every frame.
ETH_P_ALL = 3
# An emulated processor is slow.
TIMING = {"silence_time": 2.0, "sounding_time": 6.0, "timeout": 20.0, "start_timeout": 60.0}
CARDS = with_peers(
    {
        node: {
            "wifi": IwSettings(
                kind="iw",
                interface=f"wlan{number}",
                address=f"02:00:00:00:0{number}:00",
                attenuation_db=ATTENUATION_DB,
                sounding_power_dbm=10 + 4 * number,
                noise_dbm=NOISE_DBM,
                **TIMING,
            )
        }
        for number, node in enumerate("ABC")
    }
)


def run(command):
    return subprocess.run(command.split(), check=True, capture_output=True, text=True).stdout


def is_up(node):
    flags = Path(f"/sys/class/net/{CARDS[node]['wifi'].interface}/flags").read_text()
    return bool(int(flags, 16) & 1)


def signal_of_a_at_b():
    return station_signals(run("iw dev wlan1 station dump")).get(CARDS["A"]["wifi"].address)


async def senders(seconds):
    """The nodes that put any frame on the air within the next `seconds`."""
    run("ip link set hwsim0 up")
    found = set()
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL)) as monitor:
        monitor.bind(("hwsim0", ETH_P_ALL))
        monitor.setblocking(False)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while frame := await asyncio.get_running_loop().sock_recv(monitor, 4096):
                    [radiotap] = struct.unpack_from("<H", frame, 2)
                    # Bytes 10 to 15 of an 802.11 header are the transmitter's address.
                    found.add(frame[radiotap + 10 : radiotap + 16].hex(":"))
    return {node for node, radios in CARDS.items() if radios["wifi"].address in found}


@pytest.fixture
async def banks(tmp_path):
    """C takes its noise floor from the card, and the others from their settings."""
    run("ip link set wlan2 up")
    run("iw dev wlan2 scan freq 2412 2417 passive")
    cards = CARDS | {"C": {"wifi": CARDS["C"]["wifi"].replace(noise_dbm=None)}}
    banks = {node: RadioBank(node, radios, tmp_path) for node, radios in cards.items()}
    await asyncio.gather(*(bank.open() for bank in banks.values()))
    yield banks
    await asyncio.gather(*(bank.close() for bank in banks.values()))
    assert not any(map(is_up, CARDS))


async def test_three_cards_measure_each_other_and_the_signal_follows_the_power(banks):
    assert await senders(1) == set()
    surveys = await asyncio.gather(*(bank.survey(sound=True) for bank in banks.values()))
    for node, survey in zip(banks, surveys, strict=True):
        assert survey.faults == {}
        gains = {peer: to_db(r.amplitude**2) for peer, r in survey.readings["wifi"].items()}
        expected = ATTENUATION_DB - LOSS_DB - (NOISE_DBM - 30)
        assert gains == pytest.approx(dict.fromkeys(banks.keys() - {node}, expected))
    assert await senders(1) == set()

    await banks["B"].transmit({"wifi": from_dbm(-10)}, after(300), 1)
    for asked_dbm, card_dbm in [(-15, 5), (-4.01, 15), (-19, 1), (30, 20)]:
        await banks["A"].transmit({"wifi": from_dbm(asked_dbm)}, after(300), 1)
        await eventually(lambda card_dbm=card_dbm: signal_of_a_at_b() == card_dbm - LOSS_DB)
    assert await senders(1) == {"A", "B"}
    assert run("iw dev wlan0 get mesh_param mesh_max_peer_links").split() == ["255"]
    await banks["A"].transmit({"wifi": from_dbm(-19.01)}, after(300), 1)
    assert await senders(1) == {"B"}

    await banks["A"].transmit({"wifi": from_dbm(-10)}, until := after(8), 1)
    assert is_up("A")
    await asyncio.sleep(until - time.monotonic())
    assert await senders(1) == {"B"}


async def test_the_first_frame_is_no_stronger_than_the_lease(tmp_path):
    """The card last held 20 dBm. A monitor on B's card shows each frame's signal."""
    a, b = (RadioBank(node, CARDS[node], tmp_path) for node in "AB")
    await asyncio.gather(a.open(), b.open())
    await a.transmit({"wifi": from_dbm(0)}, after(300), 1)
    await a.transmit({}, after(300), 1)
    await b.transmit({"wifi": from_dbm(0)}, after(300), 1)
    run("iw dev wlan1 interface add watch type monitor")
    run("ip link set watch up")
    try:
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL)) as monitor:
            monitor.bind(("watch", ETH_P_ALL))
            monitor.settimeout(20)
            await a.transmit({"wifi": from_dbm(-17)}, after(300), 1)
            signals = []
            while len(signals) < 10:
                frame = monitor.recv(4096)
                length, present = struct.unpack_from("<HI", frame, 2)
                if frame[length + 10 : length + 16].hex(":") == CARDS["A"]["wifi"].address:
                    # After the time, flags, rate and channel, which are aligned to 8 bytes.
                    assert present & 0x3F == 0x2F
                    signals += struct.unpack_from("b", frame, 30 if present >> 31 else 22)
        assert signals == [3 - LOSS_DB] * 10
    finally:
        run("iw dev watch del")
        await asyncio.gather(a.close(), b.close())


async def test_it_conforms():
    results = await Bench("A", "wifi", CARDS["A"]["wifi"], from_dbm(-5)).run()
    # None of the ten rules is broken.
    assert list(results.values()) == [None] * 10


async def test_a_card_left_on_is_silenced(tmp_path):
    bank = RadioBank("A", CARDS["A"], tmp_path)
    await bank.open()
    await bank.transmit({"wifi": from_dbm(-10)}, after(300), 1)
    [dead_man] = psutil.Process().children()
    dead_man.children()[0].kill()
    await eventually(lambda: not is_up("A"))
    await bank.close()
    run("ip link set wlan0 up")
    run("iw dev wlan0 mesh join left-on freq 2412")
    assert await senders(2) == {"A"}
    await silence("A", CARDS["A"], tmp_path)
    assert await senders(2) == set()


async def test_a_missing_interface_gets_one_line(tmp_path):
    bank = RadioBank("A", {"wifi": CARDS["A"]["wifi"].replace(interface="wlan9")}, tmp_path)
    with pytest.raises(HetoptError, match=r"^radio 'wifi': there is no interface 'wlan9'$"):
        await bank.open()


async def test_real_agents_route_and_a_frozen_or_killed_one_falls_silent(tmp_path):
    lease = 12.0
    mode = ModeLimits(name="wifi", min_power=from_dbm(-19), max_power=from_dbm(0), power_step_db=1)
    rules = Rules(source="A", destination="C", budget=2e-5, modes=[mode])
    # All links are alike, so the direct one is best. The whole budget buys -12.5 dBm.
    exposure = dict.fromkeys(CARDS, rules.budget / from_dbm(-12.5) ** 2)

    def only_a_is_on_at_its_share():
        card_dbm = transmit_power(run("iw dev wlan0 info"))
        return [*map(is_up, CARDS), card_dbm] == [True, False, False, ATTENUATION_DB - 13]

    with running_agents(tmp_path, rules, CARDS, exposure, lease) as agents:
        await sound_together(tmp_path, agents, 300)
        for stop in (signal.SIGSTOP, signal.SIGKILL):
            await eventually(only_a_is_on_at_its_share, 120)
            assert "A" in await senders(2)
            agents["A"].send_signal(stop)
            await eventually(lambda: not is_up("A"), lease)
            assert "A" not in await senders(2)
            if stop == signal.SIGSTOP:
                agents["A"].resume()
