"""A Wi-Fi card as a mesh point.

A mesh point sends beacons for as long as it is up, and no card has a power of zero watts. So
silence means that the interface is down, and the power is set before it comes up.
"""

import math
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

from agents.radios.driver import Gain, RadioError
from agents.radios.iw import output
from protocol.units import from_db, from_dbm, to_dbm

#: The standard error of a gain, as a fraction of it. Signal and noise come in whole decibels.
GAIN_ERROR = from_db(0.5) - 1
#: In units of 1.024 ms. The usual 1000 would leave a sounding only two or three pilots.
BEACON_INTERVAL = 100
#: The kernel also takes 0, but ath11k and ath12k skip it and keep whatever power they had.
MIN_CARD_DBM = 1
#: No card is stronger. Asking for more than a card has gives the most that it has.
MAX_CARD_DBM = 40
#: The most that the kernel allows. By default, a card would link with only 32 of its neighbours.
MAX_MESH_PEERS = 255
# A power on the grid must not slip a whole step on its way through watts.
_GRID_SLACK_DB = 1e-11
_WARNINGS_KEPT = 1000
_LONGEST_COMPLAINT = 500


class Card:
    """Implements `Driver`. The options are those of `IwSettings`, already validated."""

    def __init__(self, node: str, mode: str, options: Mapping[str, Any]) -> None:
        self._options = options
        self._interface: str = options["interface"]
        self._joined = False
        self._warned: set[str] = set()
        self.silence()  # first, so that no later complaint leaves the card on the air
        try:
            self._prepare()
        except RadioError as error:
            raise RadioError(str(error), silent=not self._is_up()) from None

    def silence(self) -> None:
        self._joined = False
        self._run("ip", "link", "set", "dev", self._interface, "down")

    def transmit(self, watts: float) -> None:
        card_dbm = to_dbm(watts) + self._options["attenuation_db"] + _GRID_SLACK_DB
        if card_dbm < MIN_CARD_DBM:
            self.silence()
        else:
            self._go_on_air(min(math.floor(card_dbm), MAX_CARD_DBM))

    def power(self) -> float:
        if self._is_up():
            return from_dbm(self._card_dbm() - self._options["attenuation_db"])
        if self._joined:
            raise RadioError(f"something else took {self._interface!r} down", silent=True)
        return 0.0

    def sound(self) -> None:
        self.silence()  # forgets the stations, so that none is left from before
        announced = self._options["sounding_power_dbm"]
        if announced < MIN_CARD_DBM:
            self._warn(f"sounds at {MIN_CARD_DBM} dBm, since some cards ignore {announced} dBm")
            announced = MIN_CARD_DBM
        self._go_on_air(announced)
        if (held := self._card_dbm()) != announced:
            cause = f"holds {held:g} dBm, not the sounding_power_dbm of {announced}"
            raise RadioError(f"{self._interface!r} {cause}")

    def measure(self) -> dict[str, Gain]:
        signals = output.station_signals(self._iw("station", "dump"))
        noise = self._noise_dbm()
        gains = {}
        for node, peer in self._options["peers"].items():
            if peer["address"] not in signals:
                continue
            signal = signals[peer["address"]]
            if signal is None or signal > peer["power_dbm"]:
                self._warn(f"impossible signal from {node!r}")
                continue
            gain = from_db(signal - noise) / from_dbm(peer["power_dbm"])
            gains[node] = Gain(gain, gain * GAIN_ERROR)
        return gains

    def _prepare(self) -> None:
        info = self._iw("info")
        expected, actual = self._options["address"], output.field(info, "addr")
        if expected not in (None, actual):
            raise RadioError(f"{self._interface!r} has the address {actual}, not {expected}")
        if output.field(info, "type") != "mesh point":
            self._iw("set", "type", "mp")

    def _go_on_air(self, card_dbm: int) -> None:
        self._iw("set", "txpower", "fixed", str(100 * card_dbm))
        if not self._joined:
            self._run("ip", "link", "set", "dev", self._interface, "up")
            channel = "freq", str(self._options["frequency_mhz"])
            beacons = "beacon-interval", str(BEACON_INTERVAL)
            peers = f"mesh_max_peer_links={MAX_MESH_PEERS}"
            self._iw("mesh", "join", self._options["mesh_id"], *channel, *beacons, peers)
            self._joined = True

    def _is_up(self) -> bool:
        link = self._run("ip", "link", "show", "dev", self._interface)
        flags = link.partition("<")[2].partition(">")[0]
        if not flags:
            raise RadioError(f"ip does not say whether {self._interface!r} is up")
        return "UP" in flags.split(",")

    def _card_dbm(self) -> float:
        dbm = output.transmit_power(self._iw("info"))
        if dbm is None:
            raise RadioError(f"{self._interface!r} does not report its power")
        return dbm

    def _noise_dbm(self) -> float:
        noise: float | None = self._options["noise_dbm"]
        if noise is None:
            noise = output.noise_floor(self._iw("survey", "dump"), self._options["frequency_mhz"])
        if noise is None:
            raise RadioError(f"{self._interface!r} reports no possible noise floor; set noise_dbm")
        return noise

    def _warn(self, warning: str) -> None:
        """Once each, since the same commands run every second."""
        if warning not in self._warned:
            if len(self._warned) == _WARNINGS_KEPT:
                self._warned.clear()
            self._warned.add(warning)
            print(f"{self._interface!r}: {warning}", file=sys.stderr)

    def _iw(self, *words: str) -> str:
        return self._run("iw", "dev", self._interface, *words)

    def _run(self, program: str, *words: str) -> str:
        """No timeout: the dead-man process kills this whole process group when it is late."""
        path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/sbin")
        if path is None:
            package = "iproute2" if program == "ip" else program
            raise RadioError(f"the program {program} is missing; install the package {package}")
        done = subprocess.run(
            [path, *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=os.environ | {"LC_ALL": "C"},
        )
        command = " ".join([program, *words])
        # The kernel's own reason comes on one line, and iw's error number on another.
        lines = filter(None, map(str.strip, done.stderr.splitlines()))
        complaint = "; ".join(lines)[:_LONGEST_COMPLAINT]
        if done.returncode == 0:
            if complaint:
                self._warn(f"`{command}` said: {complaint}")
            return done.stdout
        cause = complaint or f"status {done.returncode}"
        if program == "ip" and ("Cannot find device" in cause or "does not exist" in cause):
            raise RadioError(f"there is no interface {self._interface!r}", silent=True)
        if "not permitted" in cause:
            cause += "; the agent needs CAP_NET_ADMIN"
        raise RadioError(f"`{command}` failed: {cause}")
