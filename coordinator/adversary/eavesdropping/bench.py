"""A software-defined radio on the bench: recording what it hears, and sending a test signal."""

import contextlib
import math
import os
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.modem.chips import Samples, unpack
from agents.radios.driver import RadioError
from agents.radios.soapy.calibration import AMPLITUDE
from agents.radios.soapy.device import Direction, SoapyDevice
from agents.radios.soapy.receiver import receive
from agents.radios.soapy.transmitter import SoapyTransmitter
from coordinator.adversary.eavesdropping.recording import Pair
from protocol.errors import BadInputError

#: Seconds that are dropped at the start, while the receiver's filters and offsets settle.
_SETTLING = 0.1
_PIECE_SAMPLES = 2**14
#: A part of a sample that is beyond this much of full scale counts as clipped.
_CLIPPED = 0.99
#: These cannot be caught, or do nothing to a process that does not catch them.
_LEFT_ALONE = {
    *(signal.SIGKILL, signal.SIGSTOP),
    *(signal.SIGCHLD, signal.SIGCONT, signal.SIGURG, signal.SIGWINCH),
}


class Tuning(NamedTuple):
    device: str
    module: str | None
    channel: int
    antenna: str | None
    frequency: float
    rate: float
    gain: float


def record(
    tuning: Tuning, stem: Path, seconds: float, role: str, full_scale_watts: float | None
) -> int:
    """Write one SigMF pair with no gap in it, or nothing. Gives the samples that were clipped.

    The recording states the settings that the device reports, which may be rounded.
    """
    fields = {"hetopt:role": role, "core:hw": tuning.device}
    pair = Pair(stem, fields | {"hetopt:unit": "watts" if full_scale_watts else "full scale"})
    for path in (pair.meta, pair.data):
        if path.exists():
            raise BadInputError(f"{path}: it exists already; choose another name")
    device = SoapyDevice(tuning.device, tuning.module, tuning.channel)
    device.require("RX")
    rate, frequency = _tune(device, "RX", tuning)
    if tuning.antenna:
        device.set("Antenna", tuning.antenna, "RX")
    device.fix_rx_gain(tuning.gain)
    pair.fields["hetopt:gain"] = device.confirm("Gain", "RX")
    clipped, scale = 0, math.sqrt(full_scale_watts or 1.0)
    with deferred_signals() as stopped:
        try:
            stem.parent.mkdir(parents=True, exist_ok=True)
            with pair.data.open("wb") as data:
                for samples in _unbroken_samples(device, tuning.rate, seconds, stopped):
                    clipped += int((np.abs(samples.view(np.float32)) > _CLIPPED).sum())
                    data.write((samples * scale).astype("<c8").data)
            pair.describe(rate, frequency)
        except BaseException as error:
            pair.discard()
            if isinstance(error, OSError):
                raise BadInputError(f"{pair.data}: cannot write it: {error.strerror}") from None
            raise
    return clipped


def emit(tuning: Tuning, seconds: float, *, carrier_only: bool) -> float:
    """Send random chips, or zeros, which leave only the carrier. Gives the gain that was used.

    The transmitter goes through the same steps as for an agent's burst, so that what is measured
    here holds for those.
    """
    device = SoapyDevice(tuning.device, tuning.module, tuning.channel)
    total, power = math.ceil(seconds * tuning.rate), 0.0 if carrier_only else AMPLITUDE**2
    sizes = (min(_PIECE_SAMPLES, total - start) for start in range(0, total, _PIECE_SAMPLES))
    pieces = (unpack(os.urandom(_PIECE_SAMPLES // 4), size, power) for size in sizes)
    with deferred_signals() as stopped:
        transmitter = SoapyTransmitter(device, tuning.antenna, None)
        _tune(device, "TX", tuning)
        transmitter.idle()  # tuning may have chosen a port
        reported_gain = transmitter.try_gain(tuning.gain)
        transmitter.send(pieces, tuning.gain, reported_gain, None, stopped)
    return reported_gain


def _tune(device: SoapyDevice, direction: Direction, tuning: Tuning) -> tuple[float, float]:
    """The sample rate and the frequency, as the device has rounded them."""
    rate = device.set("SampleRate", tuning.rate, direction)
    return rate, device.set("Frequency", tuning.frequency, direction)


def _unbroken_samples(
    device: SoapyDevice, rate: float, seconds: float, stopped: Callable[[], bool]
) -> Iterator[Samples]:
    """Samples with no gap. A loss shows only in a later block, so this reads past the end."""
    to_skip, wanted = round(_SETTLING * rate), math.ceil(seconds * rate)
    with contextlib.closing(receive(device, stopped)) as blocks:
        for block in blocks:
            if block.after_loss and not to_skip:
                raise RadioError(f"{device.name} lost samples; a lower sample rate may do")
            if not wanted and block.after_loss is not None:
                return
            kept = block.samples[to_skip : to_skip + wanted]
            to_skip, wanted = max(to_skip - len(block.samples), 0), wanted - len(kept)
            yield kept
    raise KeyboardInterrupt


@contextlib.contextmanager
def deferred_signals() -> Iterator[Callable[[], bool]]:
    """Put off every signal that would end or suspend the process, while a radio is in use.

    Gives a function that tells whether a signal has come. If one has, the exit is a Ctrl-C. A
    handler that raised an exception would not do, since a second signal could then interrupt the
    code that turns the carrier off. A closing terminal sends two.
    """
    signals = signal.valid_signals() - _LEFT_ALONE
    caught: list[int] = []

    def has_come() -> bool:
        return bool(caught or signal.sigpending() & signals)

    # The handlers are for threads that libraries have started. This thread blocks the signals, so
    # that a real segmentation fault in it still ends the process: a handler would return to the
    # faulty instruction for ever.
    handlers = {one: signal.signal(one, lambda number, _: caught.append(number)) for one in signals}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    try:
        yield has_come
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for one, handler in handlers.items():
            signal.signal(one, signal.SIG_DFL if handler is None else handler)
    if caught:
        raise KeyboardInterrupt
