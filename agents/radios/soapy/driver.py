"""A software-defined radio in its own process. Its lease lets only bursts on the air."""

import atexit
from collections.abc import Mapping
from typing import Any

from agents.radios.driver import Gain, RadioError
from agents.radios.settings import SoapySettings
from agents.radios.soapy.calibration import levels
from agents.radios.soapy.clocks import Clocks
from agents.radios.soapy.device import SoapyDevice
from agents.radios.soapy.player import Player, rest
from agents.radios.soapy.recorder import Recorder

_NOT_LOUDLY = "a software-defined radio sounds only with covert pilots"


class SoapyDriver:
    """Implements `Driver`, and takes the jobs of `stream`."""

    def __init__(self, node: str, mode: str, options: Mapping[str, Any]) -> None:
        self._radio = radio = SoapySettings.model_validate(options)
        self._device = device = SoapyDevice(radio.device, radio.module, radio.channel)
        device.require("TX")
        try:  # first of all, since some radios keep their carrier after a kill
            rest(device, radio)
        finally:
            device.end_transmission()
        try:
            device.require("RX")
            tuning = radio.frequency_hz, radio.sample_rate, radio.frequency_error_hz / 2
            device.tune("RX", *tuning)
            device.fix_rx_gain(radio.rx_gain)
            if radio.rx_antenna:
                device.set("Antenna", radio.rx_antenna, "RX")
            self._clocks = Clocks(device, radio)
            self._try_gain()
            device.tune("TX", *tuning)  # last, since a radio that fails is opened again and again
        except RadioError as error:
            raise RadioError(str(error), silent=True) from None
        self._leased = 0.0
        self._player: Player | None = None
        self._recorder = Recorder(device, radio.sample_rate)
        atexit.register(self._recorder.close)

    def silence(self) -> None:
        self.transmit(0.0)

    def transmit(self, watts: float) -> None:
        self._leased = watts
        if self._player and self._player.level.power > watts:
            self._player.stop()

    def power(self) -> float:
        self._check()
        player = self._player
        if player is None or player.over:
            rest(self._device, self._radio)
        return player.level.power if player and player.on else 0.0

    def sound(self) -> None:
        raise RadioError(_NOT_LOUDLY)

    def measure(self) -> Mapping[str, Gain]:
        raise RadioError(_NOT_LOUDLY)

    def stream(self, do: str, path: str = "", gain: float = 0, samples: int = 0) -> dict[str, Any]:
        """Each job returns at once. An outcome with a `problem` leaves the radio working."""
        self._check()
        try:
            match do:
                case "play":
                    return self._play(path, gain)
                case "progress":
                    lost = {"problem": "its process was restarted during the burst"}
                    return self._player.outcome() if self._player else lost
                case "record":
                    offset = self._clocks.offset()
                    return {"origin": self._recorder.start(path, samples) - offset}
                case "stop":
                    self._recorder.stop(path)
                    return {}
        except OSError as error:
            return {"problem": f"{path}: {error.strerror}"}
        raise RadioError(f"unknown job {do!r}")

    def _try_gain(self) -> None:
        """A device that ignores its gain looks well at rest. The chain is off for this."""
        resting = self._device.get("Gain", "TX")
        for level in [level for level in levels(self._radio) if level.gain != resting][:1]:
            try:
                self._device.set("Gain", level.gain, "TX")
            finally:
                rest(self._device, self._radio)

    def _play(self, path: str, gain: float) -> dict[str, Any]:
        level = next((level for level in levels(self._radio) if level.gain == gain), None)
        if level is None or level.power > self._leased:
            return {"problem": "no lease covers the burst"}
        if self._player and not self._player.over:
            return {"problem": "another burst is on the air"}
        offset = self._clocks.offset()
        self._player = Player(self._device, self._radio, level, open(path, "rb"), offset)  # noqa: SIM115
        return {}

    def _check(self) -> None:
        if failure := (self._player and self._player.failure) or self._recorder.failure:
            raise failure
