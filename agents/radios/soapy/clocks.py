"""The time and the frequency that radios share.

Shared time is in nanoseconds of UTC. A pulse each second gives it exactly, and the host's clock
says which second that is. The device's own time is never set, so a restart cannot disturb it.
"""

import time
from typing import TYPE_CHECKING

from agents.modem.layout import MAX_TURNS
from agents.radios.driver import RadioError
from agents.radios.settings import SoapySettings

if TYPE_CHECKING:
    from agents.radios.soapy.device import SoapyDevice

SECOND = 10**9
#: Bursts start at multiples of this, so a receiver that is told no time has few to try.
START_EVERY = SECOND // 2
#: The `time_source` for a device that cannot tell the time of a pulse.
HOST = "host"

#: What UHD's and LimeSuite's modules call the sensor.
_LOCK_SENSORS = ("ref_locked", "clock_locked")
#: Nearer to half a second than this, two hosts could give one pulse different seconds.
_MOST_PULSE_OFFSET = 0.4
#: The samples by which two converters may drift apart in one burst.
_MOST_SLIP = 0.25
#: Seconds for a reference to lock, and for the first pulse to come.
_SETTLING = 1.5


class Clocks:
    """Raises `RadioError` whenever the reference or the time source is not there."""

    def __init__(self, device: "SoapyDevice", radio: SoapySettings) -> None:
        self._device, self._radio = device, radio
        if not device.call("hasHardwareTime"):
            raise RadioError(f"{device.name} keeps no time, so it cannot send timed bursts")
        device.set("ClockSource", radio.clock_source)
        if radio.time_source != HOST:
            device.set("TimeSource", radio.time_source)
        settled = time.monotonic() + _SETTLING
        while time.monotonic() < settled:
            try:
                self.offset()
            except RadioError:
                time.sleep(0.1)
            else:
                return
        self.offset()

    def offset(self) -> int:
        """The device's time less the shared time."""
        device, radio = self._device, self._radio
        device.confirm("ClockSource", radio.clock_source, None)
        for sensor in set(_LOCK_SENSORS) & set(device.call("listSensors")):
            if device.call("readSensor", sensor) != "true":
                raise RadioError(f"{device.name} is not locked to its {radio.clock_source} clock")
        if radio.time_source == HOST:
            return min(self._against_host() for _ in range(5))[1]
        pulse: int = device.call("getHardwareTime", "PPS")
        _, rough = self._against_host()
        if time.time_ns() + rough - pulse > 1.2 * SECOND:
            raise RadioError(f"{device.name} gets no {radio.time_source} pulse each second")
        second = (pulse - rough + SECOND // 2) // SECOND * SECOND
        if (gap := abs(pulse - rough - second) / SECOND) > _MOST_PULSE_OFFSET:
            raise RadioError(
                f"the pulse comes {gap:.2f} s from a whole second of the host's clock, which must "
                f"be within {_MOST_PULSE_OFFSET:g} s; set that clock by NTP"
            )
        return pulse - second

    def _against_host(self) -> tuple[int, int]:
        """How long a reading took, and the device's time less the host's."""
        before = time.time_ns()
        reading: int = self._device.call("getHardwareTime")
        after = time.time_ns()
        return after - before, reading - (before + after) // 2


def check_length(radio: SoapySettings, samples: int) -> None:
    """Refuse what the receiver could not follow. One reference drives carrier and converter."""
    turns = min(MAX_TURNS, _MOST_SLIP * radio.frequency_hz / radio.sample_rate)
    seconds = samples / radio.sample_rate
    if radio.frequency_error_hz * seconds > turns:
        raise RadioError(
            f"it would last {seconds:.3g} s, and a frequency_error_hz of "
            f"{radio.frequency_error_hz:g} allows {turns / radio.frequency_error_hz:.3g} s; an "
            f"error below {turns / seconds * 0.995:.3g} Hz would do, or a shorter transmission"
        )
