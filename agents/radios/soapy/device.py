"""One channel of a SoapySDR device: its settings and its streams.

Neither half of a driver's settings can be trusted alone. A setter may do nothing and report no
error, so every setting is read back. A getter may give a default that the hardware never got, as
an RTL-SDR's sample rate and a bladeRF's gain mode do, so every setting is written once even if it
already reads right.
"""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import Any, Literal

from agents.radios.driver import RadioError

Direction = Literal["TX", "RX"]

#: Where Debian and Ubuntu put the bindings, which a virtual environment does not see.
SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"

#: How far a device's own rounding may take a setting from what was asked: in dB for a gain, and as
#: a fraction for the others. A device that is further off has ignored the setting.
GAIN_ROUNDING_DB = 1.5
FREQUENCY_ROUNDING = 1e-6
RATE_ROUNDING = 1e-5

#: Samples are moved in blocks of about this many seconds, so that a stream can be stopped quickly.
BLOCK_SECONDS = 0.02
#: A Lime drops the time of a write that does not fill one of its packets, of up to 1,360 samples.
_SMALLEST_BLOCK = 2048
_LARGEST_BLOCK = 2**15


def load_library() -> Any:
    """SoapySDR's bindings, which are optional, and are not on PyPI."""
    sys.path.append(SYSTEM_PACKAGES)
    try:
        return importlib.import_module("SoapySDR")
    except ImportError:
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        raise RadioError(
            f"SoapySDR is not installed for Python {version}. On Debian or Ubuntu, use the "
            "system's Python, and `apt install --no-install-recommends python3-soapysdr` with "
            "your radio's module, such as soapysdr-module-uhd",
        ) from None
    finally:
        sys.path.pop()  # or the system's other packages could stand in for missing ones


def block_size(rate: float) -> int:
    return min(max(round(rate * BLOCK_SECONDS), _SMALLEST_BLOCK), _LARGEST_BLOCK)


class SoapyDevice:
    """If `module` is given, no other driver is loaded, since some of them search the network.

    A setting is named as in SoapySDR's methods: "Gain" for `setGain` and `getGain`.
    """

    def __init__(self, arguments: str, module: str | None, channel: int) -> None:
        self.soapy, self._channel = load_library(), channel
        self.name = f"the device {arguments!r}"
        self._asked: dict[tuple[str, Direction | None], Any] = {}
        if module and (problem := self.soapy.loadModule(module)):
            raise RadioError(f"cannot load the module {module!r}: {problem}")
        try:
            self._device = self.soapy.Device(arguments)
        except RuntimeError as error:
            raise RadioError(f"cannot open {self.name}; is it plugged in? ({error})") from None

    def call(self, method: str, *arguments: Any, **options: Any) -> Any:
        try:
            return getattr(self._device, method)(*arguments, **options)
        except (RuntimeError, ValueError, IndexError) as error:
            # A driver raises the same exception for a value that it rejects and for a lost device.
            hint = "does it take that setting, and " if method.startswith("set") else ""
            cause = f"{method}: {error}"
            raise RadioError(f"{self.name} failed; {hint}is it plugged in? ({cause})") from None

    def check(self, code: int) -> None:
        """Raise `RadioError` if a call on a stream has returned an error."""
        if code < 0:
            raise RadioError(f"{self.name} failed; is it plugged in? ({self.soapy.errToStr(code)})")

    def require(self, direction: Direction) -> None:
        if self._channel >= self.call("getNumChannels", self._address(direction)[0]):
            job = "transmit" if direction == "TX" else "receive"
            raise RadioError(f"{self.name} has no {direction} channel {self._channel} to {job} on")

    def antennas(self, direction: Direction) -> tuple[str, ...]:
        return tuple(self.call("listAntennas", *self._address(direction)))

    def get(self, setting: str, direction: Direction | None = None) -> Any:
        return self.call(f"get{setting}", *self._address(direction))

    def set(self, setting: str, value: Any, direction: Direction | None = None) -> Any:
        """Write a setting, and return the value to which the device has rounded it.

        A value that was written before and still holds is not written again, since some radios
        emit a tone whenever they are tuned.
        """
        if self._asked.get((setting, direction)) == value:
            with contextlib.suppress(RadioError):
                return self.confirm(setting, direction)
        self._asked[setting, direction] = value
        self.call(f"set{setting}", *self._address(direction), value)
        return self.confirm(setting, direction)

    def confirm(self, setting: str, direction: Direction | None = None) -> Any:
        """The value that the device reports, which must be what was last `set`, or a rounding."""
        asked, reported = self._asked[setting, direction], self.get(setting, direction)
        if not self._is_rounding(setting, direction, asked, reported):
            name = f"{direction} {setting}" if direction else setting
            raise RadioError(
                f"{self.name} ignores its {name}: it has {reported!r}, not {asked!r}"
                + self._choices(setting, direction)
            )
        return reported

    def tuning_error(self, direction: Direction) -> float:
        """The hertz by which the device's rounding has put its oscillator above the frequency."""
        return float(self.confirm("Frequency", direction) - self._asked["Frequency", direction])

    def fix_rx_gain(self, gain: float) -> None:
        """Turn automatic gain off, since it would change the noise during a measurement."""
        try:
            self.set("GainMode", False, "RX")
        except RadioError:
            # Some USRPs that have no automatic gain reject even the request to turn it off.
            if self.get("GainMode", "RX") or self.call("hasGainMode", *self._address("RX")):
                raise
        self.set("Gain", gain, "RX")

    @contextlib.contextmanager
    def stream(self, direction: Direction, *, activate: bool = True) -> Iterator[Any]:
        address = self._address(direction)
        # As a stream starts, a Lime calibrates itself unless told not to. That emits a tone, and
        # takes an unknown part of the time that is left before a burst.
        offered = {option.key for option in self.call("getStreamArgsInfo", *address)}
        options = {"skipCal": "true"} if "skipCal" in offered else {}
        stream = self.call("setupStream", address[0], "CF32", [self._channel], options)
        try:
            if activate:
                self.check(self.call("activateStream", stream))
            yield stream
        finally:
            try:
                self.call("deactivateStream", stream)
            finally:
                self.call("closeStream", stream)

    def _is_rounding(
        self, setting: str, direction: Direction | None, asked: Any, reported: Any
    ) -> bool:
        if setting == "Gain":
            # A Lime's least gain can read back several decibels below its stated range.
            if reported < asked and asked == self.get("GainRange", direction).minimum():
                return True
            return bool(abs(reported - asked) <= GAIN_ROUNDING_DB)
        if fraction := {"Frequency": FREQUENCY_ROUNDING, "SampleRate": RATE_ROUNDING}.get(setting):
            return bool(abs(reported - asked) <= fraction * asked)
        return bool(reported == asked)

    def _choices(self, setting: str, direction: Direction | None) -> str:
        if setting == "Gain":
            gains = self.get("GainRange", direction)
            return f"; its range is {gains.minimum():g} to {gains.maximum():g}"
        if setting == "Antenna" and direction and (ports := self.antennas(direction)):
            return f"; its ports are {', '.join(ports)}"
        return ""

    def _address(self, direction: Direction | None) -> tuple[int, ...]:
        """The arguments by which SoapySDR names this channel, or none for the whole device."""
        return (getattr(self.soapy, f"SOAPY_SDR_{direction}"), self._channel) if direction else ()
