"""The MQTT transport against a real mosquitto that is down, strict or well."""

import asyncio
import json
from pathlib import Path

import pytest

from protocol.errors import BadInputError
from protocol.transport import mqtt_connection
from protocol.transport.broker import Broker
from protocol.transport.mqtt import MqttTransport
from tests.commands import assert_refused, hetopt_here
from tests.protocol.transport.support import Inbox, soon, until
from tests.support import ROOT, require


def member(mosquitto, name, **options):
    return MqttTransport(Broker.parse(mosquitto.url), "network", name, **options)


async def test_the_problem_follows_the_state_of_the_broker(mosquitto):
    transport = member(mosquitto, "a")
    async with transport.open(Inbox()):
        assert transport.problem.startswith(f"cannot use the broker at {mosquitto.url}: ")
        assert "Connection refused" in transport.problem
        mosquitto.start(anonymous=False)
        await until(lambda: "Not authorized" in transport.problem)
        mosquitto.stop()
        mosquitto.start()
        await until(lambda: transport.problem is None)
        mosquitto.stop()
        await until(lambda: transport.problem)


async def test_a_refused_subscription_is_a_problem(mosquitto):
    plugins = [
        plugin
        for pattern in ("lib*/", "lib/*/", "local/lib/")
        for plugin in Path("/usr").glob(f"{pattern}mosquitto_dynamic_security.so")
    ]
    require(plugins, "mosquitto's dynamic security plug-in")
    rules = {"defaultACLAccess": {"subscribe": False}, "clients": [], "groups": [], "roles": []}
    (mosquitto.folder / "rules.json").write_text(json.dumps(rules))
    mosquitto.start(f"plugin {plugins[0]}", "plugin_opt_config_file rules.json")
    patient = member(mosquitto, "a")
    async with patient.open(Inbox()):
        assert "refused the subscription to hetopt/" in patient.problem
    with pytest.raises(BadInputError, match="refused the subscription"):
        async with member(mosquitto, "a", patient=False).open(Inbox()):
            pass


@pytest.mark.parametrize("access", ["read hetopt/#", "write hetopt/#", "readwrite other/#"])
async def test_access_rules_that_drop_messages_unseen_are_a_problem(mosquitto, access, monkeypatch):
    monkeypatch.setattr(mqtt_connection, "_TIMEOUT", 0.2)
    (mosquitto.folder / "rules").write_text(f"topic {access}\n")
    mosquitto.start("acl_file rules")
    transport = member(mosquitto, "a")
    async with transport.open(Inbox()):
        await until(lambda: "must let this login read and write hetopt/#" in transport.problem)


async def test_a_member_that_leaves_in_good_order_is_missed_after_its_last_frame(mosquitto):
    mosquitto.start()
    heard = asyncio.Queue()
    inbox = Inbox()
    inbox.frames = inbox.losses = heard
    async with member(mosquitto, "stays").open(inbox):
        leaving = member(mosquitto, "leaves")
        async with leaving.open(Inbox()):
            for number in range(3):
                leaving.send("stays", bytes([number]), None)
        *frames, lost = [await soon(heard) for _ in range(4)]
    assert frames == [(bytes([number]), lost) for number in range(3)]


@pytest.mark.parametrize(
    "login",
    ["user:1234/abcd", "user:1234?abcd", "user:1234#abcd", "user:/abcd", "abcd/x:y", "u:[abcd"],
)
def test_a_login_is_never_taken_for_the_host(login, tmp_path):
    url = f"mqtt://{login}@127.0.0.1"
    with pytest.raises(ValueError, match="write / as %2F"):
        Broker.parse(url)
    done = hetopt_here("deploy", ROOT / "examples/relay.toml", "--broker", url, "--out", tmp_path)
    assert_refused(done, "write / as %2F")
    assert "abcd" not in done.stderr


def test_a_url_is_read_exactly_or_refused():
    broker = Broker.parse("mqtt://us%3Aer:1234%2Fa@b:c@[::1]/")
    assert (broker.username, broker.password) == ("us:er", "1234/a@b:c")
    assert str(broker) == "mqtt://[::1]:1883"
    for url in ("mqtt://host:0", "http://host:80", "host:1883", "mqtt://[fe80::1]"):
        with pytest.raises(ValueError, match=r"must look like|link-local"):
            Broker.parse(url)
