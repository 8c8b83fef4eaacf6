"""One incarnation of the source at a time owns the budget."""

import itertools
import math

import pytest

from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.quota_server import QuotaServer
from protocol.core.leasing.leader_lease import LeaseClient, LeaseServer
from protocol.core.leasing.request_channel import RequestChannel
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.account import Draw, Instalment, Tally
from protocol.messages.leasing import LeaderLease, LeaseRequest
from protocol.messages.routing import FIRST_EPOCH, Epoch
from tests.protocol.core.units.kit import LEASE, TIMERS, peers_of

REQUEST, OPENED = LeaseRequest(5, 70.0, FIRST_EPOCH), Tally(1, 0.0)
WAIT = LEASE * DRIFT_MARGIN


@pytest.fixture
def lease_server():
    return LeaseServer(LEASE, RestartGrace(LEASE, LEASE, now=0.0), QuotaServer(1.0, OPENED))


@pytest.fixture
def quota():
    return QuotaClient(1.0, OPENED)


@pytest.fixture
def lease_client(quota):
    destination = peers_of("S")["D"]
    destination.direct.answered(0.0)
    return LeaseClient(RequestChannel(destination), TIMERS, quota, itertools.count(1))


def test_the_destination_waits_out_a_lease_and_then_serves_one_source(lease_server):
    asks = [(1, 2.0), (1, WAIT), (2, 2.4), (1, 4.0), (2, 6.0), (2, 4 + WAIT), (1, 6.4)]
    granted = [lease_server.requested(source, REQUEST, now).duration > 0 for source, now in asks]
    assert granted == [False, True, False, True, False, True, False]


def test_a_refusal_says_when_to_ask_again_which_is_within_a_lease(lease_server):
    assert lease_server.requested(1, REQUEST, 0.0) == LeaderLease(5, 70.0, 0.0, LEASE)
    assert lease_server.requested(1, REQUEST, 1.5) == LeaderLease(5, 70.0, 0.0, WAIT - 1.5)


def test_only_a_leader_lease_brings_an_instalment(lease_server):
    drawing = REQUEST._replace(draw=Draw(OPENED, 0.5))
    assert lease_server.requested(1, drawing, 3.0) == LeaderLease(
        5, 70.0, LEASE, 0.0, Instalment(0.0, OPENED)
    )
    assert lease_server.requested(2, drawing, 3.0).instalment is None


def test_a_leader_lease_counts_from_its_lease_request_and_not_from_its_receipt(lease_client):
    request = lease_client.next_request(10.0)
    lease_client.receive(LeaderLease(request.serial, request.issued, LEASE, 0.0), now=11.5)
    assert lease_client.ends == 10 + LEASE


def test_no_leader_lease_is_longer_than_a_lease_or_from_the_future_or_shortened(lease_client):
    lease_client.receive(LeaderLease(1, 10.5, LEASE, 0.0), now=10.0)
    assert lease_client.ends == -math.inf
    for issued in 10.0, 9.0:
        lease_client.receive(LeaderLease(1, issued, 60.0, 0.0), now=10.0)
    assert lease_client.ends == 10 + LEASE


def test_a_lease_request_is_due_at_each_renewal_or_when_a_refusal_or_another_destination_says(
    lease_client,
):
    assert lease_client.due_at() == -math.inf
    assert lease_client.next_request(10.0) == LeaseRequest(1, 10.0, FIRST_EPOCH, Draw(OPENED, 0.0))
    assert lease_client.due_at() == 10.5
    lease_client.receive(LeaderLease(1, 10.0, 0.0, 0.25), now=10.0)
    assert (lease_client.due_at(), lease_client.ends) == (10.25, -math.inf)
    lease_client.met_destination()
    assert lease_client.due_at() == -math.inf


def test_a_request_for_an_epoch_goes_at_once_and_once(lease_client):
    lease_client.next_request(10.0)
    lease_client.request_epoch(epoch := Epoch(1, 1.0))
    assert (lease_client.has_epoch_request, lease_client.due_at()) == (True, -math.inf)
    assert lease_client.next_request(10.0).wanted == epoch
    assert (lease_client.has_epoch_request, lease_client.due_at()) == (False, 10.5)


def test_a_draw_goes_at_once_and_is_repeated_ever_more_slowly_until_it_is_met(lease_client, quota):
    lease_client.next_request(10.0)
    quota.want(0.25)
    assert lease_client.due_at() == -math.inf
    gaps = [lease_client.next_request(10.0) and lease_client.due_at() - 10 for _ in range(4)]
    # From a quarter of the first retry interval of 0.3 s, doubling up to the renewal interval of
    # 0.5 s.
    assert gaps == pytest.approx([0.075, 0.15, 0.3, 0.5])
    lease_client.receive(LeaderLease(1, 10.0, LEASE, 0.0, Instalment(0.0, Tally(1, 0.5))), 10.0)
    assert not quota.short
