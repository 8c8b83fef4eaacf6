"""The MQTT transport against a real mosquitto that is down, strict or well."""

import json
from pathlib import Path

import pytest

from protocol.errors import BadInputError
from protocol.transport.broker import Broker
from protocol.transport.mqtt import MqttTransport
from tests.support import require
from tests.transport.support import Inbox, until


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
