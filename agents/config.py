"""One agent's configuration file. Relative paths in it count from the file's folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from agents.air.addresses import AirSettings
from agents.radios.settings import RadioSettings, lease_problem, radio_tables
from agents.radios.soapy.requirements import check_node
from protocol.errors import BadInputError
from protocol.files.documents import Table, read_document, suggestion, validate
from protocol.link.rules import DEFAULT_LEASE, Lease, Name, Rules
from protocol.messages.fields import MAX_PEERS
from protocol.transport.address import Address
from protocol.transport.broker import Broker
from protocol.transport.settings import AddressText, BrokerSettings, PeerSettings
from protocol.wire.keys import HexKey, Keys, keyless_keys

_RADIOS_OR_CHANNELS = "give either radios, or channels for emulated ones"
_OTHER_TRANSPORT = {"listen": "broker", "broker.url": "listen"}


class AgentConfig(Table):
    version: Literal[1] = 1
    id: Name
    rules: Rules
    lease: Lease = DEFAULT_LEASE
    #: The longest lease that the network has had, if that is longer. An end with no record of its
    #: own last lease waits this out as it starts.
    former_lease: Lease | None = None
    #: The node's key file. Without one, nothing is protected, and only loopback is allowed.
    keys: Path | None = None
    #: The public half of that key, by which a key from another deployment is told apart.
    public_key: HexKey | None = None
    #: Where the adversary model, the account, covert gains and messages are kept between runs.
    state_dir: Path | None = None
    #: A file of JSON lines for route changes, and for what emulated radios hold.
    trace: Path | None = None

    #: ZeroMQ's address, or else a broker for MQTT.
    listen: AddressText | None = None
    broker: BrokerSettings | None = None
    peers: tuple[PeerSettings, ...] = Field((), max_length=MAX_PEERS)
    #: Whom to contact at start, beside those that the node hears. All peers by default.
    greet: tuple[Name, ...] | None = None

    #: Real radios by mode, or else a channel file for emulated ones.
    radios: dict[Name, RadioSettings] = Field(default_factory=dict)
    channels: Path | None = None
    #: Where emulated radios send and hear bursts.
    air: AirSettings | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if (self.listen is None) == (self.broker is None):
            raise ValueError("give either listen, for ZeroMQ, or broker, for MQTT")
        if bool(self.radios) == (self.channels is not None):
            raise ValueError(_RADIOS_OR_CHANNELS)
        if self.radios and self.air:
            raise ValueError("air: it is for emulated radios, and goes with channels")
        if self.radios and self.state_dir is None:
            raise ValueError("state_dir: real radios need one")
        if self.rules.for_messages and self.state_dir is None:
            raise ValueError("state_dir: a network that carries messages needs one")
        for mode in self.radios.keys() - set(self.rules.mode_names):
            hint = suggestion(mode, self.rules.mode_names)
            raise ValueError(f"radios: unknown mode {mode!r}{hint}")
        check_node(self.radios, self.rules)
        self._check_peers()
        if self.keys is None:
            self._check_loopback()
        return self

    @property
    def first_contacts(self) -> tuple[str, ...]:
        return tuple(peer.id for peer in self.peers) if self.greet is None else self.greet

    @property
    def warnings(self) -> tuple[str, ...]:
        """What does not stop the agent from starting, but keeps it from doing its job."""
        return tuple(filter(None, [lease_problem(self.lease, self.radios)]))

    def load_keys(self) -> Keys:
        if self.keys is None:
            return keyless_keys(self.id)
        keys = Keys.load(self.keys)
        if keys.id != self.id:
            owner = repr(keys.id) if keys.id else "the coordinator"
            raise BadInputError(f"{self.keys}: this is the key of {owner}, not of {self.id!r}")
        if self.public_key not in (None, keys.public_key):
            raise BadInputError(f"{self.keys}: this key belongs to another deployment")
        return keys

    def _check_peers(self) -> None:
        seen = set()
        for index, peer in enumerate(self.peers):
            if peer.id in seen:
                raise ValueError(f"peers[{index}].id: duplicate id {peer.id!r}")
            seen.add(peer.id)
            if self.keys and peer.public_key is None:
                raise ValueError(f"peers[{index}]: the key 'public_key' is missing")
            if self.listen and peer.address is None:
                raise ValueError(f"peers[{index}]: the key 'address' is missing")

    def _check_loopback(self) -> None:
        written = {f"peers[{i}].address": peer.address for i, peer in enumerate(self.peers)}
        written["listen"] = self.listen
        written["air.listen"] = self.air.listen if self.air else None
        addresses = {place: Address.parse(text) for place, text in written.items() if text}
        if self.broker:
            addresses["broker.url"] = Broker.parse(self.broker.url).address
        for place, address in addresses.items():
            if not address.loopback:
                raise ValueError(
                    f"{place}: {address} is not loopback, which an agent with no keys refuses; "
                    "`hetopt deploy` makes keys"
                )


class Hardware(BaseModel):
    """Only the settings that silencing needs, so that an error in the others cannot stop it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    id: Name
    state_dir: Path | None = None
    radios: dict[Name, RadioSettings] = Field(default_factory=dict)
    channels: Path | None = None

    @classmethod
    def of(cls, config: AgentConfig) -> Self:
        return cls.model_validate(config, from_attributes=True)

    @model_validator(mode="after")
    def _names_radios(self) -> Self:
        if not self.radios and self.channels is None:  # a misspelt table must not read as silence
            raise ValueError(_RADIOS_OR_CHANNELS)
        return self


class Override(NamedTuple):
    """A setting from outside the file. A relative path in it counts from the working folder."""

    #: Such as `listen` or `broker.url`.
    key: str
    value: str
    #: The flag or variable, for messages.
    origin: str


def load_config(path: Path, overrides: Sequence[Override] = ()) -> AgentConfig:
    return validate(AgentConfig, *_read(path, overrides))


def load_hardware(path: Path, overrides: Sequence[Override] = ()) -> Hardware:
    data, origin = _read(path, overrides)
    for radio in radio_tables(data):
        radio.pop("calibration", None)  # a file that has gone missing must not leave a radio on
    return validate(Hardware, data, origin)


def _read(path: Path, overrides: Sequence[Override]) -> tuple[dict[str, Any], str]:
    """The settings, and where they come from."""
    data = read_document(path)
    anchor_paths(data, ("keys", "state_dir", "trace", "channels"), path.parent)
    anchor_paths(data.get("broker"), ("password_file", "ca_file"), path.parent)
    anchor_paths(data.get("air"), ("addresses",), path.parent)
    for radio in radio_tables(data):
        anchor_paths(radio, ("calibration",), path.parent)
    for key, value, _ in overrides:
        if key in _OTHER_TRANSPORT:
            data.pop(_OTHER_TRANSPORT[key], None)
        table, _, inner = key.partition(".")
        if not inner:
            data[key] = value
        elif isinstance(data.setdefault(table, {}), dict):
            data[table][inner] = value
    origins = ", ".join(override.origin for override in overrides)
    return data, f"{path} with {origins}" if origins else str(path)


def anchor_paths(table: Any, keys: tuple[str, ...], folder: Path) -> None:
    """Make the relative paths under these keys count from `folder`."""
    for key in keys if isinstance(table, dict) else ():
        if isinstance(table.get(key), str):
            table[key] = str(folder.absolute() / table[key])
