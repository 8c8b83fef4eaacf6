"""Telling the recorder of each burst and each sounding that the source has paid for."""

import math

from coordinator.control.backend_view import ReportRecorder
from protocol.link.charges import BurstSize
from protocol.messages.delivery import BurstAssignment


class Payments:
    """Of one message, or one round of soundings. Its bursts go at `scale` times their power."""

    def __init__(self, recorder: ReportRecorder, scale: float = 1.0) -> None:
        self._recorder, self._scale = recorder, scale
        self._paid: tuple[BurstAssignment, ...] = ()
        self._recorded = 0

    @property
    def for_bursts(self) -> float:
        return math.fsum(one.charge for one in self._paid if one.request)

    def note(self, paid: tuple[BurstAssignment, ...]) -> None:
        """Take the source's list. Its last entry is held back, as it may yet be refunded."""
        self._paid = paid
        self._record(paid[:-1])

    def close(self) -> None:
        """No more will be heard of them, so the last entry counts as sent."""
        self._record(self._paid)

    def _record(self, paid: tuple[BurstAssignment, ...]) -> None:
        for one in paid[self._recorded :]:
            self._recorded += 1
            receiver, scale = (one.receiver, self._scale) if one.request else (None, 1.0)
            size = BurstSize(tuple(scale * watts for watts in one.powers), one.symbols)
            self._recorder.note_burst(one.transmitter, receiver, size)
