"""The `[radios.MODE]` tables of an agent's configuration."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, model_validator

from agents.radios.calibration_csv import read_calibration
from agents.radios.iw.card import MIN_CARD_DBM
from protocol.core.timing import least_lease
from protocol.errors import BadInputError
from protocol.files.documents import Table
from protocol.link.rules import Name


def _mac_address(text: str) -> str:
    octets = text.lower().replace("-", ":").split(":")
    if len(octets) != 6 or any(len(o) != 2 or o.strip("0123456789abcdef") for o in octets):
        raise ValueError(f"must be a MAC address such as 02:00:00:00:00:01, not {text!r:.60}")
    return ":".join(octets)


def _argument(text: str) -> str:
    if "\0" in text:
        raise ValueError("must not hold a NUL character")
    return text


def names_a_driver(device: str) -> str:
    """Unless a driver is named, SoapySDR asks all to search, and takes the first device found."""
    if not re.search(r"(^|,)\s*driver\s*=\s*\w", device):
        raise ValueError(f"must name a driver, as in 'driver=uhd,serial=31A', not {device!r:.60}")
    return device


MAX_TIME_ERROR_SAMPLES = 4096

Address = Annotated[str, AfterValidator(_mac_address)]
Argument = Annotated[str, AfterValidator(_argument)]
Seconds = Annotated[float, Field(strict=True, ge=0.01, le=600)]
_Dbm = Annotated[float, Field(strict=True, ge=-300, le=100)]


class _Timing(Table):
    """How long a radio of any kind may take."""

    silence_time: Seconds = Field(0.2, description="Silencing starts this long before a lease ends")
    sounding_time: Seconds = Field(3.0, description="How long pilots stay on the air")
    timeout: Seconds = Field(2.0, description="A radio that takes longer to answer has hung")
    start_timeout: Seconds = Field(10.0, description="The same for its first answer")


class IwPeer(Table):
    """How another node's card appears while it sounds."""

    address: Address
    power_dbm: Annotated[float, Field(strict=True, ge=-200, le=100)] = Field(
        description="Its sounding power at its antenna"
    )


class IwSettings(_Timing):
    """A Linux Wi-Fi card, driven as a mesh point."""

    kind: Literal["iw"]
    interface: Annotated[Argument, Field(min_length=1, max_length=15)]
    address: Address | None = Field(None, description="The card's MAC address, for its peers")
    frequency_mhz: Annotated[int, Field(strict=True, ge=700, le=72000)] = 2412
    mesh_id: Annotated[Argument, Field(min_length=1, max_length=32)] = "hetopt"
    attenuation_db: Annotated[float, Field(strict=True, ge=-50, le=200)] = Field(
        0.0, description="The loss from the card to the antenna"
    )
    sounding_power_dbm: Annotated[int, Field(strict=True, ge=0, le=40)] = Field(
        10, description="At the card"
    )
    noise_dbm: Annotated[float, Field(strict=True, gt=-130, lt=-20)] | None = Field(
        None, description="In place of the noise floor that the card reports"
    )
    peers: dict[Name, IwPeer] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _peers_differ(self) -> Self:
        owners: dict[str, str] = {}
        for node, peer in self.peers.items():
            if (first := owners.setdefault(peer.address, node)) != node:
                raise ValueError(f"peers {first!r} and {node!r} share the address {peer.address}")
        return self


class ProgramSettings(_Timing):
    """A user's program that speaks JSON lines."""

    kind: Literal["program"]
    command: tuple[Argument, ...] = Field(min_length=1, description="Run without a shell")
    options: dict[str, JsonValue] = Field(default_factory=dict)


class PluginSettings(_Timing):
    """A user's class, found among the `hetopt.radios` entry points."""

    kind: Literal["plugin"]
    name: Annotated[Argument, Field(min_length=1)]
    options: dict[str, JsonValue] = Field(default_factory=dict)


class CalibrationRow(Table):
    """What a transmitter was measured to give at one gain setting."""

    gain: Annotated[float, Field(strict=True)]
    power_dbm: _Dbm
    #: The carrier that leaks while the transmit chain is on, whatever the samples are.
    leakage_dbm: _Dbm


class SoapySettings(_Timing):
    """A software-defined radio, which sends and hears covert pilots and bursts."""

    kind: Literal["soapy"]
    device: Annotated[Argument, AfterValidator(names_a_driver)]
    module: Argument | None = Field(None, description="Load this driver's file, and no other")
    channel: Annotated[int, Field(strict=True, ge=0, le=255)] = 0
    frequency_hz: Annotated[float, Field(strict=True, ge=1e3, le=1e12)]
    sample_rate: Annotated[float, Field(strict=True, ge=1e3, le=1e9)]
    rx_gain: Annotated[float, Field(strict=True)]
    rx_antenna: Argument | None = None
    tx_antenna: Argument | None = None
    idle_antenna: Argument | None = Field(None, description="The transmit port between bursts")

    #: The rows, or the path of a CSV file that holds them. A radio must be silenced even if it has
    #: no calibration, so the key is optional here, and `check_node` requires it of an agent.
    calibration: tuple[CalibrationRow, ...] = ()
    calibration_error_db: Annotated[float, Field(strict=True, ge=0, le=20)] = 0.5
    attenuation_db: Annotated[float, Field(strict=True, ge=-50, le=200)] = Field(
        0.0, description="The loss from where the calibration was measured to the antenna"
    )
    stretch: Annotated[float, Field(strict=True, ge=1, le=100)] = Field(
        2.0, description="Bursts are this much longer and quieter, to pay for leakage and losses"
    )

    clock_source: Argument = "external"
    time_source: Argument = "external"
    frequency_error_hz: Annotated[float, Field(strict=True, gt=0)] = Field(
        description="The most by which two radios' carriers differ"
    )
    time_error: Annotated[float, Field(strict=True, ge=0, le=0.1)] = Field(
        1e-4, description="The most by which a burst comes early or late"
    )
    lead_time: Annotated[float, Field(strict=True, ge=0.01, le=1)] = Field(
        0.3, description="The device gets a burst this long before it starts"
    )

    @model_validator(mode="before")
    @classmethod
    def _read_calibration_file(cls, data: Any) -> Any:
        path = data.get("calibration") if isinstance(data, dict) else None
        if not isinstance(path, str | Path):
            return data
        if not isinstance(frequency := data.get("frequency_hz"), int | float):
            return data | {"calibration": ()}  # the fault to report is the frequency's
        try:
            return data | {"calibration": read_calibration(Path(path), frequency)}
        except (BadInputError, ValueError) as error:
            raise ValueError(f"calibration: {error}") from None

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        if len({row.gain for row in self.calibration}) < len(self.calibration):
            raise ValueError("calibration: a gain is listed twice")
        if self.idle_antenna and not self.tx_antenna:
            raise ValueError("idle_antenna: it needs a tx_antenna to switch back to")
        if self.time_error * self.sample_rate > MAX_TIME_ERROR_SAMPLES:
            most = MAX_TIME_ERROR_SAMPLES / self.sample_rate
            raise ValueError(f"time_error: at this sample_rate, the search covers {most:.3g} s")
        return self


RadioSettings = Annotated[
    IwSettings | ProgramSettings | PluginSettings | SoapySettings, Field(discriminator="kind")
]


def radio_tables(node: Any) -> list[dict[str, Any]]:
    """The `radios.MODE` tables of a node's settings, before those are known to be well formed."""
    radios = node.get("radios") if isinstance(node, dict) else None
    tables = radios.values() if isinstance(radios, dict) else ()
    return [table for table in tables if isinstance(table, dict)]


def shortest_lease(radio: RadioSettings) -> float:
    """The shortest lease under which this radio stays on the air, on a quick control network.

    A lease must outlast the time that a radio takes to carry out a command. That time is taken to
    be `silence_time`, the only such figure that the settings give.
    """
    return round(least_lease(0.0, radio.silence_time), 6)


def lease_problem(lease: float, radios: Mapping[str, RadioSettings]) -> str | None:
    """Why the slowest of a node's radios cannot stay on the air under this lease, if it cannot."""
    mode = max(radios, key=lambda mode: radios[mode].silence_time, default=None)
    if mode is None or lease >= (needed := shortest_lease(radios[mode])):
        return None
    return (
        f"a lease of {lease:g} s is too short for radio {mode!r}, whose silence_time is "
        f"{radios[mode].silence_time:g} s; it needs a lease of at least {needed:g} s"
    )


def with_peers(
    radios: Mapping[str, Mapping[str, RadioSettings]],
) -> dict[str, dict[str, RadioSettings]]:
    """Every node's radios by mode, with each `iw` card told of the other cards on its mode.

    Peers that are already written out are kept.
    """
    announced: dict[str, dict[str, IwPeer]] = {}
    for node, modes in radios.items():
        for mode, card in modes.items():
            if isinstance(card, IwSettings):
                others = announced.setdefault(mode, {})
                others[node] = _announce(card, others, f"node {node!r}, radio {mode!r}")

    def informed(node: str, mode: str, radio: RadioSettings) -> RadioSettings:
        if not isinstance(radio, IwSettings):
            return radio
        others = {other: peer for other, peer in announced[mode].items() if other != node}
        return radio.replace(peers=others | radio.peers)

    return {
        node: {mode: informed(node, mode, radio) for mode, radio in modes.items()}
        for node, modes in radios.items()
    }


def _announce(card: IwSettings, others: Mapping[str, IwPeer], place: str) -> IwPeer:
    if card.address is None:
        raise BadInputError(f"{place}: give the card's MAC address, by which its peers know it")
    for other, peer in others.items():
        if peer.address == card.address:
            raise BadInputError(f"{place}: node {other!r} has the address {card.address} too")
    at_card = max(card.sounding_power_dbm, MIN_CARD_DBM)
    return IwPeer(address=card.address, power_dbm=at_card - card.attenuation_db)
