"""The event queue in virtual time, and the state that simulated processes and radios share."""

import heapq
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any

from coordinator.scenario.channels import Channels
from coordinator.simulation.device import SimulatedDevice
from coordinator.simulation.invariants import Invariants
from coordinator.simulation.messages import MessageCheck
from coordinator.simulation.reservations import ReservationCheck
from coordinator.simulation.transcript import Transcript

#: A process takes this long to react, and so handles what arrives meanwhile in one go.
REACTION = 0.001


class Kernel(ABC):
    def __init__(
        self, channels: Channels, lease: float, random: Random, transcript: Transcript | None = None
    ) -> None:
        self.channels = channels
        #: With the channels' rules, what a device is given when it starts.
        self.lease = lease
        self.random = random
        self.transcript = transcript
        self.time = 0.0
        #: The longest that a radio, a disk, a measurement or a new adversary model takes.
        self.lag = 0.002
        self.invariants = Invariants()
        self.messages = MessageCheck(self.invariants)
        self.reservations = ReservationCheck(self.invariants)
        #: The living devices by id. Two under one id are a fault.
        self.devices: dict[str, list[SimulatedDevice]] = {name: [] for name in channels.ids}
        self._models = [channels.leakage]
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()

    def after(self, delay: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._queue, (self.time + delay, next(self._order), action, arguments))

    def run(self, seconds: float) -> None:
        end, queue = self.time + seconds, self._queue
        while queue and queue[0][0] <= end:
            self.time, _, action, arguments = heapq.heappop(queue)
            action(*arguments)
        self.time = end

    def note(self, subject: str, text: str) -> None:
        if self.transcript:
            self.transcript.note(self.time, subject, text)

    def step(self, device: SimulatedDevice, step: Callable[[SimulatedDevice], bool | None]) -> None:
        """Hand the device something now, or when it resumes. It wakes unless told False."""
        if device.frozen:
            device.backlog.append(partial(self.step, device, step))
        elif device.alive and step(device) is not False:
            self._wake_at(device, self.time + REACTION)

    def exposure(self, version: int, device: SimulatedDevice) -> tuple[float, ...]:
        return tuple(self._models[version - 1].exposure[self.channels.index[device.name]].tolist())

    def _wake_at(self, device: SimulatedDevice, time: float) -> None:
        if time < device.wake_at:
            device.wake_at = time
            heapq.heappush(self._queue, (time, next(self._order), self._wake, (device, time)))

    @abstractmethod
    def _wake(self, device: SimulatedDevice, time: float) -> None:
        """Poll the device's core, unless this wake-up has been replaced by an earlier one."""
