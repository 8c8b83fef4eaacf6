"""A radio as a class. `pyproject.toml` registers it under the name "folder"."""

from collections.abc import Mapping
from typing import Any

from folder_air import Transceiver

from hetopt.radios import Gain, RadioError


class FolderRadio:
    def __init__(self, node: str, mode: str, options: Mapping[str, Any]) -> None:
        if "air" not in options:
            raise RadioError("the option 'air' is missing")
        self._hardware = Transceiver(node, options)

    def silence(self) -> None:
        self._hardware.set_power(0)

    def transmit(self, watts: float) -> None:
        self._hardware.set_power(watts)

    def power(self) -> float:
        return self._hardware.power()

    def sound(self) -> None:
        self._hardware.send_pilots()

    def measure(self) -> dict[str, Gain]:
        return {node: Gain(gain) for node, gain in self._hardware.gains().items()}
