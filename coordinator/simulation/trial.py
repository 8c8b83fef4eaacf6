"""One seed: start a network, strike it with faults, stop them, and wait for the optimum."""

from dataclasses import dataclass, replace
from random import Random

from coordinator.runlog.optimality import shortfall
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario
from coordinator.simulation.faults.injector import FaultInjector
from coordinator.simulation.networks import draw_scenario
from coordinator.simulation.transcript import Transcript
from coordinator.simulation.world import World
from protocol.core.view import View
from protocol.link.figures import Powers
from protocol.messages.delivery import DeliveryPhase
from protocol.messages.fields import Path

#: Virtual seconds during which faults strike, and the most allowed for converging afterwards.
FAULT_PERIOD = 2.5
PATIENCE = 30.0
_LOOK_EVERY = 0.05


@dataclass(frozen=True)
class Outcome:
    """Each failure is described, or None."""

    seed: int
    nodes: int
    violation: str | None
    loop: str | None
    unconverged: str | None
    peak_budget: float
    packets: int

    @property
    def failures(self) -> list[str]:
        return [text for text in (self.violation, self.loop, self.unconverged) if text]


def run_seed(
    seed: int,
    scenario: Scenario | None = None,
    *,
    nodes: int | None = None,
    faults: bool = True,
    transcript: Transcript | None = None,
) -> Outcome:
    random = Random(f"simulation {seed}")
    scenario = scenario or draw_scenario(random, nodes)
    world = start_world(scenario, random, transcript)
    if faults:
        injector = FaultInjector(world)
        # Radios come on after one lease, so most faults find them on and some come before.
        calm = scenario.lease * random.uniform(0.5, 1.5)
        if random.random() < 0.3:
            injector.control.degrade()
        if scenario.for_messages:
            world.after(calm, injector.account.send)
        for _ in range(random.randint(2, 8)):
            world.after(calm + FAULT_PERIOD * random.random(), injector.inject)
        world.run(calm + FAULT_PERIOD)
        injector.stop()
    unconverged = converge(world)
    if scenario.for_messages and not unconverged:
        unconverged = _deliver(world)
    checks = world.invariants
    outcome = Outcome(
        seed=seed,
        nodes=len(scenario.nodes),
        violation=checks.violation,
        loop=checks.loop,
        unconverged=unconverged,
        peak_budget=checks.peak_budget,
        packets=world.packets,
    )
    world.note("*", "; ".join(outcome.failures) or "the radios hold the central optimum")
    return outcome


def start_world(scenario: Scenario, random: Random, transcript: Transcript | None = None) -> World:
    world = World(resolve(scenario), scenario.lease, random, transcript)
    if scenario.control == "neighbours":
        world.medium.joined = world.linked
    world.note("*", _describe(scenario))
    for name in scenario.node_ids:
        world.start(name)
    if world.channels.rules.epsilon:
        world.refill()
    return world


def converge(world: World) -> str | None:
    """Run until the radios have held the optimum for over a lease, or say how they fall short."""
    world.run(_LOOK_EVERY)  # what was on its way to a device when the faults stopped
    living = usable_channels(world)
    hold = 1.1 * world.lease
    give_up = world.time + PATIENCE + 3 * hold
    state, since, fault = _state(world), world.time, None
    while world.time < give_up:
        world.run(_LOOK_EVERY)
        if (latest := _state(world)) != state:
            state, since, fault = latest, world.time, None
        elif world.time >= since + hold and not fault and not (fault := _fault(living, *state)):
            return None
    cause = fault or _fault(living, *state) or "it flaps"
    return f"not converged {PATIENCE:g} s after faults stopped: {cause}"


def usable_channels(world: World) -> Channels:
    """The links between living, matching agents, on working modes, with control both ways."""
    channels = world.channels
    rules, index = channels.rules, channels.index
    present = {
        name: devices[0]
        for name, devices in world.devices.items()
        if devices and devices[0].configuration == world.configuration
    }
    gains = channels.among(present).gains.copy()
    for name, device in present.items():
        for slot, mode in enumerate(rules.mode_names):
            if mode not in device.working:
                gains[index[name], :, slot] = gains[:, index[name], slot] = 0
        if name in world.unbriefed and device.model < world.model:
            gains[index[name]] = 0
    for one, other in world.medium.blocked:
        gains[index[one], index[other]] = gains[index[other], index[one]] = 0
    return replace(channels, gains=gains)


def _state(world: World) -> tuple[Path, dict[str, Powers], bool, bool]:
    return world.route, world.invariants.on_air(world.time), _is_spent(world), _sends(world)


def _fault(
    living: Channels, route: Path, on_air: dict[str, Powers], spent: bool, sending: bool
) -> str | None:
    if sending:
        return "a message is still on its way"
    if spent:
        return "radios are on, though ε is spent" if on_air else None
    return shortfall(living, route, on_air)


def _deliver(world: World) -> str | None:
    """A message must arrive in time, if the network has a route and some of ε.

    The last of a fault, such as a twin's quarantine, may show only when an end is next needed. So a
    message of which nothing was sent, for want of a route, is handed in again.
    """
    if not world.route or _is_spent(world):
        return None
    source = world.devices[world.channels.rules.source][0]
    give_up = world.time + PATIENCE + world.lease * len(world.route)
    delivery = None
    while world.time < give_up and (delivery is None or delivery.phase is DeliveryPhase.NO_ROUTE):
        world.send(source)
        while _sends(world) and world.time < give_up:
            world.run(_LOOK_EVERY)
        delivery = source.node.view.delivery
    if delivery and delivery.phase in (DeliveryPhase.DELIVERED, DeliveryPhase.REFUSED):
        return None
    return f"a message does not arrive: {delivery and (delivery.reason or delivery.phase.name)}"


def _source_views(world: World) -> list[View]:
    return [device.node.view for device in world.devices[world.channels.rules.source]]


def _is_spent(world: World) -> bool:
    return any(view.spent for view in _source_views(world))


def _sends(world: World) -> bool:
    deliveries = (view.delivery for view in _source_views(world))
    return any(one and one.phase < DeliveryPhase.DELIVERED for one in deliveries)


def _describe(scenario: Scenario) -> str:
    limited = any(mode.limited for mode in scenario.rules.modes)
    return (
        f"{len(scenario.nodes)} nodes, {scenario.model} model{', power limits' * limited}, "
        f"objective {scenario.objective}, lease {scenario.lease:g} s, control {scenario.control}"
        + (f", duration {scenario.duration:g} s" if scenario.duration else "")
    )
