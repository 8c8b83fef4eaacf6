"""One timed burst, sent from a thread so that the radio's process can always be told to stop."""

import threading
import time
from collections.abc import Iterator
from typing import Any, BinaryIO

from agents.modem.chips import Samples, unpack
from agents.radios.driver import RadioError
from agents.radios.settings import SoapySettings
from agents.radios.soapy.calibration import DRIVE, Level, leaking_time
from agents.radios.soapy.clocks import SECOND, START_EVERY
from agents.radios.soapy.device import BurstError, SoapyDevice

_PIECE_BYTES = 2**12


def rest(device: SoapyDevice, radio: SoapySettings) -> None:
    """Put all the loss that the device has between its idle transmitter and the antenna."""
    device.lower_gain()
    if radio.idle_antenna:
        device.set("Antenna", radio.idle_antenna, "TX")


class Player:
    """`chips` is a file of packed chips, and `offset` the device's time less the shared time."""

    def __init__(
        self, device: SoapyDevice, radio: SoapySettings, level: Level, chips: BinaryIO, offset: int
    ) -> None:
        self._device, self._radio, self.level, self._chips = device, radio, level, chips
        self._samples = 4 * chips.seek(0, 2)
        chips.seek(0)
        now = device.call("getHardwareTime") - offset
        start = -(-(now + round(radio.lead_time * SECOND)) // START_EVERY) * START_EVERY
        self._starts_at = time.monotonic() + (start - now) / SECOND
        self._stop = threading.Event()
        #: Whether the transmit chain may be on.
        self.on = False
        self._problem: str | None = None
        #: A failure of the device, after which the radio's process must be replaced.
        self.failure: RadioError | None = None
        self._thread = threading.Thread(target=self._run, args=[start + offset], daemon=True)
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
        part = (time.monotonic() - self._starts_at) * self._radio.sample_rate / self._samples
        return {"part": min(max(part, 0.0), 1.0), "over": False}

    def _run(self, start: int) -> None:
        try:
            with self._chips:
                if not self._stop.wait(self._starts_at - self._radio.lead_time - time.monotonic()):
                    self._send(start)
            if self._stop.is_set():
                self._problem = "its lease ended before the burst did"
        except BurstError as error:
            self._problem = str(error)
        except Exception as error:  # or a failure in this thread would read as a burst that is over
            self._problem = str(error)
            self.failure = RadioError(str(error), silent=not self.on)

    def _send(self, start: int) -> None:
        device, radio = self._device, self._radio
        try:
            within = radio.frequency_error_hz / 2 / radio.frequency_hz
            device.confirm("SampleRate", radio.sample_rate, "TX", within * radio.sample_rate)
            device.confirm("Frequency", radio.frequency_hz, "TX", within * radio.frequency_hz)
            self._turn_up()  # a trial, so that the chain stays off if it is going to fail
            rest(device, radio)
            self.on, on_since = True, time.monotonic()
            device.send(self._pieces(), start, radio.sample_rate, self._stop, self._turn_up)
        finally:
            rest(device, radio)
            self.on = False
        if (extra := time.monotonic() - on_since - leaking_time(radio, self._samples)) > 0:
            raise BurstError(f"its carrier may have leaked {extra:.2g} s longer than was charged")

    def _turn_up(self) -> None:
        self._device.set("Gain", self.level.gain, "TX")
        if self._radio.tx_antenna:
            self._device.set("Antenna", self._radio.tx_antenna, "TX")
        if time.monotonic() >= self._starts_at:  # not every device refuses a time that is past
            raise BurstError("the burst was late, and was not sent; a longer lead_time may do")

    def _pieces(self) -> Iterator[Samples]:
        while packed := self._chips.read(_PIECE_BYTES):
            yield unpack(packed, 4 * len(packed), DRIVE**2)
