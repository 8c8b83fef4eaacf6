"""The time and the frequency that radios share.

Shared time is in nanoseconds of UTC. A pulse each second gives it exactly, and the host's clock
says which second that is. The device's own time is never set, so a restart cannot disturb it.
"""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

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

#: What SoapyBladeRF calls the clock source that other drivers call "external".
_REFERENCE_INPUT = "ref_in"
#: A pulse that is further than this from a whole second of the host's clock is nearly half way
#: between two, and two hosts could then give the same pulse different seconds.
_MOST_PULSE_OFFSET = 0.4
#: If the last pulse is older than this many seconds, one has been missed.
_OLDEST_PULSE = 1.2
#: The samples by which two converters may drift apart in one burst.
_MOST_SLIP = 0.25
#: Seconds for a reference to lock, and for the first pulse to come.
_SETTLING = 1.5

#: The device's clock is compared with the host's at this many of its ticks, or more.
_LEAST_TICKS = 5
#: Seconds between two readings, and after which the best comparison so far has to do.
_POLL, _LONGEST_COMPARISON = 5e-5, 0.15
#: A clock that has not moved in this many seconds has stopped.
_STANDSTILL = 0.5


class ClockOffsets(NamedTuple):
    """The nanoseconds by which the device's clock leads the shared time, and the host's clock."""

    shared: int
    host: int


class Clocks:
    """Creating one selects the device's sources. Methods raise `RadioError` if one is missing."""

    def __init__(self, device: "SoapyDevice", radio: SoapySettings) -> None:
        self._device, self._radio = device, radio
        if not device.call("hasHardwareTime"):
            raise RadioError(f"{device.name} keeps no time, so it cannot send timed bursts")
        if radio.time_source != HOST and not device.call("hasHardwareTime", "PPS"):
            raise RadioError(
                f"{device.name} cannot tell the time of a pulse; set time_source = {HOST!r}, "
                "and a time_error that covers the difference between the hosts' clocks"
            )
        #: The device's name for its reference, or None if its driver offers no choice.
        self.reference = self._select_reference()
        if radio.time_source != HOST:
            self._select_pulse()

    def settle(self, start_receiver: Callable[[], None]) -> None:
        """Wait until the clocks can be used. Setting a sample rate after this would upset them."""
        device = self._device
        reading = device.call("getHardwareTime")
        time.sleep(0.01)
        if device.call("getHardwareTime") == reading:
            # A Lime's clock is the timestamp of the last packet that it has received.
            start_receiver()
        self._lead_over_host(within=math.inf)
        deadline = time.monotonic() + _SETTLING
        if self._radio.time_source != HOST:
            # The pulse on record may be one that a USRP made itself, before its source was set.
            old = device.call("getHardwareTime", "PPS")
            while device.call("getHardwareTime", "PPS") == old:
                if time.monotonic() > deadline:
                    raise self._no_pulse()
                time.sleep(0.02)
        while True:
            try:
                self.offsets()
                return
            except RadioError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)

    def offsets(self) -> ClockOffsets:
        """Check the reference, the clock and the pulse, and compare the clocks."""
        self._check_lock()
        if self._radio.time_source == HOST:
            host = self._lead_over_host(within=self._radio.time_error / 4)
            return ClockOffsets(host, host)
        host = self._lead_over_host(within=0.01)
        now = time.time_ns()
        pulse: int = self._device.call("getHardwareTime", "PPS")
        if now + host - pulse > _OLDEST_PULSE * SECOND:
            raise self._no_pulse()
        second = (pulse - host + SECOND // 2) // SECOND * SECOND
        if (gap := abs(pulse - host - second) / SECOND) > _MOST_PULSE_OFFSET:
            raise RadioError(
                f"the pulse comes {gap:.2f} s from a whole second of the host's clock, which must "
                f"be within {_MOST_PULSE_OFFSET:g} s; set that clock by NTP"
            )
        return ClockOffsets(pulse - second, host)

    def _select_reference(self) -> str | None:
        device, wanted = self._device, self._radio.clock_source
        offered = device.call("listClockSources")
        if not (offered or device.get("ClockSource")) and wanted in ("external", "internal"):
            return None
        if wanted == "external" and _REFERENCE_INPUT in offered:
            wanted = _REFERENCE_INPUT
        if offered and wanted not in offered:
            choices = ", ".join(offered)
            raise RadioError(f"{device.name} has no clock_source {wanted!r}, only {choices}")
        device.set("ClockSource", wanted)
        return wanted

    def _select_pulse(self) -> None:
        try:
            self._device.set("TimeSource", self._radio.time_source)
        except RadioError as error:
            if self._radio.time_source != "external" or self.reference != "external":
                raise
            # Which of the two is plugged in cannot be told safely: 10 MHz passes for pulses.
            raise RadioError(
                'a device with one input, such as a B200mini, needs clock_source = "internal" for '
                f'a pulse or time_source = "host" for 10 MHz: {error}'
            ) from None

    def _check_lock(self) -> None:
        device = self._device
        if self.reference is not None:
            device.confirm("ClockSource")
        # LimeSuite's sensor is of its own synthesiser. UHD's is of the lock to a reference from
        # outside, and reads false on a USRP that runs from its own oscillator.
        sensors = {"clock_locked"} | ({"ref_locked"} if self.reference != "internal" else set())
        for sensor in sensors.intersection(device.call("listSensors")):
            if device.call("readSensor", sensor) != "true":
                raise RadioError(
                    f"{device.name} is not locked to its {self._radio.clock_source} clock"
                )

    def _lead_over_host(self, within: float) -> int:
        """The device's time less the host's, to `within` seconds if that can be had in time.

        A reading is always old when it arrives: by the trip over USB and, on a Lime, by the time
        since the last packet. So the clock is watched as it ticks, and the freshest reading counts.
        """
        began = time.monotonic()
        leads: list[int] = []
        sharp = False
        last_asked, last_reading = time.time_ns(), self._device.call("getHardwareTime")
        while True:
            asked, reading = time.time_ns(), self._device.call("getHardwareTime")
            answered, spent = time.time_ns(), time.monotonic() - began
            if reading > last_reading:  # the tick came between `last_asked` and `answered`
                leads.append(reading - answered)
                sharp |= answered - last_asked <= within * SECOND
            if leads and (spent > _LONGEST_COMPARISON or (sharp and len(leads) >= _LEAST_TICKS)):
                return max(leads)
            if spent > _STANDSTILL:
                raise RadioError(f"the clock of {self._device.name} does not run")
            if reading == last_reading:
                time.sleep(_POLL)
            last_asked, last_reading = asked, reading

    def _no_pulse(self) -> RadioError:
        source = self._radio.time_source
        return RadioError(f"{self._device.name} gets no {source} pulse each second")


def longest_transmission(radio: SoapySettings) -> float:
    """The seconds for which a receiver can follow a transmitter.

    One limit is the search over frequency. The other is the slip between the two converters: a
    radio's one reference drives its converter and its carrier, so both err by the same fraction.
    """
    turns = min(MAX_TURNS, _MOST_SLIP * radio.frequency_hz / radio.sample_rate)
    return turns / radio.frequency_error_hz


def check_length(radio: SoapySettings, samples: int) -> None:
    """Raise `RadioError` for a transmission that the receiver could not follow."""
    seconds, longest = samples / radio.sample_rate, longest_transmission(radio)
    if seconds > longest:
        # A little less than the exact figure, so that it still does after it has been rounded.
        error = 0.995 * radio.frequency_error_hz * longest / seconds
        raise RadioError(
            f"it would last {seconds:.3g} s, and a frequency_error_hz of "
            f"{radio.frequency_error_hz:g} allows {longest:.3g} s; an "
            f"error below {error:.3g} Hz would do, or a shorter transmission"
        )


def rate_warning(radio: SoapySettings, reported_rate: float) -> str | None:
    """What follows from a device's rounding of the sample rate, if that can lose a burst."""
    slip_a_second = abs(reported_rate - radio.sample_rate)
    if slip_a_second * longest_transmission(radio) <= _MOST_SLIP:
        return None
    return (
        f"its sample rate is {reported_rate:.12g}; with a radio that has exactly "
        f"{radio.sample_rate:.12g}, bursts longer than {_MOST_SLIP / slip_a_second:.3g} s are lost"
    )
