"""A scenario as one folder for each member. A node's holds nothing of the adversaries."""

import json
import math
from typing import Any

import tomli_w

from agents.air.addresses import ADDRESS_BOOK_FILE
from agents.radios.iw.card import MIN_CARD_DBM
from agents.radios.settings import IwSettings, lease_problem, shortest_lease, with_peers
from coordinator.deployment import credentials
from coordinator.deployment.addresses import (
    air_addresses,
    air_settings,
    listening_address,
    node_addresses,
)
from coordinator.deployment.broker import broker_service, client_files
from coordinator.deployment.folder import (
    KEY_FILE,
    MANIFEST_FILE,
    SCENARIO_FILE,
    Manifest,
    gains_digest,
)
from coordinator.deployment.hosts import Hosts
from coordinator.deployment.names import COORDINATOR, assign_names
from coordinator.deployment.services import CONFIG_FILE, STATE_FOLDER, File, Service
from coordinator.scenario.air import air_by_node
from coordinator.scenario.channels import resolve
from coordinator.scenario.files import scenario_text
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.documents import Table
from protocol.transport.address import Address
from protocol.transport.settings import PeerSettings
from protocol.units import from_dbm
from protocol.wire.keys import Authority, Keys

_HEADER = "# `hetopt deploy` replaces this file. Change the scenario or the hosts file.\n"
_LOUD_PILOTS = (
    "Each agent will send loud pilots as it starts, outside ε. "
    "For covert ones, give the scenario a sounding_share, such as 0.25."
)


class DeploymentLayout:
    """Every member's files. `earlier` and `last_lease` are from the folder's last deployment."""

    def __init__(
        self,
        scenario: Scenario,
        hosts: Hosts,
        authority: Authority,
        earlier: Manifest | None,
        *,
        ideal: bool,
        last_lease: float,
    ) -> None:
        self._scenario, self._hosts, self._authority = scenario, hosts, authority
        self._channels = resolve(scenario)
        longest = max(last_lease, (earlier and earlier.former_lease) or 0.0)
        self._former_lease = {"former_lease": longest} if longest > scenario.lease else {}
        self._ends = scenario.source, scenario.destination
        ids = scenario.node_ids
        self.names = assign_names(ids, earlier.names if earlier else {})
        self._radios = with_peers({name: hosts.of(name).radios for name in ids})
        self._check_lease()
        emulated = not any(self._radios.values())
        if ideal and not emulated:
            raise BadInputError("--ideal: only emulated radios can measure without noise")
        self._air = air_by_node(scenario, self._channels, ideal=ideal) if emulated else {}
        self._keys = {name: credentials.node_keys(authority, name) for name in ids}
        self._addresses = (
            {} if hosts.broker else node_addresses(ids, hosts, earlier, authority.keys.authority)
        )
        self._air_addresses = (
            air_addresses(ids, hosts, self._addresses, earlier, authority.keys.authority)
            if emulated and scenario.for_messages
            else None
        )
        self._peers = {
            name: _plain(
                PeerSettings(id=name, address=self._addresses.get(name), public_key=k.public_key)
            )
            for name, k in self._keys.items()
        }

    def services(self) -> list[Service]:
        agents, broker = list(map(self._agent, self._keys)), self._hosts.broker
        if broker and broker.serve:
            logins = COORDINATOR, *(agent.name for agent in agents)
            return [broker_service(broker, self._authority, logins), *agents]
        return agents

    def coordinator_files(self) -> dict[str, File]:
        """The key is written first, since every other secret can be made again from it."""
        files = {KEY_FILE: _key_file(self._authority.keys)}
        manifest = {
            "version": 1,
            "authority": self._authority.keys.authority,
            "peers": list(self._peers.values()),
            "names": self.names,
            **({"hosts": hosts} if (hosts := self._named_hosts()) else {}),
            "emulated_gains": gains_digest(self._channels) if self._air else None,
            **({"air": _plain(self._air_addresses)} if self._air_addresses else {}),
            **self._former_lease,
            **self._broker_login(COORDINATOR, files),
        }
        return files | {
            MANIFEST_FILE: File(json.dumps(manifest, indent=1) + "\n"),
            SCENARIO_FILE: scenario_file(self._scenario),
        }

    def _named_hosts(self) -> dict[str, str]:
        """Over MQTT the peers have no addresses, which would show where each node belongs."""
        named = {
            node: Address.parse(host.address).host if host.address else host.machine
            for node, host in self._hosts.nodes.items()
            if node not in self._addresses
        }
        return {node: host for node, host in named.items() if host}

    def warnings(self) -> list[str]:
        loud = self._scenario.for_messages and not self._scenario.sounding_share
        return [_LOUD_PILOTS] * loud + self._floor_warnings()

    def _floor_warnings(self) -> list[str]:
        """A card stays off below its lowest step, so a plan that goes lower is not carried out."""
        floors = {mode.name: mode.floor for mode in self._channels.rules.modes}
        lowest = {
            (mode, MIN_CARD_DBM - radio.attenuation_db): node
            for node, radios in self._radios.items()
            for mode, radio in radios.items()
            if isinstance(radio, IwSettings)
        }
        return [
            f"The card of {node!r} is off below {dbm:g} dBm, but a plan may ask for less: "
            f"give the mode {mode!r} min_power_dbm = {dbm:g}."
            for (mode, dbm), node in lowest.items()
            if floors[mode] < from_dbm(dbm) and not math.isclose(floors[mode], from_dbm(dbm))
        ]

    def _check_lease(self) -> None:
        """The slowest radio of all is named, so that the lease it asks for suits every node."""
        needs = {
            n: max(map(shortest_lease, r.values()), default=0) for n, r in self._radios.items()
        }
        node = max(needs, key=needs.__getitem__)
        if problem := lease_problem(self._scenario.lease, self._radios[node]):
            raise BadInputError(f"lease: on node {node!r}, {problem}")

    def _agent(self, node: str) -> Service:
        name, host, radios = self.names[node], self._hosts.of(node), self._radios[node]
        files = {KEY_FILE: _key_file(self._keys[node])}
        config: dict[str, Any] = {
            "version": 1,
            "id": node,
            "lease": self._scenario.lease,
            **(self._former_lease if node in self._ends else {}),
            "keys": KEY_FILE,
            "public_key": self._peers[node]["public_key"],
            "state_dir": STATE_FOLDER,
            "rules": _plain(self._channels.rules),
            **self._broker_login(name, files),
        }
        if address := self._addresses.get(node):
            config["listen"] = listening_address(host, address)
        if radios:
            config["radios"] = {mode: _plain(radio) for mode, radio in radios.items()}
        else:
            config["trace"] = f"{STATE_FOLDER}/trace.jsonl"
            config["greet"] = self._channels.neighbours(node)
            config["channels"] = "channels.json"
            files["channels.json"] = File(self._air[node].model_dump_json() + "\n")
        if self._air_addresses:
            config["air"] = air_settings(host, self._air_addresses.nodes[node])
            files[ADDRESS_BOOK_FILE] = File(self._air_addresses.model_dump_json(indent=1) + "\n")
        config["peers"] = [peer for other, peer in self._peers.items() if other != node]
        try:
            files[CONFIG_FILE] = File(_HEADER + tomli_w.dumps(config))
        except TypeError:
            raise BadInputError(f"node {node!r}: a radio's options cannot hold null") from None
        return Service(
            name,
            f"nodes/{name}",
            files,
            node=node,
            address=address,
            machine=host.machine,
            devices=host.devices,
            real_radios=bool(radios),
            net_admin=any(isinstance(radio, IwSettings) for radio in radios.values()),
            soapy=any(radio.kind == "soapy" for radio in radios.values()),
        )

    def _broker_login(self, login: str, files: dict[str, File]) -> dict[str, Any]:
        """The `broker` key of a member's settings, if any. What it names is added to `files`."""
        if self._hosts.broker is None:
            return {}
        table, named = client_files(self._hosts.broker, self._authority, login)
        files.update(named)
        return {"broker": table}


def scenario_file(scenario: Scenario) -> File:
    return File(scenario_text(scenario, as_json=True), private=scenario.has_messages)


def _plain(table: Table) -> dict[str, Any]:
    return table.model_dump(mode="json", exclude_none=True)


def _key_file(keys: Keys) -> File:
    return File(json.dumps(_plain(keys), indent=1) + "\n", private=True)
