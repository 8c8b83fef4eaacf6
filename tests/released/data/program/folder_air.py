"""Pretend hardware for the two examples. Replace it with calls to your own.

A transceiver's register is a file in a folder that stands for the air. Like most real hardware, it
has a few power steps, and stays on the air when the process that set it dies.
"""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

MIN_DBM, MAX_DBM, PILOT_DBM = -60, 20, 0
NOISE_DBM = -100


def _watts(dbm: float) -> float:
    return math.pow(10, (dbm - 30) / 10)


class Transceiver:
    def __init__(self, node: str, options: Mapping[str, Any]) -> None:
        self._air = Path(options["air"])
        self._loss_db: Mapping[str, float] = options.get("loss_db", {})
        self._register = self._air / f"{quote(node, safe='')}.json"
        self._air.mkdir(parents=True, exist_ok=True)

    def set_power(self, watts: float, *, pilots: bool = False) -> None:
        """Round down to whole dBm. Below the lowest step, go off the air."""
        steps = (_watts(dbm) for dbm in range(MAX_DBM, MIN_DBM - 1, -1))
        held = next((step for step in steps if step <= watts), 0.0)
        draft = self._register.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps({"watts": held, "pilots": pilots}))
        draft.replace(self._register)

    def power(self) -> float:
        return float(json.loads(self._register.read_text())["watts"])

    def send_pilots(self) -> None:
        self.set_power(_watts(PILOT_DBM), pilots=True)

    def gains(self) -> dict[str, float]:
        """The SNR per watt of each node in range that is sending pilots now."""
        registers = {unquote(file.stem): file for file in self._air.glob("*.json")}
        return {
            node: math.pow(10, -self._loss_db[node] / 10) / _watts(NOISE_DBM)
            for node, file in registers.items()
            if node in self._loss_db and json.loads(file.read_text())["pilots"]
        }
