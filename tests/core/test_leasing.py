"""The rules that keep the budget from being spent twice, one at a time."""

import pytest

from protocol.core.account.teller import Teller
from protocol.core.held_model import HeldModel
from protocol.core.leasing.embargo import Embargo
from protocol.core.leasing.hop import Hop
from protocol.core.leasing.ledger import Ledger
from protocol.core.leasing.mandate import Arbiter
from protocol.link.figures import spent
from protocol.messages.leasing import Claim, Duty, Grant, Probe, Ticket
from protocol.messages.routing import FIRST_EPOCH
from tests.networks import DIAMOND, assert_recovers, graph, simulated

RULES = graph(DIAMOND).rules


@pytest.fixture
def model():
    model = HeldModel(RULES, grace=0.5)
    model.surveyed(RULES.mode_names)
    model.briefed(1, (1.0,))
    return model


@pytest.fixture
def hop(model):
    return Hop(RULES, lease=1.0, incarnation=7, model=model, outbound=lambda _: (1.0,))


def ticket_from(hop, now):
    hop.probed(Probe(1, (), None), now)
    return hop.next_answer(now).ticket


def grant(hop, ticket, share, now, duration=1.0):
    hop.probed(Probe(2, ("D",), Grant(ticket, Duty("D", share), duration)), now)
    return hop.next_order(now)


def to_d(share):
    return Duty("D", share)


def test_a_lease_counts_from_the_ticket_so_delay_cannot_lengthen_it(hop):
    assert grant(hop, ticket_from(hop, 10.0), 0.5, now=10.9).until == 11.0


def test_a_grant_that_arrives_after_its_lease_powers_nothing(hop):
    assert grant(hop, ticket_from(hop, 10.0), 0.5, now=11.0) is None


def test_a_hop_never_holds_for_longer_than_its_own_lease(hop):
    assert grant(hop, ticket_from(hop, 10.0), 0.5, now=10.0, duration=60).until == 11.0


def test_a_late_larger_grant_is_void(hop):
    earlier, later = ticket_from(hop, 10.0), ticket_from(hop, 10.1)
    grant(hop, later, 0.1, now=10.2)
    assert grant(hop, earlier, 0.9, now=10.3) is None
    assert hop.duty.share == 0.1


def test_a_ticket_of_a_past_life_is_void(hop):
    assert grant(hop, Ticket(incarnation=6, generation=0, issued=10.0), 0.5, now=10.0) is None


def test_a_hop_answers_at_once_and_again_when_its_radio_has_come_down(hop):
    hop.orders.confirm(grant(hop, ticket_from(hop, 10.0), 0.9, now=10.0), 10.0)
    lower = grant(hop, ticket_from(hop, 10.1), 0.5, now=10.1)
    assert not hop.next_answer(10.1).within
    assert hop.next_answer(10.2) is None
    hop.orders.confirm(lower, 10.3)
    assert hop.next_answer(10.3)[3:5] == (to_d(0.5), True)


def test_a_new_exposure_refits_the_same_share_at_once(hop, model):
    before = grant(hop, ticket_from(hop, 10.0), 0.5, now=10.0)
    model.briefed(2, (100.0,))
    after = hop.next_order(10.1)
    assert after.powers[0] == pytest.approx(before.powers[0] / 10)
    assert spent(after.powers, model.exposure, RULES) <= 0.5 * RULES.budget
    assert after.until == before.until


def test_the_largest_grant_is_charged_until_it_is_acknowledged_as_replaced():
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.75), expires=1.0)
    ledger.granted("a", Ticket(7, 0, 0.1), to_d(0.25), expires=1.1)
    ledger.acknowledged(Ticket(7, 0, 0.2), None)  # the same generation: either may yet arrive
    assert ledger.room(8) == 0.25
    ledger.acknowledged(Ticket(7, 1, 0.3), to_d(0.25))
    assert ledger.room(8) == 0.75


def test_an_unacknowledged_grant_is_charged_until_it_runs_out():
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.75), expires=1.0)
    ledger.acknowledged(Ticket(8, 5, 0.0), None)  # the hop's next life speaks only for itself
    ledger.expire(0.999)
    assert ledger.room(8) == 0.25
    ledger.expire(1.0)
    assert ledger.room(8) == 1


def test_the_destination_waits_out_a_lease_and_then_serves_one_source():
    arbiter = Arbiter(1.0, Embargo(lease=1.0, stored=1.0, now=0.0), Teller(0.0, None))

    def granted(incarnation, now):
        return arbiter.claimed(incarnation, Claim(1, 0.0, FIRST_EPOCH), now).duration > 0

    asks = [(1, 1.0), (1, 1.1), (2, 1.2), (1, 2.0), (2, 3.0), (2, 3.1), (1, 3.2)]
    assert [granted(*ask) for ask in asks] == [False, True, False, True, False, True, False]


@pytest.mark.parametrize("lease", [0.2, 1.0, 5.0])
@pytest.mark.parametrize("seed", range(4))
def test_after_a_kill_the_new_optimum_is_on_the_air_within_a_lease(lease, seed):
    world = simulated(graph(DIAMOND, lease=lease), seed)
    world.crash(world.devices["a"][0], noticed=True)
    world.run(1.04 * lease + 0.02)
    held = world.invariants.on_air(world.time)
    assert_recovers(world)
    assert held == world.invariants.on_air(world.time)


def test_with_all_nodes_alive_a_new_route_waits_for_no_lease():
    world = simulated(graph(DIAMOND, lease=20.0))
    world.change(simulated(graph(DIAMOND | {"a D": 50})).channels)
    world.run(0.1)
    held = world.invariants.on_air(world.time)
    assert_recovers(world)
    assert held == world.invariants.on_air(world.time)
    assert held.keys() == {"S", "b"}
