"""Addresses as users write them. One that is accepted can be listened on and dialled."""

import socket

import pytest
import tomli_w

from protocol.errors import BadInputError
from protocol.transport.address import Address, listen_on
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import Deployment, json_of
from tests.namespaces import Lan
from tests.networks import graph
from tests.support import HETOPT, HETOPT_AGENT, ROOT


@pytest.mark.parametrize(
    "text",
    [
        *("", "host", "host:0", "::1:80", "udp://a:1", "a:99999"),
        *("a:1/b", "a:1#b", "a:1?", ":b@a:1", "[fe80::1%a+b]:1"),
    ],
)
def test_bad_addresses_are_refused(text):
    with pytest.raises(ValueError, match="not an address"):
        Address.parse(text)


def test_only_loopback_counts_as_loopback():
    hosts = ["127.0.0.9", "::1", "localhost", "0.0.0.0", "::", "192.0.2.1", "localhost.example"]
    assert [Address(host, 1).loopback for host in hosts] == [True] * 3 + [False] * 4


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("address", "fe80::1", "as in [fe80::1%eth0]:7400"),
        ("address", "[FE80::1]:9", "link-local"),
        ("listen", "[fe80::1]:9", "link-local"),
        ("address", "ff02::1", "multicast"),
        ("address", "224.0.0.1", "multicast"),
    ],
)
def test_the_hosts_file_refuses_an_address_that_cannot_listen(tmp_path, key, text, cause):
    hosts = tmp_path / "hosts.toml"
    hosts.write_text(tomli_w.dumps({"nodes": {"S": {key: text}}}))
    scenario = ROOT / "examples" / "relay.toml"
    done = hetopt_here("deploy", scenario, "--hosts", hosts, "--out", tmp_path / "out")
    assert_refused(done, f"hosts.toml: nodes.S.{key}: ", cause)


def test_listening_names_the_missing_zone():
    with pytest.raises(BadInputError, match="link-local, so it needs an interface"):
        listen_on(Address("fe80::1", 7400))


def test_a_name_keeps_the_zone_that_it_resolves_to(monkeypatch):
    found = [(socket.AF_INET6, socket.SOCK_STREAM, 6, "", ("fe80::1", 7400, 0, 3))]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    assert Address("pi.local", 7400).resolve() == Address("fe80::1%3", 7400)


@pytest.mark.extended
def test_agents_meet_at_link_local_addresses(tmp_path):
    addresses = {"S": "fe80::1", "D": "fe80::2"}
    hosts = {"nodes": {node: {"address": f"{ip}%eth0"} for node, ip in addresses.items()}}
    deployment = Deployment(tmp_path, graph({"S D": 1}), hosts=hosts)
    with Lan(addresses) as lan:
        for node, ip in addresses.items():
            added = lan.run(node, "ip", "address", "add", f"{ip}/64", "dev", "eth0", "nodad")
            assert added.returncode == 0, added.stderr
            lan.start(node, HETOPT_AGENT, deployment.path(node))
        result = json_of(lan.run("S", HETOPT, "attach", deployment.out, "--wait", 30, "--json"))
    assert (result["verdict"], result["route"]) == ("optimal", ["S", "D"])
