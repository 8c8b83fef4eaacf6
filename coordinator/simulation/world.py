"""Virtual time, and the driver that runs many cores in it."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any

from coordinator.scenario.channels import Channels
from coordinator.simulation.device import Clock, Device
from coordinator.simulation.invariants import Invariants
from coordinator.simulation.medium import Medium
from coordinator.simulation.transcript import Transcript
from protocol.core.node import Node
from protocol.core.timing import MAX_DRIFT
from protocol.link.figures import spent
from protocol.messages.packet import Drop, Packet

#: A process takes this long to react, and so handles what arrives meanwhile in one go.
_REACTION = 0.001


class World:
    def __init__(
        self, channels: Channels, lease: float, random: Random, transcript: Transcript | None = None
    ) -> None:
        self.channels = channels
        self.lease = lease
        self.random = random
        self.transcript = transcript
        self.time = 0.0
        self.medium = Medium(random)
        #: The longest that a radio, a measurement or a new adversary model takes.
        self.lag = 0.002
        self.invariants = Invariants()
        #: The living devices by id. Two under one id are a fault.
        self.devices: dict[str, list[Device]] = {name: [] for name in channels.ids}
        self.packets = 0
        self.drops: Counter[Drop] = Counter()
        self._models = [channels.leakage]
        self._lives: Counter[str] = Counter()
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

    @property
    def route(self) -> tuple[str, ...]:
        """What the source has pinned."""
        sources = self.devices[self.channels.rules.source]
        return sources[0].route if sources else ()

    def start(self, name: str) -> Device:
        # Drift is at its limits as often as not, since that is where margins fail.
        drift = max(-MAX_DRIFT, min(MAX_DRIFT, self.random.uniform(-2, 2) * MAX_DRIFT))
        clock = Clock(self.random.uniform(-1000, 1000), 1 + drift)
        rules, greet = self.channels.rules, self.channels.neighbours(name)
        own = Random(self.random.getrandbits(64))
        node = Node(name, rules, self.lease, greet, own, clock.local(self.time))
        device = Device(name, name + "'" * self._lives[name], node, clock)
        self._lives[name] += 1
        self.devices[name].append(device)
        self.invariants.started(device)
        self._inform(device, self._measure)
        self._inform(device, self._brief)
        return device

    def crash(self, device: Device, *, noticed: bool) -> None:
        """`noticed` is whether the peers' transports report it, as TCP does for a kill."""
        device.alive = False
        self.devices[device.name].remove(device)
        self.invariants.crashed(device)
        connected = dict.fromkeys((*device.node.neighbourhood.neighbours, device.node.rules.source))
        for name in connected if noticed else ():
            for peer in self.devices[name]:
                self._inform(peer, lambda one: one.node.connection_lost(device.name))

    def resume(self, device: Device) -> None:
        device.frozen = False
        backlog, device.backlog = device.backlog, []
        for action in backlog:
            action()

    def change(self, channels: Channels) -> None:
        """New true channels. Nodes learn of them one by one."""
        moved = (channels.gains != self.channels.gains).any(axis=(0, 2))
        exposed = (channels.leakage.exposure != self.channels.leakage.exposure).any()
        self.channels = channels
        if exposed:
            self._models.append(channels.leakage)
        for name, remeasure in zip(channels.ids, moved, strict=True):
            for device in self.devices[name]:
                if remeasure:
                    self._inform(device, self._measure)
                if exposed:
                    self._inform(device, self._brief)

    def _inform(self, device: Device, step: Callable[[Device], None]) -> None:
        self.after(self.lag * self.random.random(), self._step, device, step)

    def _step(self, device: Device, step: Callable[[Device], None]) -> None:
        if device.frozen:
            device.backlog.append(partial(self._step, device, step))
        elif device.alive:
            step(device)
            self._wake_at(device, self.time + _REACTION)

    def _measure(self, device: Device) -> None:
        device.node.measured(self.channels.inbound(device.name), self.channels.rules.mode_names)

    def _brief(self, device: Device) -> None:
        device.node.briefed(len(self._models), self.channels.exposure(device.name))

    def _deliver(self, device: Device, packet: Packet) -> None:
        if device.frozen:
            device.backlog.append(partial(self._deliver, device, packet))
        elif device.alive:
            drop = device.node.receive(packet, device.clock.local(self.time))
            if drop:
                self.drops[drop] += 1
            if self.transcript:
                self.transcript.packet(self.time, device.label, packet, drop)
            self._wake_at(device, self.time + _REACTION)

    def _wake_at(self, device: Device, time: float) -> None:
        if time < device.wake_at:
            device.wake_at = time
            heapq.heappush(self._queue, (time, next(self._order), self._wake, (device, time)))

    def _wake(self, device: Device, time: float) -> None:
        if device.wake_at != time or not device.alive:
            return
        device.wake_at = math.inf
        if device.frozen:
            device.backlog.append(lambda: self._wake_at(device, self.time))
            return
        packets, setting, deadline = device.node.poll(device.clock.local(self.time))
        self.packets += len(packets)
        for packet in packets:
            for delay in self.medium.delays(packet.sender, packet.receiver):
                for receiver in self.devices[packet.receiver]:
                    self.after(delay, self._deliver, receiver, packet)
        if setting:
            device.setting = setting
            self._inform(device, self._set_radio)
        self._observe(device)
        self._wake_at(device, max(device.clock.true(deadline), self.time) + 1e-6)

    def _set_radio(self, device: Device) -> None:
        setting, device.setting = device.setting, None
        if setting is None:
            return
        rules, fraction = self.channels.rules, 0.0
        if any(setting.powers):
            model = self._models[setting.model - 1]
            exposure = model.exposure[self.channels.index[device.name]].tolist()
            fraction = spent(setting.powers, exposure, rules) / rules.budget
        if self.transcript and setting.powers != device.powers:
            self.transcript.power(self.time, device.label, setting.powers, fraction)
        device.powers = setting.powers
        self.invariants.transmitted(device, fraction, device.clock.true(setting.until), self.time)
        device.node.radio_confirmed(setting)

    def _observe(self, device: Device) -> None:
        node = device.node
        next_hop = node.neighbourhood.router.next_hop
        if next_hop != device.next_hop:
            device.next_hop = next_hop
            self.invariants.rerouted(device, self.time)
            if self.transcript:
                self.transcript.advert(self.time, device.label, node.neighbourhood.router.advert)
        if node.source and node.source.pinning.route != device.route:
            device.route = node.source.pinning.route
            self.note(device.label, f"pins {' → '.join(device.route) or 'no route'}")
