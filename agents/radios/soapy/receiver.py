"""A device's receive stream, and the samples that go missing from it.

Few drivers report every loss. A USRP, a bladeRF and an RTL-SDR return an overflow. A Lime returns
none, but its timestamps jump. A Pluto has neither, and only falls behind the host's clock.
"""

import math
import time
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from agents.modem.chips import Samples
from agents.radios.driver import RadioError
from agents.radios.soapy.device import RATE_ROUNDING, SoapyDevice, block_size

#: Long enough for a whole block, since a bladeRF discards what it has read when a read times out.
_READ_TIMEOUT_US = 100_000
#: A stream that gives no sample for so many seconds has failed.
_STALL_SECONDS = 2.0

#: The fraction by which a device's clock may run slower than the host's.
_CLOCK_DRIFT = 1e-4
#: Samples with no timestamps count as on time if they come within this many seconds of their best
#: pace so far. It is half of the least that a Pluto can lose, which is a buffer of 1/60 s.
_JITTER = 0.008
#: A busy host delays samples too, but then catches up. A loss is never made up.
_CATCH_UP_SECONDS = 2.0


class SampleBlock(NamedTuple):
    #: Valid only until the next block is read.
    samples: Samples
    #: Of the first sample: its number in the stream, counting those that timestamps show to be
    #: lost, and the device's time if it gives one.
    number: int
    time_ns: int | None
    #: Whether samples were lost since the last block for which this was known. None if not known.
    after_loss: bool | None


def receive(device: SoapyDevice, stopped: Callable[[], bool]) -> Generator[SampleBlock, None, None]:
    soapy, rate = device.soapy, device.confirm("SampleRate", "RX")
    buffer, counter = np.empty(block_size(rate), np.complex64), SampleCounter(rate)
    with device.stream("RX") as stream:
        last_heard, overflowed = time.monotonic(), False
        while not stopped():
            got = device.call("readStream", stream, [buffer], len(buffer), 0, _READ_TIMEOUT_US)
            if got.ret > 0:
                time_ns = got.timeNs if got.flags & soapy.SOAPY_SDR_HAS_TIME else None
                number, after_loss = counter.add(got.ret, time_ns, time.monotonic())
                yield SampleBlock(buffer[: got.ret], number, time_ns, overflowed or after_loss)
                last_heard, overflowed = time.monotonic(), False
            elif got.ret not in (0, soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_OVERFLOW):
                device.check(got.ret)
            elif time.monotonic() > last_heard + _STALL_SECONDS:
                raise RadioError(f"{device.name} has given no samples for {_STALL_SECONDS:g} s")
            else:
                overflowed |= got.ret == soapy.SOAPY_SDR_OVERFLOW


class SampleCounter:
    """Numbers a stream's samples, and finds gaps by timestamps, or else by the host's clock."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._next = 0
        #: The number and the device's time of the last sample that had a timestamp.
        self._stamped: tuple[int, int] | None = None
        #: The least by which the host's clock has led the samples, and when it was last so low.
        self._least_lag = self._on_time_at = math.inf

    def add(self, count: int, time_ns: int | None, now: float) -> tuple[int, bool | None]:
        """Count a block that came at the host's time `now`. Gives `number` and `after_loss`."""
        if time_ns is not None:
            after_loss: bool | None = self._skip_gap(time_ns)
        elif self._stamped:
            after_loss = None  # an RTL-SDR stamps only the first block of each of its buffers
        else:
            after_loss = self._has_fallen_behind(self._next + count, now)
        self._next += count
        return self._next - count, after_loss

    def _skip_gap(self, time_ns: int) -> bool:
        """Each timestamp is compared with the one before, and not with the first.

        A driver may turn its count of samples into time by the rate that was asked for, and report
        another. Over a long stream, that difference would add up to a gap that is not there.
        """
        number, stamp = self._stamped or (self._next, time_ns)
        counted = self._next - number
        gap = round((time_ns - stamp) * self._rate / 1e9) - counted
        lost = abs(gap) > counted * RATE_ROUNDING
        self._next += gap if lost else 0
        self._stamped = self._next, time_ns
        return lost

    def _has_fallen_behind(self, samples: int, now: float) -> bool | None:
        lag = now - samples / self._rate * (1 + _CLOCK_DRIFT)
        if lag <= self._least_lag + _JITTER:
            self._least_lag, self._on_time_at = min(self._least_lag, lag), now
            return False
        if now < self._on_time_at + _CATCH_UP_SECONDS:
            return None
        self._least_lag, self._on_time_at = lag, now
        return True
