"""One channel of a SoapySDR device. Setters may fail silently, so every setting is read back."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import numpy as np

from agents.modem.chips import Samples
from agents.radios.driver import RadioError
from agents.radios.soapy.library import load_library

Way = Literal["TX", "RX"]

#: No call on a stream waits longer, so that a burst can be stopped at once.
_WAIT_US = 20_000
#: A stream that moves no sample for so many seconds has failed.
_STALL = 2.0
#: Seconds within which a burst that is given no time is taken to start.
_UNTIMED = 0.3
_BUFFER = 2**15


class BurstError(RadioError):
    """A burst went wrong, though the device still works."""


class SoapyDevice:
    """With a `module`, SoapySDR loads no other, and some others search the network."""

    def __init__(self, arguments: str, module: str | None, channel: int) -> None:
        self._soapy, self._channel = load_library(), channel
        self.name = f"the device {arguments!r}"
        if module and (problem := self._soapy.loadModule(module)):
            raise RadioError(f"cannot load the module {module!r}: {problem}")
        try:
            self._device = self._soapy.Device(arguments)
        except RuntimeError as error:
            raise RadioError(f"cannot open {self.name}; is it plugged in? ({error})") from None

    def call(self, method: str, *arguments: Any, **options: Any) -> Any:
        try:
            return getattr(self._device, method)(*arguments, **options)
        except (RuntimeError, ValueError) as error:
            cause = f"{method}: {error}"
            raise RadioError(f"{self.name} failed; is it plugged in? ({cause})") from None

    def get(self, setting: str, way: Way | None = None) -> Any:
        return self.call(f"get{setting}", *self._place(way))

    def set(self, setting: str, value: Any, way: Way | None = None, within: float = 1e-6) -> None:
        """Leaves a right setting alone, since some radios emit a tone when they are tuned."""
        if not _same(self.get(setting, way), value, within):
            self.call(f"set{setting}", *self._place(way), value)
            self.confirm(setting, value, way, within)

    def confirm(self, setting: str, value: Any, way: Way | None, within: float = 1e-6) -> None:
        if not _same(found := self.get(setting, way), value, within):
            name = f"{way} {setting}" if way else setting
            raise RadioError(f"{self.name} ignores its {name}: it has {found!r}, not {value!r}")

    def require(self, way: Way) -> None:
        if self._channel >= self.call("getNumChannels", self._place(way)[0]):
            raise RadioError(f"{self.name} has no {way} channel {self._channel}")

    def tune(self, way: Way, frequency: float, rate: float, within_hz: float) -> None:
        """One reference drives both, so the rate may be off by the same part as the frequency."""
        self.set("SampleRate", rate, way, rate * within_hz / frequency)
        self.set("Frequency", frequency, way, within_hz)

    def fix_rx_gain(self, gain: float) -> None:
        """Automatic gain would change the noise in the middle of a measurement."""
        self.set("GainMode", False, "RX")
        self.set("Gain", gain, "RX")

    def lower_gain(self) -> None:
        self.set("Gain", self.get("GainRange", "TX").minimum(), "TX")

    def end_transmission(self) -> None:
        """Close whatever a killed process left open, without turning the chain on."""
        with self._stream("TX"):
            pass

    def send(
        self,
        pieces: Iterable[Samples],
        start: int | None,
        rate: float,
        stop: threading.Event,
        turn_up: Callable[[], None],
    ) -> None:
        """One burst, from `start` on the device's clock or else at once, until its end or `stop`.

        The transmit chain is on only in here. Some radios calibrate themselves with a tone as a
        stream starts, so the gain should be at its lowest until `turn_up` is called.
        """
        with self._stream("TX") as stream:
            self._check(self.call("activateStream", stream))
            turn_up()
            delay = _UNTIMED if start is None else (start - self.call("getHardwareTime")) / 1e9
            began, count = time.monotonic() + delay, 0
            for piece, last in _with_last(pieces):
                if not self._write(stream, piece, None if count else start, last, stop):
                    self._end_early(stream)
                    return
                count += len(piece)
                self._check_status(stream)
            # Closing the stream would drop what the device has yet to send.
            stop.wait(began + count / rate + _WAIT_US / 1e6 - time.monotonic())
            self._check_status(stream)

    def receive(self, stop: threading.Event) -> Iterator[tuple[int | None, Samples | None]]:
        """Runs of samples, with the device's time if it gives one. None stands for an overflow."""
        buffer = np.empty(_BUFFER, np.complex64)
        with self._stream("RX") as stream:
            self._check(self.call("activateStream", stream))
            moved = time.monotonic()
            while not stop.is_set():
                got = self.call("readStream", stream, [buffer], _BUFFER, timeoutUs=_WAIT_US)
                if got.ret == self._soapy.SOAPY_SDR_OVERFLOW:
                    yield None, None
                elif self._moved(got.ret, moved):
                    timed = got.flags & self._soapy.SOAPY_SDR_HAS_TIME
                    yield got.timeNs if timed else None, buffer[: got.ret]
                    moved = time.monotonic()

    def _write(
        self, stream: Any, piece: Samples, start: int | None, last: bool, stop: threading.Event
    ) -> bool:
        # The bindings take a bare pointer, so any other type or stride would send noise.
        piece, moved = np.ascontiguousarray(piece, np.complex64), time.monotonic()
        while len(piece) and not stop.is_set():
            flags = last * self._soapy.SOAPY_SDR_END_BURST
            flags |= (start is not None) * self._soapy.SOAPY_SDR_HAS_TIME
            put = self.call("writeStream", stream, [piece], len(piece), flags, start or 0, _WAIT_US)
            if self._moved(put.ret, moved):
                piece, start, moved = piece[put.ret :], None, time.monotonic()
        return not len(piece)

    def _end_early(self, stream: Any) -> None:
        """A USRP keeps its chain on until it sees the end of a burst."""
        end = self._soapy.SOAPY_SDR_END_BURST
        self.call("writeStream", stream, [np.zeros(1, np.complex64)], 1, end, 0, _WAIT_US)

    def _check_status(self, stream: Any) -> None:
        soapy = self._soapy
        code = self.call("readStreamStatus", stream, timeoutUs=0).ret
        if code not in (0, soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_NOT_SUPPORTED):
            self._end_early(stream)
            self._check(code)

    def _moved(self, code: int, last_moved: float) -> bool:
        if code not in (0, self._soapy.SOAPY_SDR_TIMEOUT):
            self._check(code)
        elif time.monotonic() > last_moved + _STALL:
            raise RadioError(f"{self.name} has moved no samples for {_STALL:g} s")
        return code > 0

    def _check(self, code: int) -> None:
        if code == self._soapy.SOAPY_SDR_TIME_ERROR:
            raise BurstError("the burst reached the device late; a longer lead_time may do")
        if code == self._soapy.SOAPY_SDR_UNDERFLOW:
            raise BurstError("an underrun cut the burst short: samples did not come fast enough")
        if code < 0:
            raise RadioError(
                f"{self.name} failed; is it plugged in? ({self._soapy.errToStr(code)})"
            )

    @contextlib.contextmanager
    def _stream(self, way: Way) -> Iterator[Any]:
        stream = self.call("setupStream", self._place(way)[0], "CF32", [self._channel])
        try:
            yield stream
        finally:
            try:
                self.call("deactivateStream", stream)
            finally:
                self.call("closeStream", stream)

    def _place(self, way: Way | None) -> tuple[int, ...]:
        return (getattr(self._soapy, f"SOAPY_SDR_{way}"), self._channel) if way else ()


def _same(found: Any, wanted: Any, within: float) -> bool:
    if isinstance(wanted, str):
        return bool(found == wanted)
    return math.isclose(found, wanted, rel_tol=0, abs_tol=within)


def _with_last(pieces: Iterable[Samples]) -> Iterator[tuple[Samples, bool]]:
    rest = iter(pieces)
    piece = next(rest, None)
    while piece is not None:
        following = next(rest, None)
        yield piece, following is None
        piece = following
