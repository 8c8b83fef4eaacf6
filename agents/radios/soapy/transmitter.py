"""A device's transmit chain, which is on for one burst at a time, and otherwise idle."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from agents.modem.chips import Samples
from agents.radios.driver import RadioError
from agents.radios.soapy.device import BLOCK_SECONDS, SoapyDevice, block_size

#: The name that LimeSuite gives to the transmit port that is connected to nothing.
_NO_PORT = "NONE"
#: Seconds within which a burst that is given no time is taken to start.
_UNTIMED_DELAY = 0.3

# A write that times out cannot be repeated: a bladeRF may have taken some of its samples, and does
# not say how many. So a write waits for as long as a working device could need. But a write that is
# waiting for room cannot be stopped, and no room comes until the burst starts. So the device is
# first given only as many samples as every device can hold, and the rest from just before the
# start.
_PRELOAD_SAMPLES = 2**14
_RESUME_SECONDS_EARLY = 0.1
_WRITE_TIMEOUT = 0.5

#: A USRP keeps up to 1,000 statuses. The bound is for a driver that repeats one without end.
_MOST_STATUSES = 2048
#: The fraction by which a device's clock may run slower than the host's.
_CLOCK_DRIFT = 1e-4
#: A device's clock that is this many seconds from where the host expects it has been restarted.
_CLOCK_JUMP = 0.1

_LATE = "the burst reached the device late; a longer lead_time may do"
_UNDERRUN = "an underrun cut the burst short: samples did not come fast enough"


class BurstError(RadioError):
    """A burst went wrong, though the device still works."""


class StartTime(NamedTuple):
    """One instant, by the device's clock and by the host's `time.monotonic`."""

    device_ns: int
    host: float


class SoapyTransmitter:
    """Creating one makes the transmitter idle, whatever state a killed process has left it in."""

    def __init__(self, device: SoapyDevice, port: str | None, idle_port: str | None) -> None:
        device.require("TX")
        self._device, self._port, self._idle_port = device, port, idle_port
        try:
            if idle_port is None and _NO_PORT in device.antennas("TX"):
                # A Lime's carrier leaks for as long as the device is open, stream or no stream.
                self._port, self._idle_port = port or device.get("Antenna", "TX"), _NO_PORT
            self.idle()
        finally:
            with device.stream("TX", activate=False):
                pass  # closing a stream turns off a chain that a killed process left on
        if self._port == _NO_PORT:
            ports = ", ".join(one for one in device.antennas("TX") if one != _NO_PORT)
            raise RadioError(f"{device.name} needs a transmit antenna: {ports}", silent=True)

    def idle(self) -> None:
        """Put all the loss that the device has between its transmitter and the antenna."""
        self._device.set("Gain", self._device.get("GainRange", "TX").minimum(), "TX")
        if self._idle_port:
            self._device.set("Antenna", self._idle_port, "TX")

    def try_gain(self, gain: float) -> float:
        """The value to which the device rounds this gain. The chain stays off."""
        try:
            return float(self._device.set("Gain", gain, "TX"))
        finally:
            self.idle()

    def try_port(self) -> None:
        """Raise `RadioError` if the device cannot switch to the port for bursts."""
        try:
            self._connect()
        finally:
            self.idle()

    def send(
        self,
        pieces: Iterable[Samples],
        gain: float,
        reported_gain: float,
        start: StartTime | None,
        stopped: Callable[[], bool],
    ) -> None:
        """Send one burst, at `start` or else at once, until it ends or `stopped` says so.

        `reported_gain` is what `try_gain` gave for `gain`, and so what the burst was charged for.
        Some radios emit a tone as a stream starts, so the gain goes up only after that.
        """
        device = self._device
        rate, tuning_error = device.confirm("SampleRate", "TX"), device.tuning_error("TX")
        blocks = _shifted(_split(pieces, block_size(rate)), -tuning_error / rate)
        if stopped():
            return
        with device.stream("TX") as stream:
            writer = _BurstWriter(device, stream, rate, start, stopped)
            try:
                if (reported := device.set("Gain", gain, "TX")) != reported_gain:
                    change = f"from {reported_gain:g} to {reported:g}"
                    raise RadioError(f"{device.name} has changed its TX Gain {change}")
                self._connect()
                writer.write(blocks)
            finally:
                try:
                    self.idle()  # first, since a USRP goes on to send all that it has been given
                finally:
                    writer.end()

    def _connect(self) -> None:
        if self._port:
            self._device.set("Antenna", self._port, "TX")


class _BurstWriter:
    """Feeds one burst to an open stream, and raises `BurstError` if it is late or runs dry."""

    def __init__(
        self,
        device: SoapyDevice,
        stream: Any,
        rate: float,
        start: StartTime | None,
        stopped: Callable[[], bool],
    ) -> None:
        self._device, self._soapy, self._stream = device, device.soapy, stream
        self._rate, self._start, self._stopped = rate, start, stopped
        self._starts_at = start.host if start else time.monotonic() + _UNTIMED_DELAY
        self._written = 0
        self._in_burst = False
        self._statuses_read_at = -math.inf

    def write(self, blocks: Iterable[Samples]) -> None:
        # A USRP has one queue of statuses for all its streams, with an entry for each late packet.
        # Those of an earlier burst must not be taken for this one's.
        self._read_statuses()
        self._check_clock()
        for block, last in _with_last(blocks):
            if self._start and self._written >= _PRELOAD_SAMPLES:
                self._wait_until(self._starts_at - _RESUME_SECONDS_EARLY)
            while len(block):
                if self._stopped():
                    return
                block = block[self._write_some(block, last) :]
            self._in_burst = not last
            self._check_statuses()
        # Most devices drop what they have yet to send when the stream is closed.
        self._wait_until(self._due() + BLOCK_SECONDS)
        self._check_statuses()

    def end(self) -> None:
        """End a burst that was cut short. A USRP keeps its chain on until it sees the end."""
        if self._in_burst:
            self._write_stream(np.zeros(1, np.complex64), self._soapy.SOAPY_SDR_END_BURST)

    def _write_some(self, block: Samples, last: bool) -> int:
        if time.monotonic() >= self._due():  # a bladeRF reports neither of these faults
            raise BurstError(_UNDERRUN if self._written else _LATE)
        flags = self._soapy.SOAPY_SDR_END_BURST if last else 0
        if self._start and not self._written:
            flags |= self._soapy.SOAPY_SDR_HAS_TIME
        self._in_burst = True
        taken = self._write_stream(block, flags)
        if taken in (0, self._soapy.SOAPY_SDR_TIMEOUT):
            raise RadioError(f"{self._device.name} has stopped taking samples")
        self._check(taken)
        self._written += taken
        return taken

    def _write_stream(self, block: Samples, flags: int) -> int:
        # The bindings take a bare pointer, so any other type or stride would send noise.
        block = np.ascontiguousarray(block, np.complex64)
        time_ns = self._start.device_ns if self._start and not self._written else 0
        timeout_us = round(1e6 * (max(self._starts_at - time.monotonic(), 0) + _WRITE_TIMEOUT))
        arguments = self._stream, [block], len(block), flags, time_ns, timeout_us
        return int(self._device.call("writeStream", *arguments).ret)

    def _due(self) -> float:
        """The host's time by which the device needs the next sample."""
        return self._starts_at + self._written / self._rate * (1 + _CLOCK_DRIFT)

    def _wait_until(self, moment: float) -> None:
        while not self._stopped() and (left := moment - time.monotonic()) > 0:
            time.sleep(min(left, BLOCK_SECONDS))
            self._check_statuses()

    def _check_clock(self) -> None:
        """Starting a stream restarts some devices' clocks, which would move the burst."""
        if self._start:
            before = time.monotonic()
            left = (self._start.device_ns - self._device.call("getHardwareTime")) / 1e9
            now = self._starts_at - left
            if not before - _CLOCK_JUMP < now < time.monotonic() + _CLOCK_JUMP:
                raise RadioError(f"the clock of {self._device.name} jumped as its stream started")

    def _check_statuses(self) -> None:
        # A Lime counts an underflow whenever the host's queue has been empty for 100 ms. That is
        # no fault while the burst waits for its start, or once the device has its last sample.
        streaming = self._in_burst and (not self._start or self._statuses_read_at > self._starts_at)
        for code in self._read_statuses():
            if streaming or code != self._soapy.SOAPY_SDR_UNDERFLOW:
                self._check(code)

    def _read_statuses(self) -> list[int]:
        """Empty the device's queue of statuses."""
        self._statuses_read_at = time.monotonic()
        codes: list[int] = []
        while len(codes) < _MOST_STATUSES:
            code = self._device.call("readStreamStatus", self._stream, timeoutUs=0).ret
            if code in (self._soapy.SOAPY_SDR_TIMEOUT, self._soapy.SOAPY_SDR_NOT_SUPPORTED):
                break
            codes.append(code)
        return codes

    def _check(self, code: int) -> None:
        if code == self._soapy.SOAPY_SDR_TIME_ERROR:
            raise BurstError(_LATE)
        if code == self._soapy.SOAPY_SDR_UNDERFLOW:
            raise BurstError(_UNDERRUN)
        self._device.check(code)


def _split(pieces: Iterable[Samples], size: int) -> Iterator[Samples]:
    return (piece[at : at + size] for piece in pieces for at in range(0, len(piece), size))


def _shifted(blocks: Iterable[Samples], turns_a_sample: float) -> Iterator[Samples]:
    """The signal moved in frequency. Each sample keeps its power, and so the burst its charge."""
    count = 0
    for block in blocks:
        if turns_a_sample:
            turns = turns_a_sample * np.arange(count, count := count + len(block))
            block = block * np.exp(1j * math.tau * turns).astype(np.complex64)
        yield block


def _with_last(blocks: Iterable[Samples]) -> Iterator[tuple[Samples, bool]]:
    rest = iter(blocks)
    block = next(rest, None)
    while block is not None:
        following = next(rest, None)
        yield block, following is None
        block = following
