"""A burst as the meter lists it, and the parts of it that an adversary heard from nearer."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from coordinator.runlog.records import SentRecord
from protocol.link.charges import BurstSize


class ChannelChange(NamedTuple):
    """From `time` on, the burst is heard on the channels of another adversary model."""

    time: float
    model: int
    #: How many of the run's events came before that model.
    events_before: int
    #: What the whole burst would cost on those channels.
    whole_charge: float


class ExposedPart(NamedTuple):
    """A part of a burst that went out on channels that cost more than those of its start."""

    fraction: float
    change: ChannelChange


@dataclass
class MeteredBurst:
    """A hop's burst, or one node's covert pilots.

    It is charged whole on the channels of its start, even if it is cut short or the adversary
    moves away. Each part that is sent after an adversary has come nearer is charged more.
    """

    record: SentRecord
    size: BurstSize
    airtime: float
    #: On the true channels of its start: its own charge, and all of its ε that had gone with it.
    first_charge: float
    first_total: float
    #: How many of the run's events came before it.
    events_before: int
    #: When it left the air, and whether its receiver decoded it, if the records say.
    off_air: float | None = None
    decoded: bool | None = None
    #: The exposed parts up to the burst's last pause or its end, when the radio said how far it
    #: got.
    known_parts: list[ExposedPart] = field(default_factory=list)
    #: When the burst last resumed after a pause, and the fraction that had been sent by then.
    _resumed_at: float = -math.inf
    _sent: float = 0.0
    #: The changes since the burst began or resumed. During a pause, only the latest.
    _changes: list[ChannelChange] = field(default_factory=list)

    @property
    def exposed_parts(self) -> list[ExposedPart]:
        """Until the radio says how far it got, all the rest counts as sent on the worst channels.

        A radio whose agent is killed never does say so.
        """
        worst = max(self._changes, key=lambda change: change.whole_charge, default=None)
        if self.off_air is None and worst and worst.whole_charge > self.first_charge:
            return [*self.known_parts, ExposedPart(max(1 - self._sent, 0.0), worst)]
        return self.known_parts

    @property
    def charge(self) -> float:
        """On the true channels."""
        return self.first_charge + self.surcharge(self.exposed_parts)

    @property
    def total(self) -> float:
        """All of its ε that had gone once it was sent, on the true channels."""
        return self.first_total + self.surcharge(self.exposed_parts)

    def surcharge(self, parts: list[ExposedPart]) -> float:
        extras = ((part, change.whole_charge - self.first_charge) for part, change in parts)
        return math.fsum(part * extra for part, extra in extras if part)

    def note_change(self, change: ChannelChange) -> None:
        if self.off_air is not None:  # Only the latest change matters, should the burst resume.
            self._changes.clear()
        self._changes.append(change)

    def resume(self, time: float) -> None:
        self.off_air, self._resumed_at = None, time

    def stop(self, time: float, silent_from: float, sent: float) -> None:
        """The burst pauses or ends, with the fraction `sent` gone.

        Its samples are taken to have gone at an even pace since it began or resumed.

        `time` is when the agent recorded that. For a frozen agent it is long after `silent_from`,
        when the radio's lease ended.
        """
        start, end = max(self.record.t, self._resumed_at), min(time, silent_from)

        def sent_after(moment: float) -> float:
            share = (end - moment) / (end - start) if end > start else float(moment <= end)
            return (sent - self._sent) * min(max(share, 0.0), 1.0)

        remaining = [*(sent_after(change.time) for change in self._changes), 0.0]
        for change, at_start, at_end in zip(self._changes, remaining, remaining[1:], strict=False):
            if at_start > at_end and change.whole_charge > self.first_charge:
                self.known_parts.append(ExposedPart(at_start - at_end, change))
        self.off_air, self._sent, self._changes = time, sent, self._changes[-1:]

    @property
    def is_finished(self) -> bool:
        return self._sent >= 1
