"""The source charges every duty that may be in force, and grants only what is left."""

import math

import pytest

from protocol.core.account.billing import PowerBilling
from protocol.core.account.quota_client import QuotaClient
from protocol.core.leasing.grantor import Grantor
from protocol.core.leasing.ledger import Ledger
from protocol.core.leasing.probed_node import ProbeContent, ProbedNode
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.account import Tally
from protocol.messages.leasing import Duty, Grant, Ticket
from tests.protocol.core.units.kit import LEASE, METERED, TIMERS, answer, peers_of


def to_d(share):
    return Duty("D", share)


def test_an_empty_ledger_has_all_the_room_and_nothing_to_wait_for():
    ledger = Ledger()
    assert (ledger.room(7), ledger.next_expiry, ledger.last_expiry) == (1, math.inf, -math.inf)


def test_the_largest_grant_is_charged_until_it_is_acknowledged_as_replaced():
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.75), expires=1.0)
    ledger.granted("a", Ticket(7, 0, 0.1), to_d(0.25), expires=1.1)
    ledger.acknowledged(Ticket(7, 0, 0.2), None)  # the same generation: either may yet arrive
    assert (ledger.room(7), ledger.room(8)) == (1, 0.25)
    ledger.acknowledged(Ticket(7, 1, 0.3), to_d(0.25))
    assert ledger.room(8) == 0.75
    ledger.acknowledged(Ticket(7, 2, 0.4), None)
    assert (7 in ledger, ledger.total) == (False, 0)


def test_an_unacknowledged_grant_is_charged_until_it_runs_out():
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.75), expires=1.0)
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.25), expires=2.0)
    ledger.acknowledged(
        Ticket(8, 5, 0.0), None
    )  # the hop's next incarnation speaks only for itself
    ledger.expire(0.999)
    assert (ledger.room(8), ledger.next_expiry, ledger.last_expiry) == (0.25, 1, 2)
    ledger.expire(1.0)
    assert (ledger.room(8), ledger.next_expiry) == (0.75, 2)


def test_a_smaller_grant_that_outlasts_the_duty_stays_charged():
    """A slow radio that holds it is within the duty, so the hop does not wait to say so."""
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.25), expires=2.0)
    ledger.granted("a", Ticket(7, 1, 0.1), to_d(0.5), expires=1.0)
    ledger.acknowledged(Ticket(7, 2, 0.2), to_d(0.5))
    assert ledger.total == 0.5
    ledger.expire(1.5)
    assert ledger.total >= 0.25


def test_a_grant_that_is_yet_to_arrive_does_not_prolong_the_one_that_is_held():
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.5), expires=1.0)
    ledger.granted("a", Ticket(7, 1, 0.1), to_d(0.25), expires=2.0)
    ledger.acknowledged(Ticket(7, 1, 0.2), to_d(0.5))
    ledger.expire(1.5)
    assert ledger.total == 0.25


def test_no_link_is_powered_that_could_close_a_loop():
    ledger = Ledger()
    for incarnation, (transmitter, receiver) in enumerate(["ab", "bc", "bx", "pq", "qp"]):
        ledger.granted(transmitter, Ticket(incarnation, 0, 0.0), Duty(receiver, 0.1), 1.0)
    assert ledger.would_loop("c", 9, "a")
    assert ledger.would_loop("b", 1, "a")
    assert not ledger.would_loop("a", 0, "c")
    assert not ledger.would_loop("c", 9, "p")
    assert not ledger.would_loop("p", 3, "q")  # renewing a link closes nothing new


def node(name, incarnation, target, heard_at=10.0):
    one = ProbedNode(RequestChannel(peers_of("S")[name]), TIMERS.renewal)
    one.assign(("S", name), ProbeContent(), target)
    one.receive(answer(ticket=Ticket(incarnation, 0, 0.0)), heard_at, relayed=False)
    return one


def grantor_since(started=0.0, billing=None):
    return Grantor(TIMERS, RestartGrace(LEASE, LEASE, started), billing)


def give(grantor, node, leader_lease_ends=99.0, now=10.0):
    if grant := grantor.offer(node, leader_lease_ends, now):
        grantor.record(node, grant)
    return grant


def test_a_grant_is_for_a_lease_and_is_charged_for_that_long_on_any_clock():
    grantor, a = grantor_since(), node("a", 7, to_d(1.0))
    assert not grantor.may_hold_something(a)
    assert give(grantor, a) == Grant(a.ticket, to_d(1.0), LEASE)
    assert grantor.advance(1.0, 11.0) == 10 + LEASE * DRIFT_MARGIN
    assert grantor.may_hold_something(a)
    assert grantor.advance(1.0, 13.0) == math.inf


def test_nothing_is_granted_without_a_ticket():
    grantor, a = grantor_since(), node("a", 7, to_d(1.0))
    a.reset()
    assert (give(grantor, a), grantor.may_hold_something(a)) == (None, False)


def test_nothing_is_granted_under_the_restart_grace_period():
    grantor, opens = grantor_since(9.0), 9 + LEASE * DRIFT_MARGIN
    a = node("a", 7, to_d(1.0), heard_at=11.0)
    assert (grantor.advance(1.0, 11.0), give(grantor, a, now=11.0)) == (opens, None)
    assert grantor.advance(1.0, opens) == math.inf
    assert give(grantor, a, now=opens)


def test_a_grant_ends_within_the_leader_lease_on_any_clock():
    assert give(grantor_since(), node("a", 7, to_d(1.0)), 11.0).duration == 1 / DRIFT_MARGIN


@pytest.mark.parametrize(("now", "worth_it"), [(11.75, True), (11.76, False)])
def test_a_ticket_with_under_half_a_renewal_left_is_not_used(now, worth_it):
    assert bool(give(grantor_since(), node("a", 7, to_d(1.0)), now=now)) == worth_it


def test_a_hop_gets_the_room_that_there_is_in_whole_steps():
    grantor, exact = grantor_since(), node("b", 8, to_d(1 - 0.7))
    give(grantor, node("a", 7, to_d(0.7)))
    assert grantor.offer(exact, 99.0, 10.0).duty == exact.target
    # The room is 0.3, which is 307.2 steps of 1/1024.
    assert give(grantor, node("b", 8, to_d(0.5))).duty == to_d(307 / 1024)
    assert give(grantor, node("c", 9, to_d(0.5))) is None


def test_a_hop_is_released_before_it_is_turned_towards_its_own_transmitter():
    grantor, a, b = grantor_since(), node("a", 7, Duty("b", 0.25)), node("b", 8, to_d(0.25))
    give(grantor, a), give(grantor, b)
    a.assign((), ProbeContent(), None)
    b.assign(("S", "b"), ProbeContent(), Duty("a", 0.25))
    assert [give(grantor, one) for one in (a, b)] == [(one.ticket, None, 0) for one in (a, b)]
    grantor.answered(answer(generation=1, within=False), 10.0)
    assert give(grantor, b).duty is None
    grantor.answered(answer(generation=1), 10.0)
    assert (give(grantor, a), give(grantor, b).duty) == (None, b.target)


def metered(credit):
    quota = QuotaClient(METERED.epsilon, Tally(1, 0.0))
    # Time is priced for a clock that is 1% slow, so the credit is scaled to match.
    quota.spend(-credit / 0.99)
    return grantor_since(billing=PowerBilling(METERED, LEASE, quota, 0.0)), quota


def test_no_grant_outlasts_the_credit_which_is_charged_as_time_passes():
    (grantor, quota), a = metered(credit=2.0), node("a", 7, to_d(0.5))
    grantor.advance(0.5, 10.0)
    assert give(grantor, a).duration == pytest.approx(1 / DRIFT_MARGIN)
    grantor.answered(answer(generation=1), 10.25)
    grantor.advance(0.5, 10.5)
    assert quota.credit == pytest.approx(1.5 / 0.99)


def test_without_credit_nothing_is_granted():
    grantor, _ = metered(credit=0.0)
    grantor.advance(0.5, 10.0)
    assert give(grantor, node("a", 7, to_d(0.5))) is None


def test_a_late_answer_cannot_void_a_duty_that_was_granted_again_after_it():
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(0.5), expires=1.0)
    ledger.granted("a", Ticket(7, 2, 0.2), to_d(0.5), expires=1.2)
    ledger.acknowledged(Ticket(7, 3, 0.3), to_d(0.5))
    ledger.acknowledged(Ticket(7, 2, 0.2), None)  # from the release between the two
    assert ledger.room(8) == 0.5


def test_a_first_grant_of_the_whole_budget_is_all_powered():
    ledger = Ledger()
    ledger.granted("a", Ticket(7, 0, 0.0), to_d(1.0), expires=1.0)
    assert ledger.powered == 1
