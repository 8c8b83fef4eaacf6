"""One timed burst, sent from a thread so that the radio's process can always be told to stop."""

import threading
import time
from collections.abc import Iterator
from typing import Any, BinaryIO

from agents.modem.chips import Samples, unpack
from agents.radios.driver import RadioError
from agents.radios.settings import SoapySettings
from agents.radios.soapy.calibration import AMPLITUDE, TxLevel, leaking_time
from agents.radios.soapy.clocks import SECOND, START_EVERY, ClockOffsets
from agents.radios.soapy.transmitter import BurstError, SoapyTransmitter, StartTime

_SAMPLES_A_BYTE = 4
_PIECE_BYTES = 2**12


class Player:
    """`chips` is a file of packed chips, which the player closes."""

    def __init__(
        self,
        transmitter: SoapyTransmitter,
        radio: SoapySettings,
        level: TxLevel,
        chips: BinaryIO,
        offsets: ClockOffsets,
    ) -> None:
        self._transmitter, self._radio, self.level, self._chips = transmitter, radio, level, chips
        self._samples = _SAMPLES_A_BYTE * chips.seek(0, 2)
        chips.seek(0)
        self._start = _next_start(offsets, radio.lead_time)
        self._stop = threading.Event()
        #: Whether the transmit chain may be on.
        self.on = False
        self._problem: str | None = None
        #: A failure of the device, after which the radio's process must be replaced.
        self.failure: RadioError | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def over(self) -> bool:
        return not self._thread.is_alive()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()

    def outcome(self) -> dict[str, Any]:
        if self.over:
            return {"problem": self._problem} if self._problem else {"part": 1.0, "over": True}
        part = (time.monotonic() - self._start.host) * self._radio.sample_rate / self._samples
        return {"part": min(max(part, 0.0), 1.0), "over": False}

    def _run(self) -> None:
        try:
            with self._chips:
                if not self._stop.wait(self._start.host - self._radio.lead_time - time.monotonic()):
                    self._send()
            if self._stop.is_set():
                self._problem = "its lease ended before the burst did"
        except BurstError as error:
            self._problem = str(error)
        except Exception as error:  # or a failure in this thread would read as a burst that is over
            self._problem = str(error)
            self.failure = RadioError(str(error), silent=not self.on)

    def _send(self) -> None:
        gains = self.level.gain, self.level.reported_gain
        self.on, on_since = True, time.monotonic()
        try:
            self._transmitter.send(self._pieces(), *gains, self._start, self._stop.is_set)
        finally:
            self._transmitter.idle()  # if this fails, the chain must still be taken to be on
            self.on = False
        if (extra := time.monotonic() - on_since - leaking_time(self._radio, self._samples)) > 0:
            raise BurstError(f"its carrier may have leaked {extra:.2g} s longer than was charged")

    def _pieces(self) -> Iterator[Samples]:
        while packed := self._chips.read(_PIECE_BYTES):
            yield unpack(packed, _SAMPLES_A_BYTE * len(packed), AMPLITUDE**2)


def _next_start(offsets: ClockOffsets, lead_time: float) -> StartTime:
    """The first multiple of `START_EVERY` in shared time that is at least `lead_time` away."""
    now = time.time_ns() + offsets.host - offsets.shared
    earliest = now + round(lead_time * SECOND)
    start = earliest + -earliest % START_EVERY
    return StartTime(start + offsets.shared, time.monotonic() + (start - now) / SECOND)
