"""Received samples, written to files at the places that their times give. Lost ones stay zeros."""

import os
import threading
from dataclasses import dataclass

from agents.radios.driver import RadioError
from agents.radios.soapy.clocks import SECOND
from agents.radios.soapy.device import SoapyDevice
from agents.radios.soapy.receiver import SampleBlock, receive


@dataclass
class _SampleFile:
    descriptor: int
    #: The device's time of the file's first sample, and the most samples that are wanted.
    origin: int
    length: int
    #: The stream's number for the file's first sample, once a block has shown it.
    first: int | None = None
    gaps: int = 0


class Recorder:
    """A receiver's oscillator can leak, so the device receives only while a file is being filled.

    The exception is a device whose clock needs the receiver: see `keep_running`.
    """

    def __init__(self, device: SoapyDevice, rate: float) -> None:
        self._device, self._rate = device, rate
        self._files: dict[str, _SampleFile] = {}
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._always_on = False
        self.failure: RadioError | None = None

    def keep_running(self) -> None:
        """Receive from now until `close`, discarding the samples that no file wants."""
        self._always_on = True
        self._start_thread()

    def start(self, path: str, length: int) -> int:
        """Start filling a file, and return the device's time of its first sample."""
        origin: int = self._device.call("getHardwareTime")
        with self._lock:
            self._files[path] = _SampleFile(os.open(path, os.O_WRONLY), origin, length)
        self._start_thread()
        return origin

    def stop(self, path: str) -> int:
        """Stop filling a file, and return the number of places at which it lacks samples."""
        with self._lock:
            if file := self._files.pop(path, None):
                os.close(file.descriptor)
        if not (self._files or self._always_on):
            self.close()
        return file.gaps if file else 0

    def close(self) -> None:
        if self._thread is not None:
            self._stop.set()
            self._thread.join()
            self._thread = None

    def _start_thread(self) -> None:
        if self._thread is None:
            self._stop.clear()
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def _run(self) -> None:
        try:
            for block in receive(self._device, self._stop.is_set):
                with self._lock:
                    for file in self._files.values():
                        self._write(file, block)
        except OSError as error:
            self.failure = RadioError(f"cannot store the received samples: {error.strerror}")
        except RadioError as error:
            self.failure = error

    def _write(self, file: _SampleFile, block: SampleBlock) -> None:
        if block.time_ns is None:
            raise RadioError(f"{self._device.name} gives no time with its samples")
        if file.first is None:
            file.first = block.number - round((block.time_ns - file.origin) * self._rate / SECOND)
        file.gaps += bool(block.after_loss)
        at = block.number - file.first
        wanted = block.samples[max(-at, 0) : max(file.length - at, 0)]
        os.pwrite(file.descriptor, wanted.tobytes(), max(at, 0) * wanted.itemsize)
