"""A software-defined radio on the bench: recording what it hears, and sending a test signal."""

import math
import os
import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.modem.chips import Samples, unpack
from agents.radios.driver import RadioError
from agents.radios.soapy.calibration import DRIVE
from agents.radios.soapy.device import SoapyDevice, Way
from coordinator.adversary.eavesdropping.recording import Pair
from protocol.errors import BadInputError

#: Seconds that are dropped at the start, while the receiver's filters and offsets settle.
_SETTLING = 0.1
_PIECE = 2**14
#: The tuning of a bench radio may be off by this part.
_WITHIN = 1e-5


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
    """Write one SigMF pair with no gap in it, or nothing. Gives the samples that were clipped."""
    fields = {"hetopt:role": role, "core:hw": tuning.device, "hetopt:gain": tuning.gain}
    pair = Pair(stem, fields | {"hetopt:unit": "watts" if full_scale_watts else "full scale"})
    for path in (pair.meta, pair.data):
        if path.exists():
            raise BadInputError(f"{path}: it exists already; choose another name")
    device = SoapyDevice(tuning.device, tuning.module, tuning.channel)
    _tune(device, "RX", tuning)
    device.fix_rx_gain(tuning.gain)
    clipped, scale = 0, math.sqrt(full_scale_watts or 1.0)
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        with pair.data.open("wb") as data:
            for samples in _heard(device, tuning.rate, seconds):
                clipped += int((np.abs(samples.view(np.float32)) > 0.99).sum())
                data.write((samples * scale).astype("<c8").data)
        pair.describe(tuning.rate, tuning.frequency)
    except BaseException as error:
        pair.discard()
        if isinstance(error, OSError):
            raise BadInputError(f"{pair.data}: cannot write it: {error.strerror}") from None
        raise
    return clipped


def emit(tuning: Tuning, seconds: float, *, carrier_only: bool) -> None:
    """Random chips at the level of a burst's, or zeros, which leave only the leaking carrier."""
    device = SoapyDevice(tuning.device, tuning.module, tuning.channel)
    device.require("TX")
    device.lower_gain()
    _tune(device, "TX", tuning)
    total, power = math.ceil(seconds * tuning.rate), 0.0 if carrier_only else DRIVE**2
    sizes = (min(_PIECE, total - start) for start in range(0, total, _PIECE))
    try:
        pieces = (unpack(os.urandom(_PIECE // 4), size, power) for size in sizes)
        turn_up = partial(device.set, "Gain", tuning.gain, "TX")
        device.send(pieces, None, tuning.rate, threading.Event(), turn_up)
    finally:
        device.lower_gain()


def _tune(device: SoapyDevice, way: Way, tuning: Tuning) -> None:
    device.require(way)
    device.tune(way, tuning.frequency, tuning.rate, _WITHIN * tuning.frequency)
    if tuning.antenna:
        device.set("Antenna", tuning.antenna, way)


def _heard(device: SoapyDevice, rate: float, seconds: float) -> Iterator[Samples]:
    skip, left, enough = round(_SETTLING * rate), math.ceil(seconds * rate), threading.Event()
    for _, samples in device.receive(enough):
        if samples is None:
            if not skip:
                raise RadioError(f"{device.name} lost samples; a lower sample rate may do")
            continue
        kept, skip = samples[skip : skip + left], max(skip - len(samples), 0)
        yield kept
        if not (left := left - len(kept)):
            enough.set()
