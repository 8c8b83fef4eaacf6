"""A deployment's folder, and the coordinator's part of it, which `attach` reads."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from agents.air.addresses import AddressBook
from agents.config import anchor_paths
from coordinator.scenario.channels import Channels
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, validate
from protocol.link.rules import Lease, Name
from protocol.transport.settings import BrokerSettings, PeerSettings
from protocol.wire.keys import Authority, HexKey

COORDINATOR_FOLDER = "coordinator"
KEY_FILE = "key.json"
MANIFEST_FILE = "deployment.json"
#: The scenario in force, and the one that `deploy` was given. They differ after an update.
SCENARIO_FILE, GIVEN_FILE = "scenario.json", "as-deployed.json"
CHOICES_FILE, ACCOUNT_FILE = "choices.json", "account.json"
MODEL_FILE, HOLDERS_FILE = "model-version.json", "model-holders.json"


class Manifest(Table):
    version: Literal[1] = 1
    #: The public half of the coordinator's signing key.
    authority: HexKey
    peers: tuple[PeerSettings, ...]
    broker: BrokerSettings | None = None
    #: By id, for every node that has ever been deployed, so that no name passes to another node.
    names: dict[Name, Annotated[str, Field(pattern="^[a-z0-9][a-z0-9-]*$")]]
    #: By id, the machine of each node that has no address in `peers`, if the hosts file names it.
    hosts: dict[Name, str] = Field(default_factory=dict)
    #: With emulated radios, a digest of the gains in their channel files.
    emulated_gains: str | None = None
    #: Where emulated radios that carry messages are reached.
    air: AddressBook | None = None
    #: The longest lease that was ever deployed, if it is longer than the present one.
    former_lease: Lease | None = None


@dataclass(frozen=True)
class CoordinatorFolder:
    #: The whole deployment's folder.
    top: Path

    def file(self, name: str) -> Path:
        return self.top / COORDINATOR_FOLDER / name

    def manifest(self) -> Manifest:
        path = self.file(MANIFEST_FILE)
        if not path.exists():
            raise BadInputError(
                f"{self.top}: not a folder that `hetopt deploy` wrote: "
                f"it has no {COORDINATOR_FOLDER}/{MANIFEST_FILE}"
            )
        data = read_document(path)
        anchor_paths(data.get("broker"), ("password_file", "ca_file"), path.parent)
        return validate(Manifest, data, path)

    def authority(self, manifest: Manifest | None) -> Authority:
        authority = Authority.load(self.file(KEY_FILE))
        if manifest and manifest.authority != authority.keys.authority:
            raise BadInputError(f"{self.file(KEY_FILE)}: this key belongs to another deployment")
        return authority


def gains_digest(channels: Channels) -> str:
    return hashlib.sha256(repr(channels.ids).encode() + channels.gains.tobytes()).hexdigest()
