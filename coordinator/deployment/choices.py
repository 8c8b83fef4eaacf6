"""The flags of `hetopt deploy`. One that is left out keeps the value that it last had."""

import contextlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from coordinator.deployment.folder import CHOICES_FILE, CoordinatorFolder, Manifest
from coordinator.deployment.hosts import HostedBroker, Hosts, load_hosts
from coordinator.deployment.names import BROKER, COORDINATOR
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, validate

Target = Literal["compose", "systemd", "kubernetes"]

_WRITTEN_FOR: dict[Target, str] = {
    "compose": "compose.yaml",
    "systemd": "systemd",
    "kubernetes": "kubernetes.yaml",
}
#: The default images of each release. Finding one in a folder does not show that a user chose it.
_DEFAULT_IMAGE = re.compile(r".*mosquitto.*|hetopt:\d+\.\d+\.\d+")
_OWN_BROKER = "mqtt://127.0.0.1:"


@dataclass(frozen=True)
class Flags:
    """As given, with None for those that were left out."""

    target: Target | None = None
    hosts: Path | None = None
    transport: Literal["zeromq", "mqtt"] | None = None
    broker: str | None = None
    broker_ca: Path | None = None
    ideal: bool | None = None
    image: str | None = None
    #: Whether those that were left out go back to their defaults.
    reset: bool = False


class DeployChoices(Table):
    """The flags as stored. A named broker's address and login are only in the manifest."""

    version: Literal[1] = 1
    target: Target = "compose"
    #: Whether a flag chose the target.
    target_named: bool = False
    hosts: Path | None = None
    #: Whether to use MQTT even if no broker is named.
    mqtt: bool = False
    named_broker: bool = False
    ideal: bool = False
    image: str | None = None


@dataclass(frozen=True)
class DeployRequest:
    choices: DeployChoices
    hosts: Hosts | None
    #: The broker that a flag names. It overrides the one in the hosts file.
    broker: HostedBroker | None
    #: The flags that were left out and have a value from before, as a user would write them.
    kept: list[str]


def make_request(
    flags: Flags, scenario: Scenario, folder: CoordinatorFolder, earlier: Manifest | None
) -> DeployRequest:
    last = _last_choices(folder, earlier, flags) if earlier and not flags.reset else DeployChoices()
    hosts_file = flags.hosts or last.hosts
    if hosts_file and not flags.hosts and not os.path.exists(hosts_file):
        raise _needs_hosts(folder, f"the hosts file {hosts_file}, which is gone")
    hosts = load_hosts(hosts_file, scenario) if hosts_file else None
    real = hosts is not None and any(host.radios for host in hosts.nodes.values())
    broker = _named_broker(flags, earlier if last.named_broker else None)
    if flags.transport == "zeromq" and (broker or (hosts and hosts.broker)):
        raise BadInputError("--transport zeromq: a broker is named, which only MQTT uses")
    choices = DeployChoices(
        target=flags.target or last.target,
        target_named=bool(flags.target) or last.target_named or last.target != "compose",
        hosts=hosts_file.absolute() if hosts_file else None,
        mqtt=flags.transport == "mqtt" if flags.transport else last.mqtt,
        named_broker=broker is not None,
        ideal=last.ideal and not real if flags.ideal is None else flags.ideal,
        image=flags.image or last.image,
    )
    return DeployRequest(choices, hosts, broker, _kept(flags, choices, broker))


def _named_broker(flags: Flags, earlier: Manifest | None) -> HostedBroker | None:
    last = earlier.broker if earlier and flags.transport != "zeromq" else None
    if flags.broker:
        named = {"url": flags.broker, "ca_file": flags.broker_ca}
        broker = validate(HostedBroker, named, "--broker")
        if last is None or str(broker.broker()) != last.url:
            return broker
        login = {} if broker.broker().username else last.model_dump(exclude={"url", "ca_file"})
        return validate(
            HostedBroker, named | login | {"ca_file": flags.broker_ca or last.ca_file}, "--broker"
        )
    if last is None:
        if flags.broker_ca:
            raise BadInputError("--broker-ca: it goes with --broker")
        return None
    kept = last.model_dump() | {"ca_file": flags.broker_ca or last.ca_file}
    return validate(HostedBroker, kept, "--broker")


def _kept(flags: Flags, choices: DeployChoices, broker: HostedBroker | None) -> list[str]:
    candidates = [
        (f"--target {choices.target}", choices.target_named and not flags.target),
        (f"--hosts {choices.hosts}", choices.hosts and not flags.hosts),
        ("--transport mqtt", choices.mqtt and not flags.transport),
        (f"--broker {broker and broker.broker()}", broker and not flags.broker),
        ("--ideal", choices.ideal and flags.ideal is None),
        (f"--image {choices.image}", choices.image and not flags.image),
    ]
    return [text for text, kept in candidates if kept]


def stored_choices(folder: CoordinatorFolder) -> DeployChoices:
    """Release 0.1.0 stored none, so for its folders this gives only the target."""
    path, top = folder.file(CHOICES_FILE), folder.top
    if path.exists():
        return validate(DeployChoices, read_document(path), path)
    written = {t: top / name for t, name in _WRITTEN_FOR.items() if (top / name).exists()}
    by_age = sorted(written, key=lambda one: written[one].stat().st_mtime)
    return DeployChoices(target=by_age[-1] if by_age else "compose")


def _last_choices(folder: CoordinatorFolder, earlier: Manifest, flags: Flags) -> DeployChoices:
    if folder.file(CHOICES_FILE).exists():
        return stored_choices(folder)
    return _deduced_choices(folder, earlier, flags)


def _deduced_choices(folder: CoordinatorFolder, earlier: Manifest, flags: Flags) -> DeployChoices:
    """Release 0.1.0 stored no choices, but what it wrote shows all of them but the hosts file."""
    top, broker = folder.top, earlier.broker
    served = broker is not None and broker.username == COORDINATOR and (top / BROKER).is_dir()
    own_broker = broker is not None and served and broker.url.startswith(_OWN_BROKER)
    elsewhere = any(p.address and not p.address.startswith("127.0.0.1:") for p in earlier.peers)
    had_hosts = earlier.emulated_gains is None or elsewhere or served != own_broker
    if had_hosts and not flags.hosts:
        raise _needs_hosts(folder, "a hosts file")
    hosts_name_broker = flags.hosts is not None and "broker" in read_document(flags.hosts)
    target = stored_choices(folder).target
    images = re.findall(r"\bimage: (\S+)", _text(top / _WRITTEN_FOR[target]))
    airs = top.glob("nodes/*/channels.json")
    return DeployChoices(
        target=target,
        mqtt=own_broker,
        named_broker=broker is not None and not served and not hosts_name_broker,
        ideal=any('"pilots":null' in _text(air) for air in airs),
        image=next((i for i in images if not _DEFAULT_IMAGE.fullmatch(i)), None),
    )


def _needs_hosts(folder: CoordinatorFolder, what: str) -> BadInputError:
    return BadInputError(
        f"{folder.top}: it was deployed with {what}; "
        "give --hosts, or --reset for this machine and emulated radios"
    )


def _text(path: Path) -> str:
    with contextlib.suppress(OSError, ValueError):
        return path.read_text()
    return ""
