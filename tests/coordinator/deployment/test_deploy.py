"""What `hetopt deploy` writes, keeps and refuses."""

import json
import re
import shutil

import pytest
import tomli_w

from agents.config import load_config
from coordinator.deployment.names import assign_names
from coordinator.scenario.files import load_scenario, save_scenario
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import Deployment, contents
from tests.networks import DIAMOND, graph
from tests.support import ROOT

EXAMPLE = ROOT / "deploy" / "example"
CARD = {"kind": "iw", "interface": "wlan0"}


def test_a_node_gets_its_own_secrets_and_nothing_of_the_adversary(tmp_path):
    deployment = Deployment(tmp_path, graph(DIAMOND), "--transport", "mqtt")
    files = contents(deployment.out)
    secrets = [path for path in files if path.name in ("key.json", "broker-password")]
    assert len(secrets) == 2 * 5  # a key and a password for four nodes and the coordinator
    for path in secrets:
        text = path.read_text()
        for secret in re.findall(r'(?:^|(?:private|signing)_key": ")([0-9a-f]{64})', text):
            assert [other for other in files if secret.encode() in files[other]] == [path]
        assert path.stat().st_mode & 0o077 == 0
    assert not any(b'"W"' in text for text in contents(deployment.out / "nodes").values())


@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
def test_deploying_again_changes_nothing_even_after_the_nodes_folders_have_gone(
    tmp_path, transport
):
    deployment = Deployment(tmp_path, graph(DIAMOND), "--transport", transport)
    before, channels = contents(deployment.out), deployment.path("S", "channels.json").stat()
    deployment.deploy(graph(DIAMOND))
    assert {node["change"] for node in deployment.nodes.values()} == {"kept"}
    assert deployment.path("S", "channels.json").stat().st_ino == channels.st_ino
    shutil.rmtree(deployment.out / "nodes")
    deployment.deploy(graph(DIAMOND))
    assert contents(deployment.out) == before


def test_adding_and_removing_nodes_keeps_the_others_keys_names_and_ports(tmp_path):
    deployment = Deployment(tmp_path, graph(DIAMOND))
    before = {n: (one, deployment.config(n)["public_key"]) for n, one in deployment.nodes.items()}
    deployment.deploy(graph({"S A": 1, "A D": 1, "S a": 1, "a D": 1}))
    assert (deployment.summary["removed"], deployment.summary["restart"]) == (["b"], [])
    for node in "SaD":
        entry, key = before[node]
        assert deployment.nodes[node] == entry | {"change": "kept"}
        assert deployment.config(node)["public_key"] == key
    assert deployment.nodes["A"]["name"] not in {entry["name"] for entry, _ in before.values()}


def test_new_rules_name_the_services_to_restart(tmp_path):
    deployment = Deployment(tmp_path, graph(DIAMOND))
    deployment.deploy(graph(DIAMOND, epsilon=0.02))
    assert sorted(deployment.summary["restart"]) == ["a", "b", "d", "s"]


def test_any_ids_get_safe_and_different_names():
    ids = [
        "S",
        "s",
        "../..",
        "..",
        "节点",
        "É 1",
        "broker",
        "coordinator",
        "-x-",
        "y" * 200,
        "y" * 199,
    ]
    names = assign_names(ids, {})
    assert len(set(names.values()) - {"broker", "coordinator"}) == len(ids)
    assert all(re.fullmatch("[a-z0-9]([a-z0-9-]{0,40}[a-z0-9])?", name) for name in names.values())


def test_the_example_gives_each_host_its_address_and_its_peers_cards(tmp_path):
    hosts = "--hosts", EXAMPLE / "hosts.toml"
    deployment = Deployment(tmp_path, load_scenario(EXAMPLE / "scenario.toml"), *hosts)
    source, relay = (load_config(deployment.path(node)) for node in "SR")
    assert (source.listen, relay.listen) == ("[::]:7400", "192.0.2.2:7400")
    assert [peer.address for peer in relay.peers] == ["s.example:7400", "[2001:db8::3]:7400"]
    assert source.channels is None
    # The card's sounding power less its attenuation, as the hosts file gives them.
    assert source.radios["wifi"].peers["R"].power_dbm == -30


def test_a_password_in_the_url_moves_to_a_private_file(tmp_path):
    deployment = Deployment(tmp_path, graph(DIAMOND), "--broker", "mqtt://lab:s3cret%21@localhost")
    assert load_config(deployment.path("S")).broker.broker().password == "s3cret!"
    holders = {path.name for path, text in contents(deployment.out).items() if b"s3cret" in text}
    assert holders == {"broker-password"}
    assert "s3cret" not in json.dumps(deployment.summary)


def everyone(**keys):
    return {"nodes": dict.fromkeys("SabD", keys)}


@pytest.mark.parametrize(
    ("hosts", "flags", "phrase"),
    [
        ({"nodes": {"s": {}}}, (), "no node 's'; did you mean 'S'"),
        ({"nodes": {"S": {"adress": "x"}}}, (), "nodes.S: unknown key 'adress'"),
        ({"nodes": {"S": {"address": "a b"}}}, (), "nodes.S.address: 'a b' is not an address"),
        ({"nodes": {"S": {"address": "x:99999"}}}, (), "is not an address"),
        ({"nodes": {"S": {"address": "0.0.0.0"}}}, (), "cannot dial 0.0.0.0"),
        ({"nodes": {"S": {"address": "one"}}}, (), "nodes.a: the key 'address' is missing"),
        (everyone(address="one"), (), "'S' has one:7400 too"),
        ({"nodes": {"S": {"radios": {"radio": CARD}}}}, (), "nodes.a: the key 'radios' is missing"),
        (everyone(radios={"wifi": CARD}), (), "no mode 'wifi'"),
        (everyone(radios={"radio": CARD}), (), "give the card's MAC address"),
        ({}, ("--transport", "mqtt"), "name a broker"),
        ({}, ("--transport", "zeromq", "--broker", "mqtt://x"), "only MQTT uses"),
        ({}, ("--broker", "http://x"), "must look like mqtt://"),
        ({}, ("--image", "a b"), "--image"),
        ({"broker": {"url": "mqtts://x", "serve": True}}, (), "cert_file and key_file"),
        ({"broker": {"url": "mqtts://x", "ca_file": "none.pem"}}, (), "none.pem"),
        ({"broker": {"url": "mqtt://x", "serve": True}}, ("--target", "kubernetes"), "'machine'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, hosts, flags, phrase):
    save_scenario(graph(DIAMOND), tmp_path / "scenario.json")
    (tmp_path / "hosts.toml").write_text(tomli_w.dumps({"version": 1} | hosts))
    files = tmp_path / "scenario.json", "--hosts", tmp_path / "hosts.toml"
    assert_refused(hetopt_here("deploy", *files, "--out", tmp_path / "out", *flags), phrase)
    assert not (tmp_path / "out").exists()


def test_a_file_that_deploy_did_not_write_is_not_replaced(tmp_path):
    (tmp_path / "compose.yaml").write_text("mine")
    assert_refused(
        hetopt_here("deploy", EXAMPLE / "scenario.toml", "--out", tmp_path), "compose.yaml"
    )
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_a_lost_coordinator_key_is_not_quietly_replaced(tmp_path):
    deployment = Deployment(tmp_path, graph(DIAMOND))
    (deployment.out / "coordinator" / "key.json").unlink()
    done = hetopt_here("deploy", tmp_path / "scenario.json", "--out", deployment.out)
    assert_refused(done, "coordinator/key.json")
