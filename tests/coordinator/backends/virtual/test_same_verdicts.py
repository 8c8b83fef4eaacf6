"""A scenario's events end the same way in virtual time and on processes."""

import asyncio
from typing import get_args

import pytest

from coordinator.scenario.schema import Event
from hetopt import EmulatedNetwork, SimulatedNetwork, generate_scenario
from tests.networks import DIAMOND, graph, loss_db
from tests.support import WITHIN_BUDGET

VIA_A, VIA_B, DIRECT = ("S", "a", "D"), ("S", "b", "D"), ("S", "D")
WEAK_LINK = {"from": "a", "to": "D", "mode": "radio", "loss_db": loss_db(50)}
#: Each event, and the route that must follow it.
DIAMOND_SEQUENCES = {
    "processes": [
        ({"action": "kill", "node": "a"}, VIA_B),
        ({"action": "freeze", "node": "b"}, DIRECT),
        ({"action": "resume", "node": "b"}, VIA_B),
        ({"action": "restart", "node": "a"}, VIA_A),
        ({"action": "kill", "node": "D"}, ()),
    ],
    "control": [
        ({"action": "partition", "nodes": ["a"]}, VIA_B),
        ({"action": "heal"}, VIA_A),
        ({"action": "block", "from": "a", "to": "S"}, VIA_B),
        ({"action": "heal"}, VIA_A),
    ],
    "quality": [
        ({"action": "loss", "probability": 0.05}, VIA_A),
        ({"action": "channel", **WEAK_LINK}, VIA_B),
        ({"action": "delay", "seconds": 0.01}, VIA_B),
    ],
}
MOVES = [
    {"action": "move", "node": "W1", "position": [20, 70]},
    {"action": "move", "node": "n2", "position": [55, 45]},
]


async def outcomes(network, events):
    """Each event is a call, so that a busy machine interrupts no phase."""
    async with network:
        await network.settle()
        for event in events:
            keys = dict(event)
            action = getattr(network, keys.pop("action"))
            ends = [keys.pop(end) for end in ("from", "to") if end in keys]
            await action(*ends, **keys)
            result = await network.settle()
    assert result.peak_budget <= WITHIN_BUDGET
    return [(phase.event, phase.verdict, phase.route) for phase in result.phases]


async def on_both(scenario, events, **options):
    virtual = await outcomes(SimulatedNetwork(scenario, **options), events)
    assert await outcomes(EmulatedNetwork(scenario, **options), events) == virtual
    return virtual


def test_the_sequences_have_every_kind_of_event():
    kinds = get_args(get_args(Event)[0])
    actions = {name for kind in kinds for name in get_args(kind.model_fields["action"].annotation)}
    covered = [event for sequence in DIAMOND_SEQUENCES.values() for event, _ in sequence] + MOVES
    # A `send` is played both ways in test_conversation.py, since it needs another objective.
    assert {event["action"] for event in covered} | {"send"} == actions


@pytest.mark.extended
@pytest.mark.parametrize("sequence", DIAMOND_SEQUENCES)
async def test_events_on_the_diamond(sequence):
    events, routes = zip(*DIAMOND_SEQUENCES[sequence], strict=True)
    phases = await on_both(graph(DIAMOND, lease=0.5), events, ideal=True)
    wanted = [("optimal" if route else "no-route", route) for route in (VIA_A, *routes)]
    assert [phase[1:] for phase in phases] == wanted


@pytest.mark.extended
async def test_moves_with_noisy_pilots():
    phases = await on_both(generate_scenario(6, seed=2).replace(lease=0.5), MOVES, seed=3)
    assert [verdict for _, verdict, _ in phases] == ["optimal"] * 3
    assert len({route for _, _, route in phases}) > 1


@pytest.mark.extended
async def test_a_message():
    async def send(network):
        async with network:
            result = await network.send("dawn")
        return result.verdict, result.route, result.received

    scenario = graph(DIAMOND, objective="airtime", lease=0.5)
    networks = (kind(scenario, ideal=True) for kind in (SimulatedNetwork, EmulatedNetwork))
    assert await asyncio.gather(*map(send, networks)) == [("delivered", VIA_A, b"dawn")] * 2


def test_the_two_networks_have_the_same_members():
    virtual, emulated = (
        {name for name in dir(kind) if not name.startswith("_")}
        for kind in (SimulatedNetwork, EmulatedNetwork)
    )
    assert virtual == emulated
