"""What keeps a repair short: few acknowledgements, and a short cut to the destination."""

import itertools
import math

from coordinator.scenario.channels import resolve
from protocol.core.liveness import Peer
from protocol.core.routing.neighbour import Neighbour
from protocol.core.timing import RoundTrip, Timers
from protocol.messages.routing import Epoch
from tests.networks import assert_recovers, graph, simulated


def exchange(one, other, now):
    """Deliver all that is due, and return it."""
    updates = []
    while min(one.due_at(), other.due_at()) <= now:
        sender, receiver = (one, other) if one.due_at() <= now else (other, one)
        updates.append(sender.next_update(now))
        receiver.receive(updates[-1], 0, now)
    return updates


def acquainted():
    peers = [Peer(name, RoundTrip(Timers.for_lease(1)), lambda _: None) for name in "ab"]
    pair = [Neighbour(peer, itertools.count(1)) for peer in peers]
    exchange(*pair, 0)
    return pair


def report(neighbour, gain):
    neighbour.measured((gain,))
    neighbour.tell(None, Epoch(0, 1.0), 1.0)


def test_a_run_of_changes_goes_out_at_once_and_is_acknowledged_once():
    one, other = acquainted()
    for step in range(1, 6):
        report(one, step)
        assert len(exchange(one, other, 1 + step / 100)) == 1
        assert other.heard.gains == (step,)
    # The acknowledgement is requested 0.1 s after the first change, which was at 1.01 s.
    assert [update.asks for update in exchange(one, other, 1.12)] == [True, False]
    assert not one.awaited
    assert one.due_at() == math.inf


def test_a_lost_report_is_sent_again():
    one, other = acquainted()
    report(one, 7)
    one.next_update(1)
    assert one.awaited
    exchange(one, other, 1.11)
    assert other.heard.gains == (7,)


def test_a_peer_that_does_not_answer_is_not_flooded_with_changes():
    one, _ = acquainted()
    sent = 0
    for step in range(1, 1000):
        report(one, step)
        if one.due_at() <= (now := 1 + step / 50):
            one.next_update(now)
            sent += 1
    assert sent < 60


def test_a_broken_route_asks_the_destination_for_one_epoch():
    # No path is left for a request to travel from hop to hop.
    world = simulated(graph({"S a": 1, "a b": 1, "b D": 1}))
    destination = world.devices["D"][0].node.view
    before = destination.advert.epoch.seqno
    world.crash(world.devices["b"][0], noticed=True)
    world.run(0.02)
    assert destination.advert.epoch.seqno == before + 1
    world.run(10)
    assert destination.advert.epoch.seqno == before + 1
    world.start("b")
    assert_recovers(world)


def test_a_pinned_link_that_the_router_has_left_is_still_watched():
    costs = {"S a": 1, "a x": 1, "x D": 1, "a b": 2, "b D": 1}
    world = simulated(graph(costs))
    world.change(resolve(graph(costs | {"a b": 1})))
    world.run(1)
    assert (world.route[2], world.devices["a"][0].node.view.next_hop.name) == ("x", "b")
    world.medium.blocked.add(("a", "x"))
    world.run(2.5)
    assert world.route[2] == "b"
