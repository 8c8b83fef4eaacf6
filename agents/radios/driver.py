"""What a radio written as a Python class provides."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from protocol.errors import HetoptError

#: Of the JSON lines that pass between the dead-man process and a radio's program.
PROTOCOL_VERSION = 1
ENTRY_POINT_GROUP = "hetopt.radios"


class RadioError(HetoptError):
    """A radio failed. `silent` vouches that it is off the air all the same, as when unplugged."""

    def __init__(self, message: str, *, silent: bool = False) -> None:
        super().__init__(message)
        self.silent = silent


class Gain(NamedTuple):
    """The SNR per watt at a transmitter's antenna, and the standard error of that estimate."""

    gain: float
    error: float = 0.0


class Driver(Protocol):
    """One radio. It has a process to itself, so methods may block, and raise when they fail."""

    def __init__(self, node: str, mode: str, options: Mapping[str, Any]) -> None:
        """Find the hardware, without putting it on the air."""

    def silence(self) -> None:
        """Go off the air, from any state, including one that an earlier process left behind."""

    def transmit(self, watts: float) -> None:
        """Hold at most `watts` at the antenna. Round down, to silence if need be."""

    def power(self) -> float:
        """The watts at the antenna, read back from the hardware. Zero when off the air."""

    def sound(self) -> None:
        """Start sending pilots and listening for those of others."""

    def measure(self) -> Mapping[str, Gain]:
        """What has been heard since `sound`, by the transmitter's node id."""
