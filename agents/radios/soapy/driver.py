"""A software-defined radio in its own process. It holds no power: a lease only permits a burst."""

import atexit
from collections.abc import Mapping
from typing import Any

from agents.radios.driver import Gain, RadioError
from agents.radios.settings import SoapySettings
from agents.radios.soapy.calibration import levels
from agents.radios.soapy.clocks import Clocks, rate_warning
from agents.radios.soapy.device import GAIN_ROUNDING_DB, SoapyDevice
from agents.radios.soapy.player import Player
from agents.radios.soapy.recorder import Recorder
from agents.radios.soapy.transmitter import SoapyTransmitter

_NO_LOUD_PILOTS = "a software-defined radio sounds only with covert pilots"
_NO_REFERENCE_SETTING = (
    "its driver cannot select a reference, or tell which is in use; "
    "frequency_error_hz must cover the one that the device takes by itself"
)
_BUSY = {"problem": "another burst is on the air"}


class SoapyDriver:
    """Implements `Driver`, and adds `stream`, by which the agent sends and receives samples."""

    def __init__(self, node: str, mode: str, options: Mapping[str, Any]) -> None:
        self._radio = radio = SoapySettings.model_validate(options)
        self._device = device = SoapyDevice(radio.device, radio.module, radio.channel)
        # This comes first, since some radios keep their carrier after a kill.
        self._transmitter = SoapyTransmitter(device, radio.tx_antenna, radio.idle_antenna)
        self._leased_watts = 0.0
        self._player: Player | None = None
        try:
            self._set_up()
        except RadioError as error:
            raise RadioError(str(error), silent=True) from None

    def silence(self) -> None:
        self.transmit(0.0)

    def transmit(self, watts: float) -> None:
        self._leased_watts = watts
        if self._player and self._player.level.power > watts:
            self._player.stop()

    def power(self) -> float:
        self._raise_any_failure()
        if not self._playing:
            self._transmitter.idle()
        return self._player.level.power if self._player and self._player.on else 0.0

    def sound(self) -> None:
        raise RadioError(_NO_LOUD_PILOTS)

    def measure(self) -> Mapping[str, Gain]:
        raise RadioError(_NO_LOUD_PILOTS)

    def stream(
        self, do: str, path: str = "", gain: float = 0, reported_gain: float = 0, samples: int = 0
    ) -> dict[str, Any]:
        """Each job returns at once. An outcome with a `problem` leaves the radio working."""
        self._raise_any_failure()
        try:
            match do:
                case "warnings":
                    return {"warnings": self._warnings()}
                case "try_gain":
                    return _BUSY if self._playing else {"gain": self._transmitter.try_gain(gain)}
                case "play":
                    return _BUSY if self._playing else self._play(path, gain, reported_gain)
                case "progress":
                    lost = {"problem": "its process was restarted during the burst"}
                    return self._player.outcome() if self._player else lost
                case "record":
                    return self._record(path, samples)
                case "stop":
                    return {"gaps": self._recorder.stop(path)}
        except OSError as error:
            return {"problem": f"{path}: {error.strerror}"}
        raise RadioError(f"unknown job {do!r}")

    @property
    def _playing(self) -> bool:
        return self._player is not None and not self._player.over

    def _set_up(self) -> None:
        """A radio that fails is opened again and again, so steps that may emit a tone are last."""
        device, radio = self._device, self._radio
        device.require("RX")
        self._clocks = Clocks(device, radio)
        # Both rates are set before the clocks settle, since setting one restarts a Lime's clock.
        device.set("SampleRate", radio.sample_rate, "RX")
        device.set("SampleRate", radio.sample_rate, "TX")
        device.set("Frequency", radio.frequency_hz, "RX")
        device.fix_rx_gain(radio.rx_gain)
        if radio.rx_antenna:
            device.set("Antenna", radio.rx_antenna, "RX")
        self._recorder = Recorder(device, device.confirm("SampleRate", "RX"))
        atexit.register(self._recorder.close)
        self._clocks.settle(self._recorder.keep_running)
        self._try_transmitter()
        device.set("Frequency", radio.frequency_hz, "TX")
        self._transmitter.idle()  # tuning may have chosen a port

    def _try_transmitter(self) -> None:
        """A device that ignores its gain or its port looks well for as long as it is idle."""
        idle_gain = self._device.get("Gain", "TX")
        gains = (level.gain for level in levels(self._radio))
        if (gain := next((g for g in gains if g > idle_gain + GAIN_ROUNDING_DB), None)) is not None:
            self._transmitter.try_gain(gain)
        self._transmitter.try_port()

    def _warnings(self) -> list[str]:
        no_reference = self._clocks.reference is None and self._radio.clock_source != "internal"
        rate = rate_warning(self._radio, self._device.confirm("SampleRate", "TX"))
        return [_NO_REFERENCE_SETTING] * no_reference + ([rate] if rate else [])

    def _play(self, path: str, gain: float, reported_gain: float) -> dict[str, Any]:
        known = levels(self._radio, {gain: reported_gain})
        level = next((level for level in known if level.gain == gain), None)
        if level is None or level.power > self._leased_watts:
            return {"problem": "no lease covers the burst"}
        offsets = self._clocks.offsets()
        self._player = Player(self._transmitter, self._radio, level, open(path, "rb"), offsets)  # noqa: SIM115
        return {}

    def _record(self, path: str, samples: int) -> dict[str, Any]:
        origin = self._recorder.start(path, samples)  # first, since comparing clocks takes time
        return {
            "origin": origin - self._clocks.offsets().shared,
            "rate": self._device.confirm("SampleRate", "RX"),
            "tuning_error": self._device.tuning_error("RX"),
        }

    def _raise_any_failure(self) -> None:
        if failure := (self._player and self._player.failure) or self._recorder.failure:
            raise failure
