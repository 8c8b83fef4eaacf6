"""Where the powers under test come from: a scenario's plan, or a run's records."""

import functools
from pathlib import Path

from coordinator.adversary.detection.transmission import Sent, Transmission
from coordinator.planning.bursts import REFERENCE_BITS, message_bursts
from coordinator.planning.plan import Plan
from coordinator.planning.solver import allocation_on, optimal_plan
from coordinator.runlog.stored import StoredRun
from coordinator.scenario.channels import Channels, resolve
from coordinator.scenario.files import load_scenario, moments
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError, NoRouteError
from protocol.link.figures import Powers

_ONE_MESSAGE = f"The bursts are the plan's, for {REFERENCE_BITS} bits at Shannon's limit."
_PILOTS_APART = "The covert pilots are not counted. The folder of a run has them."
_LOUD = "The run's loud or ideal soundings are not counted. Loud ones are not covert."
_HELD_EARLIER = "The powers that it held earlier are not counted. To test them, give its scenario."


def load_transmission(path: Path) -> Transmission:
    """From a scenario file or a run folder. Raises `NoRouteError` if nothing transmits."""
    return _held_in_run(path) if path.is_dir() else optimal_transmission(load_scenario(path))


def optimal_transmission(scenario: Scenario) -> Transmission:
    channels = resolve(scenario)
    plan = optimal_plan(channels)
    if scenario.for_messages and (allocation := allocation_on(channels, plan.route)):
        bursts = zip(plan.route, message_bursts(channels, plan.route, allocation), strict=False)
        sent = tuple(Sent(node, *burst, channels) for node, burst in bursts)
        caveats = (_ONE_MESSAGE, *_pilots_apart(scenario))
        return Transmission(scenario, channels, plan.route, {}, sent, caveats)
    return transmission_of(plan, scenario)


def transmission_of(plan: Plan, scenario: Scenario) -> Transmission:
    """Of any plan for this scenario. A burst is taken to last its whole airtime on every mode."""
    channels, powers, caveats = resolve(scenario), powers_of(plan), _pilots_apart(scenario)
    if plan.airtime_symbols is None:
        return Transmission(scenario, channels, plan.route, powers, caveats=caveats)
    sent = []
    for hop in plan.hops:
        symbols = (mode.symbol_rate * (hop.airtime_symbols or 0) for mode in channels.rules.modes)
        sent.append(Sent(hop.transmitter, tuple(hop.power.values()), tuple(symbols), channels))
    return Transmission(scenario, channels, plan.route, {}, tuple(sent), caveats)


def _pilots_apart(scenario: Scenario) -> tuple[str, ...]:
    return (_PILOTS_APART,) if scenario.sounding_share else ()


def powers_of(plan: Plan) -> dict[str, Powers]:
    return {hop.transmitter: tuple(hop.power.values()) for hop in plan.hops}


def _held_in_run(folder: Path) -> Transmission:
    run = StoredRun(folder)
    if run.log_path.exists():
        run.catch_up(run.state.feed)
        # A run can stop short of its scenario's events, or add some.
        events = [record.action for record in run.state.actions[: run.state.actions_judged]]
    else:
        events = [event for moment in moments(run.scenario.events) for event in moment]
    scenario, meter, sent = run.scenario.after(events), run.state.meter, _bursts_of(run)
    channels, origin, result = resolve(scenario), run.result_path, run.result()
    # Where the rules are for messages, the hops are bursts, which the log has already given.
    hops = () if scenario.for_messages else result.hops
    for node in result.route:
        if node not in channels.index:
            raise BadInputError(f"{origin}: route: the scenario has no node {node!r}")

    # An adversary also hears a radio that is on when it is no part of the route.
    held = {one.id: (f"agents[{i}]", one.power or {}) for i, one in enumerate(result.agents)}
    held |= {hop.transmitter: (f"hops[{i}]", hop.power) for i, hop in enumerate(hops)}
    modes, powers = channels.rules.mode_names, {}
    for node, (place, watts) in held.items():
        if node not in channels.index:
            raise BadInputError(f"{origin}: {place}: the scenario has no node {node!r}")
        if unknown := sorted(watts.keys() - modes):
            raise BadInputError(f"{origin}: {place}.power: the scenario has no mode {unknown[0]!r}")
        if any(watts.values()):
            powers[node] = tuple(watts.get(mode, 0.0) for mode in modes)
    if not (powers or sent):
        earlier = f". {_HELD_EARLIER}" * meter.has_held_power
        raise NoRouteError(
            f"{origin}: the run ended with every radio silent: nothing to detect{earlier}"
        )
    caveats = {
        _LOUD: meter.sounded_loudly is not None and sent,
        f"The run ended with every radio silent. {_HELD_EARLIER}": meter.has_held_power
        and not powers,
        f"Up to another {100 * meter.brought_forward / scenario.epsilon:.3g}% of ε had gone that "
        "this folder has no record of, and is not counted.": meter.brought_forward,
    }
    applying = tuple(text for text, applies in caveats.items() if applies)
    return Transmission(scenario, channels, tuple(result.route), powers, sent, applying)


def _bursts_of(run: StoredRun) -> tuple[Sent, ...]:
    """Every burst and covert sounding of the run, each part on the channels of its moment."""

    @functools.cache
    def channels_after(events: int) -> Channels:
        return resolve(run.scenario.after(one.action for one in run.state.actions[:events]))

    sent = []
    for burst in run.state.meter.bursts:
        powers, symbols = burst.size
        parts = [(fraction, change.events_before) for fraction, change in burst.exposed_parts]
        rest = 1 - sum(fraction for fraction, _ in parts)
        for fraction, events in (rest, burst.events_before), *parts:
            if any(powers) and fraction > 0:
                counts = tuple(fraction * count for count in symbols)
                sent.append(Sent(burst.record.node, powers, counts, channels_after(events)))
    return tuple(sent)
