"""One seed: start a network, strike it with faults, stop them, and wait for the optimum."""

import itertools
from dataclasses import dataclass, replace
from random import Random

from coordinator.planning.bursts import least_airtime
from coordinator.planning.search import optimal_route
from coordinator.runlog.optimality import shortfall
from coordinator.runlog.verdict import as_measured
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.model import Scenario
from coordinator.scenario.predictions import predictions
from coordinator.simulation.faults.injector import FaultInjector
from coordinator.simulation.networks import draw_scenario
from coordinator.simulation.transcript import Transcript
from coordinator.simulation.world import World
from protocol.core.view import View
from protocol.link.figures import Powers
from protocol.messages.delivery import Delivery, DeliveryPhase
from protocol.messages.fields import MAX_COUNT, Path

#: Virtual seconds during which faults strike, and the most allowed for converging afterwards.
FAULT_PERIOD = 2.5
PATIENCE = 30.0
_LOOK_EVERY = 0.05
#: A message that starts again on its reserve can take about so many times Shannon's limit.
_AFTER_A_MISS = 300
#: The part of the networks for messages that also make reservations.
_RESERVING = 0.4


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
    messages: bool = False,
    reservations: bool = False,
    transcript: Transcript | None = None,
) -> Outcome:
    random = Random(f"simulation {seed}")
    scenario = scenario or draw_scenario(random, nodes, messages=messages or reservations)
    # Booked air refuses most messages, so a run that asks for messages makes no reservations.
    chosen = reservations or (not messages and Random(f"reserving {seed}").random() < _RESERVING)
    reserving = chosen and scenario.for_messages
    world = start_world(scenario, random, transcript)
    if faults:
        injector = FaultInjector(world, reserving=reserving)
        # Radios come on after one lease, so most faults find them on and some come before.
        calm = scenario.lease * random.uniform(0.5, 1.5)
        if scenario.sounding_share and not world.predictions and random.random() < 0.5:
            _finish_round(world)  # or else the faults strike the round itself
        if reserving:
            _start_reserving(world, injector, calm)
        if random.random() < 0.3:
            injector.control.degrade()
        if scenario.for_messages:
            world.after(calm, injector.messages.send)
        for _ in range(random.randint(2, 8)):
            world.after(calm + FAULT_PERIOD * random.random(), injector.inject)
        world.run(calm + FAULT_PERIOD)
        if world.messages.open and not reserving:
            world.run(FAULT_PERIOD)  # few messages arrive so soon, and some faults wait for that
        injector.stop()
    unconverged = converge(world)
    if reserving and not unconverged:
        unconverged = _cross_offline(world) or converge(world)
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


def _start_reserving(world: World, injector: FaultInjector, calm: float) -> None:
    """Most seeds make a reservation or two in peace, so that the faults find tickets to strike."""
    for _ in range(world.random.choice((0, 1, 1, 2))):
        injector.reservations.reserve()
    _finish_messages(world)
    world.after(calm * world.random.random(), injector.reservations.reserve)
    for _ in range(3):
        world.after((calm + FAULT_PERIOD) * world.random.random(), injector.reservations.send)


def start_world(scenario: Scenario, random: Random, transcript: Transcript | None = None) -> World:
    world = World(resolve(scenario), scenario.lease, random, transcript)
    if scenario.control == "neighbours":
        world.medium.joined = world.linked
    world.predictions, world.pilots = predictions(scenario), scenario.pilots
    world.note("*", _describe(scenario))
    for name in scenario.node_ids:
        world.start(name)
    if world.channels.rules.epsilon:
        world.refill()
    return world


def converge(world: World) -> str | None:
    """Run until the radios have held the optimum for over a lease, or say how they fall short."""
    world.run(_LOOK_EVERY)  # what was on its way to a device when the faults stopped
    _finish_messages(world)
    _outlast_bookings(world)
    _finish_round(world)
    _finish_messages(world)
    hold = 1.1 * world.lease
    give_up = world.time + PATIENCE + 3 * hold
    state, since, fault = _state(world), world.time, None
    while world.time < give_up:
        world.run(_LOOK_EVERY)
        if (latest := _state(world)) != state:
            state, since, fault = latest, world.time, None
        elif world.time >= since + hold and not fault and not (fault := _fault(world, *state)):
            return None
    cause = fault or _fault(world, *state) or "it flaps"
    return f"not converged {PATIENCE:g} s after faults stopped: {cause}"


def _finish_round(world: World) -> None:
    """A node that does not answer holds a round up for a few leases, and more than once."""
    give_up = world.time + PATIENCE * len(world.channels.ids)
    while world.time < give_up and any(view.round[1] for view in _source_views(world)):
        world.run(_LOOK_EVERY)


def _finish_messages(world: World) -> None:
    """Each may take a while to fail, and an origin waits a good while for a leader that is gone."""
    give_up = world.time + PATIENCE * _open_requests(world) * 2
    while world.time < give_up and _open_requests(world):
        world.run(_LOOK_EVERY)


def _open_requests(world: World) -> int:
    return len(world.messages.open) + len(world.reservations.open)


def _outlast_bookings(world: World) -> None:
    """A refill may be waiting for them too."""
    give_up = world.time + PATIENCE
    while world.time < min(world.reservations.booked_until + 2 * world.lease, give_up):
        world.run(_LOOK_EVERY)


def usable_channels(world: World) -> Channels:
    """The links between living, matching agents, on working modes, with control both ways.

    Where pilots are covert, the gains are those that the receivers hold.
    """
    channels = world.channels
    rules, index = channels.rules, channels.index
    present = {
        name: devices[0]
        for name, devices in world.devices.items()
        if devices and devices[0].configuration == world.configuration
    }
    if rules.sounding_share:
        held = {n: one.estimates.links(frozenset(one.working))[0] for n, one in present.items()}
        channels = as_measured(channels, held)
    gains = channels.among(present).gains.copy()
    for name, device in present.items():
        for slot, mode in enumerate(rules.mode_names):
            if mode not in device.working:
                gains[index[name], :, slot] = gains[:, index[name], slot] = 0
        if name in world.unbriefed and device.model < world.model:
            gains[index[name]] = 0
    for one, other in world.medium.blocked:
        gains[index[one], index[other]] = gains[index[other], index[one]] = 0
    if rules.sounding_share and (joined := world.medium.joined):
        for one, other in itertools.permutations(channels.ids, 2):
            gains[index[one], index[other]] *= joined(one, other)
    return replace(channels, gains=gains)


def _state(world: World) -> tuple[Path, dict[str, Powers], bool, bool]:
    return world.route, world.invariants.on_air(world.time), _is_spent(world), _sends(world)


def _fault(
    world: World, route: Path, on_air: dict[str, Powers], spent: bool, sending: bool
) -> str | None:
    if sending:
        return "a message or a round of soundings is still on its way"
    if spent:
        return "radios are on, though ε is spent" if on_air else None
    return shortfall(usable_channels(world), route, on_air)


def _deliver(world: World) -> str | None:
    """A message must arrive between a random pair, and then between the two ends."""
    rules, reached = world.channels.rules, _in_touch_with_source(world)
    if rules.destination in reached:
        origin, destination = world.random.sample(reached, 2)
        if failure := _deliver_between(world, origin, destination, 0.5) or converge(world):
            return failure
    return _deliver_between(world, *rules.ends, 1.0) if world.route else None


def _cross_offline(world: World) -> str | None:
    """A reserved message must arrive with no control network, and its release must free the air."""
    reached = _in_touch_with_source(world)
    if world.channels.rules.destination not in reached:
        return None
    origin, destination = world.random.sample(reached, 2)
    held = usable_channels(world).between(origin, destination)
    if _is_spent(world) or not _can_find_its_way(world, held):
        return None
    for one in itertools.chain(*world.devices.values()):
        one.utc_error = 0.0
    device, outcome = world.devices[origin][0], None
    give_up = world.time + PATIENCE + 2 * world.lease * len(world.channels.ids)
    while world.time < give_up and (outcome is None or outcome.phase is DeliveryPhase.NO_ROUTE):
        request = world.reserve(device, destination, 0.3, every=1.0, windows=8)
        _finish_messages(world)
        outcome = request.outcome
    if not (outcome and (made := outcome.reservation)):
        refused = outcome and _is_refusal(world, outcome, (origin, destination), 0.3)
        return None if refused else f"{origin} cannot reserve: {outcome and outcome.reason}"
    world.run(_LOOK_EVERY)
    loss, world.medium.loss = world.medium.loss, 1.0
    world.note("*", "the control network is off")
    world.tickets.send(device)
    give_up, tickets = made.windows.last + made.tail, world.tickets
    while not ((destination, made.number) in tickets.holders or made.number in tickets.too_weak):
        if world.time > give_up:
            return f"a reserved message from {origin} to {destination} does not arrive"
        world.run(_LOOK_EVERY)
    world.medium.loss = loss
    world.release(device, made.number)
    return None


def _deliver_between(world: World, origin: str, destination: str, part: float) -> str | None:
    """It must arrive in time, if the pair has a route and some of ε is left.

    The last of a fault, such as a twin's quarantine, may show only when a node is next needed. So a
    message of which nothing was sent, for want of a route, is handed in again.
    """
    held = usable_channels(world).between(origin, destination)
    if _is_spent(world) or not _can_find_its_way(world, held):
        return None
    give_up, outcome = world.time + PATIENCE + 2 * world.lease * len(world.channels.ids), None
    while world.time < give_up and (outcome is None or outcome.phase is DeliveryPhase.NO_ROUTE):
        message = world.send(world.devices[origin][0], part, destination)
        while not message.outcome and world.time < give_up:
            world.run(_LOOK_EVERY)
        outcome = message.outcome
    if outcome and outcome.phase is DeliveryPhase.DELIVERED:
        return None
    if outcome and _is_refusal(world, outcome, (origin, destination), part):
        return None
    return f"{message} does not arrive: {outcome and (outcome.reason or outcome.phase.name)}"


def _is_refusal(world: World, outcome: Delivery, ends: tuple[str, str], part: float) -> bool:
    """Whether it was refused, at once or when its pilots or a miss had shown it to be too long.

    The second counts only if the gains that are held really bring it near the most symbols that
    the wire can count.
    """
    if outcome.phase is DeliveryPhase.REFUSED:
        return True
    left = max(view.epsilon_left or 0.0 for view in _source_views(world))
    least = least_airtime(usable_channels(world).between(*ends), 8 * 32) or 0.0
    near_the_limit = _AFTER_A_MISS * least * world.channels.epsilon > MAX_COUNT * part * left
    return near_the_limit and "symbols" in outcome.reason


def _in_touch_with_source(world: World) -> list[str]:
    """The nodes that control can reach from the source over radio links, in either direction."""
    channels, source = usable_channels(world), world.channels.rules.source
    reached = [source]
    for name in reached:
        reached += [other for other in channels.neighbours(name) if other not in reached]
    return reached


def _can_find_its_way(world: World, held: Channels) -> bool:
    """Gains that are only estimated may show a route where there is none, or be beyond repair."""
    rules, balance = world.channels.rules, _source_views(world)[0].balance
    if not (rules.sounding_share and balance):
        return bool(optimal_route(held))
    real = replace(held, gains=world.channels.gains * (held.gains > 0))
    return balance.pilots < rules.sounding_epsilon and bool(optimal_route(real))


def _source_views(world: World) -> list[View]:
    return [device.node.view for device in world.devices[world.channels.rules.source]]


def _is_spent(world: World) -> bool:
    return any(view.spent for view in _source_views(world))


def _sends(world: World) -> bool:
    busy = any(view.round[1] or view.queued for view in _source_views(world))
    return busy or bool(_open_requests(world))


def _describe(scenario: Scenario) -> str:
    limited = any(mode.limited for mode in scenario.rules.modes)
    return (
        f"{len(scenario.nodes)} nodes, {scenario.model} model{', power limits' * limited}, "
        f"objective {scenario.objective}, lease {scenario.lease:g} s, control {scenario.control}"
        + (f", duration {scenario.duration:g} s" if scenario.duration else "")
        + ", covert pilots" * bool(scenario.sounding_share)
    )
