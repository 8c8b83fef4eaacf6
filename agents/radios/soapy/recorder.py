"""Received samples, written to files by their time. What an overflow loses is left as zeros."""

import os
import threading
from typing import NamedTuple

from agents.modem.chips import Samples
from agents.radios.driver import RadioError
from agents.radios.soapy.clocks import SECOND
from agents.radios.soapy.device import SoapyDevice


class _SampleFile(NamedTuple):
    descriptor: int
    #: The device's time of the first sample, and the most samples that are wanted.
    origin: int
    samples: int


class Recorder:
    """The device receives only while there is a file to fill."""

    def __init__(self, device: SoapyDevice, rate: float) -> None:
        self._device, self._rate = device, rate
        self._tapes: dict[str, _SampleFile] = {}
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self.failure: RadioError | None = None

    def start(self, path: str, samples: int) -> int:
        """Gives the device's time of the file's first sample."""
        origin: int = self._device.call("getHardwareTime")
        with self._lock:
            self._tapes[path] = _SampleFile(os.open(path, os.O_WRONLY), origin, samples)
        if self._thread is None:
            self._stop.clear()
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()
        return origin

    def stop(self, path: str) -> None:
        with self._lock:
            if tape := self._tapes.pop(path, None):
                os.close(tape.descriptor)
        if not self._tapes:
            self.close()

    def close(self) -> None:
        if self._thread is not None:
            self._stop.set()
            self._thread.join()
            self._thread = None

    def _run(self) -> None:
        try:
            for moment, samples in self._device.receive(self._stop):
                if samples is None:
                    continue
                if moment is None:
                    raise RadioError(f"{self._device.name} gives no time with its samples")
                with self._lock:
                    for tape in self._tapes.values():
                        self._write(tape, moment, samples)
        except OSError as error:
            self.failure = RadioError(f"cannot store the received samples: {error.strerror}")
        except RadioError as error:
            self.failure = error

    def _write(self, tape: _SampleFile, moment: int, samples: Samples) -> None:
        first = round((moment - tape.origin) * self._rate / SECOND)
        wanted = samples[max(-first, 0) : max(tape.samples - first, 0)]
        os.pwrite(tape.descriptor, wanted.tobytes(), max(first, 0) * samples.itemsize)
