"""Writing a deployment. Every file is made in memory first, so bad input changes nothing."""

import contextlib
import os
import re
import tomllib
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from agents.air.addresses import ADDRESS_BOOK_FILE
from coordinator.deployment import compose, kubernetes, systemd
from coordinator.deployment.account_file import NEVER_OPENED, AccountFile, unopened_account_text
from coordinator.deployment.addresses import free_addresses
from coordinator.deployment.choices import DeployRequest, Flags, Target, make_request
from coordinator.deployment.folder import (
    ACCOUNT_FILE,
    CHOICES_FILE,
    COORDINATOR_FOLDER,
    GIVEN_FILE,
    KEY_FILE,
    MANIFEST_FILE,
    MODEL_FILE,
    SCENARIO_FILE,
    CoordinatorFolder,
    Manifest,
)
from coordinator.deployment.hosts import HostedBroker, Hosts, radios_in_one_band
from coordinator.deployment.network import DeploymentLayout, scenario_file
from coordinator.deployment.services import CONFIG_FILE, STATE_FOLDER, File, Service, image_warnings
from coordinator.deployment.updates import UpdateChoice, exposed_alike, with_update
from coordinator.scenario.bands import with_shared_bands
from coordinator.scenario.files import load_scenario
from coordinator.scenario.model import Scenario
from coordinator.scenario.premises import band_notices
from protocol.errors import BadInputError
from protocol.files.atomic import write_file
from protocol.link.rules import Rules
from protocol.transport.address import Address
from protocol.transport.broker import Broker
from protocol.wire.keys import Authority

Change = Literal["new", "kept", "restart"]


@dataclass(frozen=True)
class Deployed:
    request: DeployRequest
    services: list[Service]
    #: By service name. "restart" means that a running one does not follow its new files.
    changes: dict[str, Change]
    #: The files for the supervisor, from the top of the deployment.
    files: list[str]
    broker: str | None
    #: The names of the nodes that have left the scenario, by id. Their files are left alone.
    removed: dict[str, str]
    kept_update: bool
    #: Whether agents may hold an adversary model that the deployed scenario outdates.
    model_outdated: bool
    warnings: list[str]
    #: Whether the radios hear nobody until they are told to sound loudly together.
    must_sound: bool


def deploy(given: Scenario, out: Path, flags: Flags, update: UpdateChoice | None) -> Deployed:
    folder = CoordinatorFolder(out)
    earlier = folder.manifest() if os.path.exists(folder.file(MANIFEST_FILE)) else None
    again = earlier is not None or os.path.exists(folder.file(KEY_FILE))
    authority = folder.authority(earlier) if again else Authority.generate()
    scenario = with_update(given, folder, update) if again else given
    kept = scenario is not given
    request = make_request(flags, scenario, folder, earlier)
    overlapping = list(radios_in_one_band(request.hosts))
    given, scenario = (with_shared_bands(one, overlapping) for one in (given, scenario))
    last = _last_scenario(folder)
    outdated = folder.file(MODEL_FILE).exists() and not (last and exposed_alike(scenario, last))
    broker = _choose_broker(request, earlier, authority)
    hosts = (request.hosts or Hosts()).model_copy(update={"broker": broker})
    network = DeploymentLayout(
        scenario,
        hosts,
        authority,
        earlier,
        ideal=request.choices.ideal,
        last_lease=last.lease if last else 0.0,
    )
    services = network.services()
    supervision = _supervision(services, request, broker, out)

    own = network.coordinator_files() | {
        GIVEN_FILE: scenario_file(given),
        CHOICES_FILE: File(request.choices.model_dump_json(indent=1) + "\n"),
    }
    had_account = again and not (last and last.rules.epsilon is None)
    if scenario.rules.epsilon and not (had_account or folder.file(ACCOUNT_FILE).exists()):
        own[ACCOUNT_FILE] = File(unopened_account_text())
    files = {f"{COORDINATOR_FOLDER}/{name}": file for name, file in own.items()}
    files |= {f"{s.folder}/{name}": file for s in services for name, file in s.files.items()}
    files |= supervision
    for name in () if again else files:
        if os.path.lexists(out / name):
            raise BadInputError(f"{out / name}: it would be replaced; choose another --out")
    changes = {service.name: _change(service, out / service.folder) for service in services}
    _upgrade_account(folder, scenario.rules)
    for name, file in files.items():
        if _read(out / name) != file.text:  # a running agent sounds if its channel file is touched
            write_file(out / name, file.text, private=file.private, durable=name.endswith(KEY_FILE))
    for service in services:
        _create_state_and_chown(service, out / service.folder, request.choices.target)
    ids = {peer.id for peer in earlier.peers} - set(scenario.node_ids) if earlier else set()
    removed = {node: network.names[node] for node in sorted(ids)}
    url = str(broker.broker()) if broker else None
    return Deployed(
        request,
        services,
        changes,
        list(supervision),
        url,
        removed,
        kept,
        outdated,
        [*band_notices(scenario), *network.warnings()]
        + ([] if request.choices.target == "systemd" else image_warnings(services)),
        services[-1].real_radios and not scenario.sounding_share,
    )


def _upgrade_account(folder: CoordinatorFolder, new: Rules) -> None:
    """An account file of version 1 names no ends and no ε. Store them before they change."""
    account = AccountFile(folder.file(ACCOUNT_FILE))
    if account.ends is None and account.highest not in (None, NEVER_OPENED):
        last = _last_scenario(folder) or _last_scenario(folder, GIVEN_FILE)
        if last and (last.rules.ends, last.rules.epsilon) != (new.ends, new.epsilon):
            account.note_rules(last.rules)


def _last_scenario(folder: CoordinatorFolder, name: str = SCENARIO_FILE) -> Scenario | None:
    with contextlib.suppress(BadInputError):  # deploying is how a damaged one is replaced
        return load_scenario(folder.file(name))
    return None


def _choose_broker(
    request: DeployRequest, earlier: Manifest | None, authority: Authority
) -> HostedBroker | None:
    named = request.broker or (request.hosts.broker if request.hosts else None)
    if named or not request.choices.mqtt:
        return named
    if request.hosts:
        raise BadInputError("--transport mqtt: name a broker, by --broker or in the hosts file")
    kept = earlier and earlier.broker and Broker.parse(earlier.broker.url).address
    address = kept if kept and kept.loopback else next(free_addresses(authority.keys.authority))
    return HostedBroker(url=f"mqtt://{address}", serve=True)


def _supervision(
    services: list[Service], request: DeployRequest, broker: HostedBroker | None, out: Path
) -> dict[str, File]:
    choices = request.choices
    if choices.target == "systemd":
        return systemd.systemd_files(services, None if request.hosts else out)
    image = choices.image or f"hetopt:{version('hetopt')}"
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._:/@-]*", image):
        raise BadInputError(f"--image: {image!r} is not a name such as registry.lab/hetopt:1")
    if choices.target == "compose":
        return compose.compose_files(services, image)
    meeting_place = broker.broker().address if broker else Address.parse(services[0].address or "")
    return kubernetes.kubernetes_files(services, image, on_loopback=meeting_place.loopback)


def _change(service: Service, folder: Path) -> Change:
    before = {name: _read(folder / name) for name in service.files}
    if not any(before.values()):
        return "new"
    for name, file in service.files.items():
        if name == CONFIG_FILE:
            if _outdated(before[name] or "", file.text):
                return "restart"
        elif name not in ("channels.json", ADDRESS_BOOK_FILE) and before[name] != file.text:
            return "restart"
    return "kept"


def _outdated(old_text: str, new_text: str) -> bool:
    """Whether a running agent must restart. A new peer needs none, as it introduces itself."""
    try:
        old, new = tomllib.loads(old_text), tomllib.loads(new_text)
        peers: dict[str, Any] = {peer["id"]: peer for peer in new["peers"]}
        moved = any(peers.get(peer["id"], peer) != peer for peer in old["peers"])
    except (ValueError, KeyError, TypeError):
        return True
    ignored = dict.fromkeys(("peers", "greet"))
    return moved or old | ignored != new | ignored


def _create_state_and_chown(service: Service, folder: Path, target: Target) -> None:
    paths = [folder, *(folder / name for name in service.files)]
    try:
        if service.node is not None:
            paths.append(folder / STATE_FOLDER)
            paths[-1].mkdir(mode=0o700, exist_ok=True)
        for path in paths if target == "compose" and os.geteuid() == 0 else ():
            os.chown(path, *compose.owner(), follow_symlinks=False)
    except OSError as error:
        raise BadInputError(f"{error.filename}: cannot set it up: {error.strerror}") from None


def _read(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        return path.read_bytes().decode()
    return None
