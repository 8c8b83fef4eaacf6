"""Messages between random pairs, and the faults that are aimed at storing each exactly once."""

from coordinator.simulation.faults.process import ProcessFaults
from coordinator.simulation.faults.targets import Targets
from coordinator.simulation.messages import SimulatedMessage

#: Seconds between looks at a message, to strike just as it is stored. It is less than any report.
_WATCH_EVERY = 0.001


class MessageFaults:
    def __init__(self, targets: Targets, process: ProcessFaults) -> None:
        self._targets = targets
        self._process = process
        self._world, self._random = targets.world, targets.random

    def send(self) -> None:
        world, random = self._world, self._random
        world.radios.miss_rate = random.choice((0.0, 0.3))
        for _ in range(random.choice((1, 1, 3))):
            origin, destination = self._targets.pair()
            for device in world.devices[origin]:
                message = world.send(device, random.choice((0.2, 0.5, None)), destination)
                if random.random() < 0.3:
                    self._strike_on_arrival(message)

    def cancel(self) -> None:
        if waiting := self._world.messages.open:
            self._world.cancel(self._random.choice(waiting))

    def _strike_on_arrival(self, message: SimulatedMessage) -> None:
        """Wait until the message is stored, and strike before its sender hears of that."""
        world, request = self._world, message.request
        if self._process.calm or message.outcome:
            return
        if not message.stored:
            world.after(_WATCH_EVERY, self._strike_on_arrival, message)
            return
        victim = self._random.choice((world.channels.rules.source, request.destination, None))
        if victim is None or self._random.random() < 0.3:
            world.cancel(message)
        for device in world.devices.get(victim or "", [])[:1]:
            if self._random.random() < 0.7:
                self._process.replace(device)
            else:
                world.note(device.label, "loses power")
                world.crash(device, noticed=False)
