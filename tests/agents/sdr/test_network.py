"""Three stand-alone agents on software-defined radios, from `deploy` to a delivered message."""

import signal
import socket
import subprocess
import time

import pytest
import tomli_w

from protocol.units import from_db
from tests.agents.sdr.lab import (
    ADVERSARY_LOSS_DB,
    EPSILON,
    LEASE,
    LINKS,
    RATE,
    TRANSMITTERS,
    snr_per_watt,
    three_nodes,
)
from tests.coordinator.backends.testbed.support import Deployment, eventually, json_of
from tests.support import HETOPT_AGENT, hetopt_json

pytestmark = pytest.mark.slow

MESSAGE = b"meet at the bridge at dawn"


def deployed(lab, folder, broker=None, **changes):
    lab.connect(*((*pair, snr_per_watt(loss), *rest) for pair, (loss, *rest) in LINKS.items()))
    radios = {n: lab.radio(n, **changes).model_dump(mode="json", exclude_none=True) for n in "SRD"}
    hosts = {"nodes": {node: {"radios": {"sdr": radio}} for node, radio in radios.items()}}
    return Deployment(folder, three_nodes(), hosts=hosts | ({"broker": broker} if broker else {}))


def sending(network, *flags):
    (network.folder / "message").write_bytes(MESSAGE)
    command = HETOPT_AGENT, network.path("S"), "--send", network.folder / "message", *flags
    return network.spawn("S", *command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def divergence(lab):
    return sum(lab.divergence(node, snr_per_watt(ADVERSARY_LOSS_DB)) for node in "SRD")


@pytest.mark.parametrize("profile", TRANSMITTERS)
def test_three_agents_sound_route_and_deliver_within_epsilon(lab, tmp_path):
    with deployed(lab, tmp_path) as network:
        network.start()
        assert not any(lab.powers(node).any() or lab.is_on(node) for node in "SRD")
        # A bladeRF's chain comes on for a moment as it is opened, at the least gain.
        assert divergence(lab) <= (1e-6 * EPSILON if lab.profile == "bladerf2" else 0)
        result = network.attach()
        assert result["route"] == ["S", "R", "D"]
        assert result["predicted"] == [["S", "R"], ["R", "D"]]
        assert not any(lab.powers(node).any() for node in "SRD")

        said, _ = sending(network).communicate(timeout=120)
        assert "delivered: 'D'" in said, (said, *map(network.warnings, "SRD"))
        assert [one.read_bytes() for one in network.path("D", "state/inbox").iterdir()] == [MESSAGE]
        eventually(lambda: not any(map(lab.is_on, "SRD")))
        # A bladeRF lacks the half decibels of gain, so it may be 0.45 dB quieter than the others.
        least = from_db(-2 * 0.45) if lab.profile == "bladerf2" else 1
        assert least * 0.5 * EPSILON < divergence(lab) <= EPSILON
        assert network.attach()["predicted"] == [] and not lab.powers("D").any()
        print(f"divergence: {divergence(lab):.5f}; {said}")


def test_the_destination_answers_the_source_on_the_same_radios(lab, tmp_path):
    with deployed(lab, tmp_path) as network:
        network.start()
        network.attach()
        command = HETOPT_AGENT, network.path("D"), "--send", "-", "--to", "S", "--json"
        done = subprocess.run(
            command, input=MESSAGE.decode(), capture_output=True, text=True, timeout=120
        )
        assert json_of(done)["route"] == ["D", "R", "S"]
        command = HETOPT_AGENT, network.path("S"), "--receive", "--json"
        got = json_of(subprocess.run(command, capture_output=True, text=True, timeout=120))
        assert (got["from"], got["received"]) == ("D", MESSAGE.hex())
        eventually(lambda: not any(map(lab.is_on, "SRD")))
        assert 0.5 * EPSILON < divergence(lab) <= EPSILON and not lab.powers("S").any()


def test_a_reserved_message_crosses_after_empty_windows_with_the_broker_killed(lab, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        url = f"mqtt://127.0.0.1:{free.getsockname()[1]}"
    with deployed(lab, tmp_path, {"url": url, "serve": True}) as network:
        broker = network.start_broker()
        network.start()
        made = hetopt_json("reserve", network.out, "--bytes", "28", "--every", "3", "--for", "90")
        broker.kill()
        pilots = divergence(lab)
        eventually(lambda: time.time() > made["first_window"] + 3 * made["every"])
        assert divergence(lab) == pilots and not network.path("D", "state/inbox").exists()

        said, _ = sending(network, "--offline").communicate(timeout=120)
        assert "sent: to 'D'" in said, (said, *map(network.warnings, "SRD"))
        command = HETOPT_AGENT, network.path("D"), "--receive", "--timeout", "90", "--json"
        got = json_of(subprocess.run(command, capture_output=True, text=True, timeout=120))
        assert (got["id"], got["from"], got["received"]) == (made["id"], "S", MESSAGE.hex())
        eventually(lambda: not any(map(lab.is_on, "SRD")))
        assert 0.5 * EPSILON < divergence(lab) <= EPSILON


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_killed_or_frozen_agent_leaves_its_device_off(lab, tmp_path, blow):
    with deployed(lab, tmp_path) as network:
        network.start()
        network.attach()
        sending(network, "--part", "0.3")  # a burst of about three leases
        # The pilots of S and R go first.
        eventually(lambda: lab.carrier("R") and not lab.is_on("R") and lab.is_on("S"))
        network.agents["S"].send_signal(blow)
        struck = lab.now()
        eventually(lambda: not lab.is_on("S"))
        assert lab.carrier("S")[-1][0] < struck + LEASE
        assert len(lab.powers("S")) / RATE < struck + LEASE
        assert divergence(lab) < 0.3 * EPSILON


def test_a_burst_that_is_too_long_for_the_clocks_is_refused_and_costs_nothing(lab, tmp_path):
    with deployed(lab, tmp_path, frequency_error_hz=5) as network:
        network.start()
        network.attach()
        # On this part the pilots take about 4.5 s and the burst 10 s, either side of the limit.
        said, _ = sending(network, "--part", "0.065").communicate(timeout=120)
        assert "not delivered" in said
        assert "the radio of 'S' refused" in said
        assert "frequency_error_hz of 5 allows 6.4 s" in network.warnings("S")
        assert not network.said("S", "sends a burst")
        assert divergence(lab) <= 0.065 * 0.25 * EPSILON  # the pilots' share of the message's part
        result = hetopt_json("send", network.out, "--text", MESSAGE.decode())
        assert result["verdict"] == "delivered"
        assert any("longer and quieter" in note for note in result["notes"])
        assert divergence(lab) <= EPSILON


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("no calibration", "radios.sdr: the key 'calibration' is missing"),
        ("ignores-frequency", "ignores its RX Frequency"),
        ("unplugged", "is it plugged in?"),
    ],
)
def test_an_agent_whose_radio_is_unfit_says_why_and_is_silent(lab, tmp_path, fault, words):
    with deployed(lab, tmp_path) as network:
        lab.break_down("S", fault)
        if fault == "no calibration":
            config = network.config("S")
            del config["radios"]["sdr"]["calibration"]
            network.path("S").write_text(tomli_w.dumps(config))
        done = subprocess.run([HETOPT_AGENT, network.path("S")], capture_output=True, text=True)
    assert done.returncode in (1, 2)
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert (lab.carrier("S"), lab.powers("S").any()) == ([], False)
