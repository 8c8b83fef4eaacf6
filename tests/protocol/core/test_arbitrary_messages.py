"""Members that say anything at all can mislead a node, but cannot crash it."""

from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.simulation.transcript import Transcript
from protocol.link.figures import LinkState, spent
from protocol.link.power import powers_for_share
from protocol.link.shares import allocate, trial_weight
from protocol.messages.leasing import Probe
from protocol.messages.packet import SourceRouted
from protocol.wire.codec import decode, encode
from tests.messages import IDS, exposures, gains, messages
from tests.networks import DIAMOND, graph, simulated

LIMITED = {"name": "spare", "min_power": 1e-4, "max_power": 1.0, "power_step_db": 1.0}
SCENARIOS = [
    graph(DIAMOND, lease=0.1, modes=[{"name": "radio"}, spare], nodes=nodes, **problem)
    for nodes in [[{"id": name, "modes": ["radio"]} for name in IDS]]
    for spare, problem in [
        ({"name": "spare"}, {}),
        (LIMITED, {"model": "tight"}),
        ({"name": "spare"}, {"objective": "airtime"}),
        ({"name": "spare"}, {"objective": "airtime", "sounding_share": 0.25, "pilots": 10**12}),
    ]
]


class WireCheck(Transcript):
    """Whatever it has been told, a node sends only what the decoder accepts."""

    def packet(self, time, label, packet, drop):
        while type(packet.message) is SourceRouted:
            packet = packet.message.contents
        assert decode(encode(packet)) == packet


def aimed_at(view, probe):
    """Random numbers never hit a node's incarnation, so its bursts would all be ignored."""

    def own(assignment):
        return assignment._replace(
            transmitter=view.name, incarnation=view.incarnation, bursts_begun=0
        )

    if ticket := probe.ticket:
        leg = ticket.outbound and ticket.outbound._replace(
            assignment=own(ticket.outbound.assignment)
        )
        ticket = ticket._replace(incarnation=view.incarnation, inbound=None, outbound=leg)
    return probe._replace(assignment=probe.assignment and own(probe.assignment), ticket=ticket)


@settings(max_examples=150)
@given(
    st.sampled_from(SCENARIOS),
    st.lists(st.tuples(st.permutations(IDS), messages), min_size=1, max_size=12),
)
def test_the_core_survives_any_valid_messages_from_its_peers(scenario, script):
    world = simulated(scenario)
    world.transcript = WireCheck()
    world.send(world.devices["S"][0])
    for (sender, receiver, *_), message in script:
        device = world.devices[sender][0]
        if type(message) is Probe and sender == "S":
            message = aimed_at(world.devices[receiver][0].node.view, message)
        device.node._components.sessions.send(receiver, message, device.clock.local(world.time))
        world.run(0.06)
    before = world.packets
    world.run(0.3)
    assert world.packets > before


@settings(max_examples=400)
@given(st.sampled_from(SCENARIOS), gains, exposures, st.floats(0, 1), st.floats(1e-300, 1e150))
def test_no_link_makes_a_hop_pass_its_share(scenario, gain, exposure, share, trial):
    rules = scenario.rules
    link = LinkState((*gain, 0.0, 0.0)[:2], (*exposure, 0.0, 0.0)[:2])
    powers = powers_for_share(link, share * rules.budget, rules)
    assert spent(powers, link.exposure, rules) <= share * rules.budget * (1 + 1e-12)
    assert trial_weight(link, trial, rules) >= 0
    allocation = allocate([link, link], rules)
    assert allocation is None or sum(allocation.shares) <= 1
