"""Small networks whose best routes can be seen by eye."""

from random import Random

from coordinator.scenario.files import parse_scenario
from coordinator.simulation.trial import converge, start_world
from protocol.units import to_db

#: S-a-D costs 2, S-b-D costs 4 and S-D costs 100.
DIAMOND = {"S a": 1, "a D": 1, "S b": 2, "b D": 2, "a b": 1.5, "S D": 100}


def loss_db(cost):
    """With unit noise and an adversary at 0 dB, this loss makes a link's 1/Γ equal `cost`."""
    return to_db(cost) / 2


def graph(costs, **keys):
    """A scenario from link costs. "u v" is a link both ways, and "u>v" one way."""
    links = {}
    for pair, cost in costs.items():
        one, other = pair.replace(">", " ").split()
        links[one, other] = cost
        if ">" not in pair:
            links[other, one] = cost
    nodes = list(dict.fromkeys(["S", *(name for pair in links for name in pair), "D"]))
    links |= {(name, "W"): 1 for name in nodes}
    return parse_scenario(
        {
            "source": "S",
            "destination": "D",
            "modes": [{"name": "radio"}],
            "nodes": [{"id": name} for name in nodes],
            "adversaries": [{"id": "W"}],
            "channels": [
                {"from": one, "to": other, "mode": "radio", "loss_db": loss_db(cost)}
                for (one, other), cost in links.items()
            ],
        }
        | keys
    )


def simulated(scenario, seed=0, transcript=None):
    """The scenario in virtual time, already at its optimum."""
    world = start_world(scenario, Random(seed), transcript)
    assert_recovers(world)
    return world


def assert_recovers(world):
    assert converge(world) is None
    assert world.invariants.violation is None
    assert world.invariants.loop is None


def view(world, name):
    return world.devices[name][0].node.view


def local_time(world, name):
    return world.devices[name][0].clock.local(world.time)


def crash(world, name, noticed=False):
    world.crash(world.devices[name][0], noticed=noticed)


def restart(world, name):
    crash(world, name, noticed=True)
    return world.start(name)


def on_air(world):
    return set(world.invariants.on_air(world.time))


def packets_in(world, seconds):
    before = world.packets
    world.run(seconds)
    return world.packets - before


def holds_steady(world, seconds):
    """Whether the route and every power stay as they are, without a gap."""
    held = world.route, world.invariants.on_air(world.time)
    looks = 500
    for _ in range(looks):
        world.run(seconds / looks)
        if (world.route, world.invariants.on_air(world.time)) != held:
            return False
    return True
