"""The driver that runs many cores in virtual time: their starts, packets, disks and deaths."""

import math
from collections import Counter
from collections.abc import Callable, Collection
from functools import partial
from random import Random
from typing import Any

from agents.measuring.estimates import LinkEstimates
from agents.reporting.terms import terms_of
from coordinator.scenario.channels import Channels
from coordinator.scenario.model import DEFAULT_COVERT_PILOTS
from coordinator.scenario.predictions import Predictions
from coordinator.simulation.device import Clock, Configuration, Disk, SimulatedDevice
from coordinator.simulation.kernel import REACTION, Kernel
from coordinator.simulation.medium import Medium
from coordinator.simulation.messages import SimulatedMessage
from coordinator.simulation.radios import SimulatedRadios
from coordinator.simulation.reservations import SimulatedRequest
from coordinator.simulation.tickets import SimulatedTickets
from coordinator.simulation.transcript import Transcript
from protocol.core.node import NodeCore
from protocol.core.persistence import PersistentState
from protocol.core.timing import MAX_DRIFT
from protocol.messages.account import Tally
from protocol.messages.delivery import DeliveryRequest
from protocol.messages.fields import MAX_COUNT
from protocol.messages.packet import Drop, Packet
from protocol.messages.reservation import Pace, WindowRequest
from protocol.messages.sounding import PilotAnnouncement, PilotsSent, RoundRequest


class World(Kernel):
    def __init__(
        self, channels: Channels, lease: float, random: Random, transcript: Transcript | None = None
    ) -> None:
        super().__init__(channels, lease, random, transcript)
        self.medium = Medium(random)
        self.radios = SimulatedRadios(self)
        self.tickets = SimulatedTickets(self)
        #: How many times the account has been opened.
        self.refills = 0
        #: The ids that the coordinator does not reach, which keep the model that they have.
        self.unbriefed: set[str] = set()
        #: Where pilots are covert: what agents start from or, with none, the pilots in a round.
        self.predictions: Predictions = {}
        self.pilots = DEFAULT_COVERT_PILOTS
        self.packets = 0
        self.drops: Counter[Drop] = Counter()
        self._neighbours: dict[str, frozenset[str]] = {}
        self._lives: Counter[str] = Counter()
        self._spare_disks: dict[str, Disk] = {}
        self._former_lease = 0.0

    @property
    def route(self) -> tuple[str, ...]:
        """What the source has pinned."""
        sources = self.devices[self.channels.rules.source]
        return sources[0].route if sources else ()

    @property
    def configuration(self) -> Configuration:
        return Configuration(self.channels.rules, self.lease)

    @property
    def model(self) -> int:
        """The version of the newest adversary model."""
        return len(self._models)

    def linked(self, one: str, other: str) -> bool:
        """Whether two nodes have a radio link, in either direction."""
        if one not in self._neighbours:
            self._neighbours[one] = frozenset(self.channels.neighbours(one))
        return other in self._neighbours[one]

    def new_disk(self) -> Disk:
        return Disk(PersistentState(self._former_lease))

    def start(self, name: str, disk: Disk | None = None) -> SimulatedDevice:
        """By default on the disk of its last life, or on a new one if that is in use."""
        # Drift is at its limits as often as not, since that is where margins fail.
        drift = max(-MAX_DRIFT, min(MAX_DRIFT, self.random.uniform(-2, 2) * MAX_DRIFT))
        clock = Clock(self.random.uniform(-1000, 1000), 1 + drift)
        rules, greet = self.channels.rules, self.channels.neighbours(name)
        disk = disk or self._spare_disks.pop(name, None) or self.new_disk()
        terms, own = terms_of(rules, self.lease), Random(self.random.getrandbits(64))
        node = NodeCore(name, rules, terms, greet, disk.persistent, own, clock.local(self.time))
        node.inbox_holds(disk.inbox)
        label = name + "'" * self._lives[name]
        estimates = LinkEstimates(rules.mode_names)
        estimates.sounded = {name: dict(modes) for name, modes in disk.sounded.items()}
        estimates.predict(self.predictions.get(name, {}))
        device = SimulatedDevice(
            name, label, self.configuration, node, clock, disk, rules.mode_names, estimates
        )
        self._lives[name] += 1
        self._spare_disks.pop(name, None)
        self.devices[name].append(device)
        self.invariants.started(device)
        self.reservations.started(device)
        if disk.model:
            self._brief(disk.model, device)
        self._inform(device, self._measure)
        self._offer_model(device)
        return device

    def crash(self, device: SimulatedDevice, *, noticed: bool) -> None:
        """`noticed` is whether the peers' transports report it, as TCP does for a kill."""
        device.alive = False
        self.devices[device.name].remove(device)
        self._spare_disks[device.name] = device.disk
        self.invariants.crashed(device, self.time)
        connected = *self.channels.neighbours(device.name), self.channels.rules.source
        for name in dict.fromkeys(connected) if noticed else ():
            for peer in self.devices[name] if name != device.name else ():
                self._inform(peer, lambda one: one.node.connection_lost(device.name))

    def resume(self, device: SimulatedDevice) -> None:
        device.frozen = False
        backlog, device.backlog = device.backlog, []
        for action in backlog:
            action()

    def redeploy(self, channels: Channels, lease: float) -> None:
        """Other rules or another lease, for each device from its next start."""
        self._former_lease = max(self._former_lease, self.lease)
        self.channels, self.lease = channels, lease

    def change(self, channels: Channels) -> None:
        """New true channels. Nodes learn of them one by one."""
        moved = (channels.gains != self.channels.gains).any(axis=(0, 2))
        exposed = (channels.leakage.exposure != self.channels.leakage.exposure).any()
        self.channels, self._neighbours = channels, {}
        if exposed:
            self._models.append(channels.leakage)
        for name, remeasure in zip(channels.ids, moved, strict=True):
            for device in self.devices[name]:
                if remeasure:
                    self._inform(device, self._measure)
                if exposed:
                    self._offer_model(device)

    def brief(self, device: SimulatedDevice, version: int) -> None:
        """Hand it a model, which may be an old one."""
        self._inform(device, partial(self._brief, version))

    def refill(self) -> None:
        """Start another ε at both ends, as the coordinator does."""
        rules = self.channels.rules
        self.refills += 1
        self.invariants.refilled()
        for device in *self.devices[rules.source], *self.devices[rules.destination]:
            self.open_account(device, Tally(self.refills, 0.0))
        request = RoundRequest(self.refills, self.pilots, self.channels.ids)
        for device in () if self.predictions else self.devices[rules.source]:
            self.step(device, lambda one: one.node.sound_all(request))

    def open_account(self, device: SimulatedDevice, tally: Tally) -> None:
        self.step(device, lambda one: one.node.account_opened(tally))

    def send(
        self,
        device: SimulatedDevice,
        part: float | None = None,
        destination: str | None = None,
        **limits: Any,
    ) -> SimulatedMessage:
        """Hand a device a message, which may spend this part of what is left of ε."""
        ends = device.name, destination or self.channels.rules.destination
        request = DeliveryRequest(self.random.randint(1, MAX_COUNT), 32, *ends, part, **limits)
        self.messages.handed_in(message := SimulatedMessage(request, device))
        self.note(device.label, f"is handed a message for {request.destination}")
        self.step(device, lambda one: one.node.submit(request, one.clock.local(self.time)))
        return message

    def reserve(
        self, device: SimulatedDevice, destination: str, part: float, every: float, windows: int
    ) -> SimulatedRequest:
        self.note(device.label, f"is asked to reserve {windows} windows to {destination}")
        asked = WindowRequest(every, windows, Pace(0.2, 0.0, hears_end=False))
        return self._request(device, destination, part=part, reserve=asked)

    def release(self, device: SimulatedDevice, reservation: int) -> SimulatedRequest:
        self.note(device.label, "is asked to release a reservation")
        other = next(end for end in self.channels.rules.ends if end != device.name)
        return self._request(device, other, release=reservation)

    def _request(self, device: SimulatedDevice, destination: str, **keys: Any) -> SimulatedRequest:
        number = self.random.randint(1, MAX_COUNT)
        request = DeliveryRequest(number, 32, device.name, destination, **keys)
        self.reservations.requests.append(made := SimulatedRequest(request, device))
        self.step(device, lambda one: one.node.submit(request, one.clock.local(self.time)))
        return made

    def cancel(self, message: SimulatedMessage) -> None:
        self.note("*", f"{message} is cancelled")
        self.step(message.origin, lambda one: one.node.cancel(message.request.message))

    def set_working(self, device: SimulatedDevice, modes: Collection[str]) -> None:
        """Only these modes' radios work, as the device is about to find."""

        def survey(one: SimulatedDevice) -> None:
            one.working = modes
            self._measure(one)

        self.step(device, survey)

    def _offer_model(self, device: SimulatedDevice) -> None:
        if device.name not in self.unbriefed:
            self.brief(device, self.model)

    def _inform(self, device: SimulatedDevice, step: Callable[[SimulatedDevice], None]) -> None:
        self.after(self.lag * self.random.random(), self.step, device, step)

    def _measure(self, device: SimulatedDevice) -> None:
        if device.configuration.rules.sounding_share:
            estimated, errors = device.estimates.links(frozenset(device.working))
            device.node.measured(estimated, device.working, errors)
            return
        inbound, modes = self.channels.inbound(device.name), self.channels.rules.mode_names
        if len(device.working) < len(modes):
            works = [mode in device.working for mode in modes]
            inbound = {
                name: tuple(gain * on for gain, on in zip(gains, works, strict=True))
                for name, gains in inbound.items()
            }
        device.node.measured(inbound, device.working)

    def _about_pilots(self, device: SimulatedDevice, packet: Packet) -> None:
        name, message = packet.sender, packet.message
        told, readings = device.pilots.get(name, (None, None))
        if type(message) is PilotAnnouncement and not (told and told.sounding == message.sounding):
            device.pilots[name] = message, None
        elif type(message) is PilotsSent:
            if message.sounding not in self.radios.soundings:
                self.invariants.pilots_unsent(device, name, self.time)
            if told and told.sounding == message.sounding and readings is not None:
                device.pilots[name], estimates = (told, None), device.estimates
                estimates.hear(name, readings, 0.0, afresh=told.afresh, replaces=told.replaces)
                device.disk.sounded = {one: dict(modes) for one, modes in estimates.sounded.items()}
                self._measure(device)
            device.node.pilots_heard(name, message.sounding)

    def _brief(self, version: int, device: SimulatedDevice) -> None:
        device.model = device.disk.model = max(device.model, version)
        device.node.briefed(version, self.exposure(version, device))

    def _deliver(self, device: SimulatedDevice, packet: Packet, senders_model: int) -> None:
        if device.frozen:
            device.backlog.append(partial(self._deliver, device, packet, senders_model))
        elif device.alive:
            if senders_model > device.model:
                self.invariants.warned(device, senders_model, self.time)
            if drop := device.node.receive(packet, device.clock.local(self.time)):
                self.drops[drop] += 1
            elif isinstance(packet.message, PilotAnnouncement | PilotsSent):
                self._about_pilots(device, packet)
            if self.transcript:
                self.transcript.packet(self.time, device.label, packet, drop)
            self._wake_at(device, self.time + REACTION)

    def _wake(self, device: SimulatedDevice, time: float) -> None:
        if device.wake_at != time or not device.alive:
            return
        device.wake_at = math.inf
        if device.frozen:
            device.backlog.append(lambda: self._wake_at(device, self.time))
            return
        device.node.clock_read(device.clock.local(time), self.tickets.utc(device))
        packets, order, persistent, command, deadline = device.node.poll(device.clock.local(time))
        self.packets += len(packets)
        for packet in packets:
            for receiver in self.devices.get(packet.receiver, ()):
                for delay in self.medium.delays(device, receiver):
                    self.after(delay, self._deliver, receiver, packet, device.model)
        if command:
            self.radios.command(device, command)
        if order:
            self.radios.order(device, order)
        if persistent:
            device.unwritten = persistent
            self.after(max(device.disk.stalled_until - time, 0), self._inform, device, self._store)
        self.tickets.poll(device)
        self.reservations.polled(device, time)
        self._observe(device)
        self._wake_at(device, max(device.clock.true(deadline), time) + 1e-6)
        if device.tap:
            device.tap(packets)

    def _store(self, device: SimulatedDevice) -> None:
        persistent, device.unwritten = device.unwritten, None
        if persistent:
            device.disk.persistent = persistent
            device.node.stored(persistent)

    def _observe(self, device: SimulatedDevice) -> None:
        view = device.node.view
        for message in self.messages.polled(device, self.time):
            assert message.outcome
            self.note(
                device.label, f"is told {message.outcome.phase.name} {message.outcome.reason}"
            )
        if view.next_hop != device.next_hop:
            device.next_hop = view.next_hop
            self.invariants.rerouted(device, self.time)
            if self.transcript:
                self.transcript.advert(self.time, device.label, view.advert)
        if view.route != device.route:
            device.route = view.route
            self.note(device.label, f"pins {' → '.join(device.route) or 'no route'}")
