"""The `iw` radio's arithmetic, and its reading of what real cards print."""

import math
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.radios.driver import RadioError
from agents.radios.iw import card, output
from agents.radios.settings import IwSettings, ProgramSettings, with_peers
from protocol.errors import BadInputError
from protocol.link.rules import ModeLimits
from protocol.units import from_dbm, to_db
from tests.support import shared_data


def sample(name):
    return shared_data(f"iw/{name}.txt").read_text()


@pytest.mark.parametrize(
    ("name", "signals"),
    [
        ("station_four_chains", {"02:00:00:00:00:03": -67}),
        ("station_hwsim_two_peers", {"02:00:00:00:01:00": -30, "02:00:00:00:02:00": -30}),
        ("station_mesh_estab", {"02:00:00:00:00:02": -74}),
        ("station_mesh_blocked", {}),
        ("station_positive_signal", {"02:00:00:00:00:04": None}),
    ],
)
def test_real_station_dumps(name, signals):
    assert output.station_signals(sample(name)) == signals


def test_real_surveys_and_interfaces():
    assert output.noise_floor(sample("survey_ath9k"), 2437) == -95
    assert output.noise_floor(sample("survey_ath9k"), 2412) is None
    assert output.noise_floor(sample("survey_bpi_r4"), 2437) == -84
    assert output.transmit_power(sample("dev_info")) == 23


class Kernel:
    """Stands in for `iw` and `ip`. The guest checks hold the real ones to the same commands."""

    def __init__(self):
        self.up, self.dbm, self.cap, self.on_air_at = True, 20, 20, []
        self.stations = self.survey = self.refusal = self.warning = ""
        self.max_peers = 32

    def run(self, command, **_):
        printed = ""
        match command[1:]:
            case ["link", "set", "dev", _, state]:
                self.up = state == "up"
            case ["link", "show", *_]:
                printed = f"3: wlan0: <BROADCAST{',UP' * self.up}> mtu 1500"
            case ["dev", _, "set", "txpower", "fixed", mbm]:
                assert int(mbm) >= 0 and int(mbm) % 100 == 0
                self.dbm = min(int(mbm) // 100, self.cap) or self.dbm  # as ath11k skips 0
            case ["dev", _, "mesh", "join", *_, last] if last.startswith("mesh_max_peer_links="):
                self.max_peers = int(last.partition("=")[2])
            case ["dev", _, "info"]:
                printed = f"\taddr 02:00:00:00:00:0a\n\ttxpower {self.dbm}.00 dBm\n"
            case ["dev", _, table, "dump"]:
                printed = self.stations if table == "station" else self.survey
        self.on_air_at += [self.dbm] * self.up
        errors = self.refusal or self.warning
        return subprocess.CompletedProcess(command, bool(self.refusal), printed, errors)


@pytest.fixture
def plug_in(monkeypatch):
    def plug(**settings):
        kernel = Kernel()
        monkeypatch.setattr(card.subprocess, "run", kernel.run)
        monkeypatch.setattr(card.shutil, "which", lambda name: name)
        return kernel, card.Card("A", "wifi", wifi(**settings).model_dump())

    return plug


def wifi(**settings):
    return IwSettings(kind="iw", interface="wlan0", **settings)


@given(dbm=st.floats(-70, 60), attenuation=st.floats(0, 60))
def test_the_card_never_passes_its_power_even_as_it_comes_up(plug_in, dbm, attenuation):
    kernel, radio = plug_in(attenuation_db=attenuation)
    radio.transmit(from_dbm(dbm))
    assert radio.power() <= from_dbm(dbm) * (1 + 1e-11)
    assert set(kernel.on_air_at) <= {kernel.dbm}
    assert kernel.up == (dbm + attenuation > 1 - 1e-11)
    if kernel.up:
        assert kernel.dbm >= min(math.floor(dbm + attenuation), 20)


def test_powers_on_the_scenarios_grid_lose_no_step(plug_in):
    kernel, radio = plug_in(attenuation_db=47)
    for dbm in range(1, 21):
        radio.transmit(ModeLimits(name="wifi", power_step_db=1).round_down(from_dbm(dbm - 46.5)))
        assert (kernel.up, kernel.dbm) == (True, dbm)


def test_a_card_that_skips_0_dbm_is_not_left_at_the_power_of_its_sounding(plug_in):
    kernel, radio = plug_in(attenuation_db=40)
    radio.sound()
    radio.transmit(from_dbm(-39.5))
    assert (kernel.up, radio.power()) == (False, 0)


def test_a_sounding_power_of_0_dbm_is_raised_to_one_that_cards_obey(plug_in, capsys):
    kernel, radio = plug_in(sounding_power_dbm=0)
    radio.sound()
    assert set(kernel.on_air_at) == {1}
    assert "sounds at 1 dBm" in capsys.readouterr().err


def test_a_card_links_with_as_many_peers_as_the_kernel_allows(plug_in):
    kernel, radio = plug_in()
    radio.sound()
    # The most that nl80211 accepts for mesh_max_peer_links.
    # This is the most that Linux allows.
    assert kernel.max_peers == 255


def test_what_iw_says_is_passed_on_whole_and_once(plug_in, capsys):
    kernel, radio = plug_in(noise_dbm=-90)
    kernel.warning = "failed to parse nested attributes!\n"
    assert radio.measure() == radio.measure() == {}
    assert capsys.readouterr().err == (
        "'wlan0': `iw dev wlan0 station dump` said: failed to parse nested attributes!\n"
    )
    kernel.refusal = "kernel reports: no mesh\ncommand failed: Operation not permitted (-1)\n"
    with pytest.raises(RadioError, match=r"no mesh; command failed: .*needs CAP_NET_ADMIN"):
        radio.measure()


def test_gains_come_from_signal_noise_and_announced_power(plug_in):
    signals = {"fine": -60, "zero": 0, "unmeasured": -128, "louder than sent": -5, "stranger": -50}
    addresses = {node: f"02:00:00:00:00:0{number}" for number, node in enumerate(signals)}
    peers = {node: {"address": address, "power_dbm": -10} for node, address in addresses.items()}
    del peers["stranger"]
    kernel, radio = plug_in(peers=peers)
    kernel.stations = "".join(
        f"Station {addresses[node]} (on wlan0)\n\tsignal: {dbm} dBm\n"
        for node, dbm in signals.items()
    )
    kernel.survey = "Survey data from wlan0\n\tfrequency: 2412 MHz [in use]\n\tnoise: -90 dBm\n"
    # Sent at −10 dBm and heard at −60 is a loss of 50 dB, over noise of −120 dBW.
    assert {node: to_db(g) for node, (g, _) in radio.measure().items()} == pytest.approx(
        {"fine": 70}
    )
    kernel.survey = kernel.survey.replace("-90", "0")
    with pytest.raises(RadioError, match="set noise_dbm"):
        radio.measure()


def test_faults_name_the_card(plug_in):
    with pytest.raises(RadioError, match="'wlan0' has the address 02:00:00:00:00:0a, not"):
        plug_in(address="02-00-00-00-00-0B")
    kernel, radio = plug_in(sounding_power_dbm=23)
    with pytest.raises(RadioError, match="'wlan0' holds 20 dBm, not the sounding_power_dbm of 23"):
        radio.sound()
    for refusal, message, silent in [
        ("RTNETLINK answers: Operation not permitted", "CAP_NET_ADMIN", False),
        ('Cannot find device "wlan0"', "no interface 'wlan0'", True),
    ]:
        kernel.refusal = refusal
        with pytest.raises(RadioError, match=message) as raised:
            radio.silence()
        assert raised.value.silent == silent


def test_cards_learn_of_the_others_on_their_mode():
    one, two = "02:00:00:00:00:01", "02:00:00:00:00:02"
    program = ProgramSettings(kind="program", command=["lora"])
    radios = {
        "A": {"wifi": wifi(address=one), "lora": program},
        "B": {"wifi": wifi(address=two, sounding_power_dbm=15, attenuation_db=40)},
        "C": {"other": wifi(address=one)},
    }
    informed = with_peers(radios)
    peers = informed["A"]["wifi"].model_dump()["peers"]
    # B sounds at 15 dBm, behind 40 dB of attenuation.
    assert peers == {"B": {"address": two, "power_dbm": -25}}
    assert (informed["A"]["lora"], informed["C"]["other"].peers) == (program, {})
    for address, message in [(None, "give the card's MAC"), (one, "node 'A' has the address")]:
        with pytest.raises(BadInputError, match=f"node 'D', radio 'wifi': {message}"):
            with_peers(radios | {"D": {"wifi": wifi(address=address)}})
