"""How emulations and deployments put their radios on the air."""

import contextlib
import json

import pytest
import tomli_w

from agents.air.addresses import AddressBook, AirPort
from agents.air.stream import SampleStream, TapRequest, tap_password
from agents.config import load_config
from agents.radios.emulated import EmulatedRadios
from agents.reporting.trace import Trace
from coordinator.backends.processes.network import EmulatedNetwork
from coordinator.deployment.folder import CoordinatorFolder
from protocol.errors import BadInputError
from protocol.transport.address import Address, listen_on
from tests.bursts import MESSAGE, burst_of
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import Deployment
from tests.networks import graph

#: The gain is 1.
PAIR = graph({"S D": 1}, objective="airtime")


def book_of(deployment, node="S"):
    return AddressBook.load(deployment.path(node, "air.json")).nodes


async def tap(book, authority, peer):
    """Raises unless the peer's radio is there and accepts the coordinator."""
    with contextlib.closing(await SampleStream.dial(Address.parse(book.nodes[peer.id]))) as radio:
        radio.say(TapRequest(password=tap_password(authority.keys.private_key, peer.public_key)))
        await radio.answered()


@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
async def test_deployed_radios_carry_a_burst_at_the_gain_in_their_files(tmp_path, transport):
    deployment, radios = Deployment(tmp_path, PAIR, "--transport", transport), {}
    async with contextlib.AsyncExitStack() as stack:
        for node in "SD":
            config = load_config(deployment.path(node))
            listener = listen_on(Address.parse(config.air.listen))
            port = AirPort(config.load_keys(), listener, config.air.addresses)
            radios[node] = EmulatedRadios(node, ["radio"], config.channels, Trace(None), port)
            await radios[node].open()
            stack.push_async_callback(radios[node].close)
        for attempt, outcome in enumerate([MESSAGE, None]):
            burst = burst_of(symbols={"radio": 50_000}, attempt=attempt)
            reception = radios["D"].transceiver.listen(burst)
            await radios["S"].transceiver.transmit(burst, MESSAGE, model=1)
            assert await reception.decoded() == outcome
            config.channels.write_text(json.dumps({"inbound": {"radio": {"S": [0.05, 1]}}}))


async def test_a_stand_alone_agent_is_where_the_manifest_says(tmp_path):
    with Deployment(tmp_path, PAIR) as deployment:
        deployment.start("S")
        folder = CoordinatorFolder(deployment.out)
        manifest = folder.manifest()
        assert manifest.air.nodes == book_of(deployment)
        await tap(manifest.air, folder.authority(manifest), manifest.peers[0])


async def test_an_emulated_agent_keeps_its_port_through_a_restart_and_a_partition():
    async with EmulatedNetwork(PAIR) as network:
        backend = network._backend
        await network.partition("S")
        await network.restart("S")
        for peer in backend.peers:
            await tap(backend.air, backend.authority, peer)
        assert len(backend.air.nodes) == 2


def test_a_new_node_moves_no_port_and_restarts_no_agent(tmp_path):
    deployment = Deployment(tmp_path, PAIR)
    before = book_of(deployment)
    deployment.deploy(graph({"S a": 1, "a D": 1}, objective="airtime"))
    after = book_of(deployment)
    assert before.items() < after.items() and deployment.summary["restart"] == []
    assert len({*after.values(), *(deployment.config(node)["listen"] for node in "SaD")}) == 6


def test_other_objectives_open_no_port(tmp_path):
    assert "air" not in Deployment(tmp_path, graph({"S D": 1})).config("S")


def test_the_hosts_file_gives_or_implies_the_addresses(tmp_path):
    nodes = {"S": {"address": "s.test"}, "D": {"address": "192.0.2.7", "air": "192.0.2.7:9000"}}
    deployment = Deployment(tmp_path, PAIR, hosts={"nodes": nodes})
    assert book_of(deployment) == {"S": "s.test:8400", "D": "192.0.2.7:9000"}
    listening = [deployment.config(node)["air"]["listen"] for node in "SD"]
    assert listening == ["[::]:8400", "192.0.2.7:9000"]


@pytest.mark.parametrize(
    ("hosts", "cause"),
    [
        ({"broker": {"url": "mqtt://broker.test"}}, "nodes.S: the key 'air' is missing"),
        (
            {"nodes": {"S": {"address": "a.test:7400"}, "D": {"address": "a.test:8400"}}},
            "nodes.S: a.test:8400 is not free",
        ),
    ],
)
def test_hosts_that_leave_a_radio_out_of_reach_are_refused(tmp_path, hosts, cause):
    Deployment(tmp_path, PAIR)
    (tmp_path / "hosts.toml").write_text(tomli_w.dumps(hosts))
    flags = "--target", "systemd", "--hosts", tmp_path / "hosts.toml", "--out", tmp_path / "new"
    assert_refused(hetopt_here("deploy", tmp_path / "scenario.json", *flags), cause)
    assert not (tmp_path / "new").exists()


def test_an_agent_with_no_keys_listens_only_on_loopback(tmp_path):
    deployment = Deployment(tmp_path, PAIR)
    config = deployment.config("S") | {"air": {"listen": "[::]:8400", "addresses": "air.json"}}
    del config["keys"]
    deployment.path("S").write_text(tomli_w.dumps(config))
    with pytest.raises(BadInputError, match=r"air\.listen: .* is not loopback"):
        load_config(deployment.path("S"))
