"""The records of an emulated burst, from which the coordinator checks spending and turns."""

from agents.modem.burst import Burst
from agents.reporting.trace import Trace


class BurstLog:
    def __init__(self, trace: Trace, burst: Burst, model: int) -> None:
        self._trace, self._burst, self._model = trace, burst, model
        self._node = burst.transmitter

    def begins(self) -> None:
        """Record the burst before its first sample, so that a killed agent has still logged it."""
        burst = self._burst
        self._trace.record(
            node=self._node,
            event="burst",
            to=burst.receiver,
            power=dict(burst.power),
            symbols=dict(burst.symbols),
            model=self._model,
        )

    def stops(self, last: float, part: float) -> None:
        """Record an end or a pause: `part` of the burst has gone, the last samples at `last`."""
        self._trace.record(node=self._node, event="off-air", last=last, part=part)

    def resumes(self) -> None:
        self._trace.record(node=self._node, event="on-air")
