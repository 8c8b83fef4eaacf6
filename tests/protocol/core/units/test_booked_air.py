"""What the leader and the witness do about bookings of the air."""

from protocol.core.account.bookings import AirBookings
from protocol.core.account.quota_server import QuotaServer
from protocol.core.leasing.leader_lease import LeaseServer
from protocol.core.leasing.restart_grace import RestartGrace
from protocol.core.persistence import PersistentState, Persister
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.leasing import LeaderLease, LeaseRequest
from protocol.messages.reservation import Booking, Windows
from protocol.messages.routing import FIRST_EPOCH
from tests.protocol.core.units.kit import LEASE, MESSAGES, REQUEST
from tests.protocol.core.units.source_bench import Bench

#: With the margin for drift, it lasts 160 s.
BOOKING = Booking(5, tuple("SaD"), (83, 97), 4.0, Windows(1020.0, 30.0, 3), 160 / DRIFT_MARGIN)


def booked(now=0.0):
    bookings = AirBookings()
    bookings.book(BOOKING, now)
    return bookings


def test_the_witness_takes_bookings_only_from_its_leader_and_stores_them():
    grace, account = RestartGrace(LEASE, LEASE, 0.0), QuotaServer(1.0, None)
    server, persister = (
        LeaseServer(LEASE, grace, account),
        Persister(PersistentState(), grace, account),
    )
    request = LeaseRequest(1, 0.0, FIRST_EPOCH, None, booked().to_tell(0))
    assert (server.requested(7, request, 1.0).booked, len(account.bookings)) == (None, 0)
    assert server.requested(7, request, 10.0).booked.stored == ()
    persister.stored(state := persister.to_store(10.0))
    assert [one.number for one in state.bookings] == [5]
    assert server.requested(7, request._replace(booked=None), 10.0).booked.stored == (5,)


def test_a_leader_grants_nothing_over_a_booking_that_comes_with_its_lease():
    bench = Bench()
    lease = LeaderLease(0, bench.now, LEASE, 0.0, None, booked().to_tell(0))
    bench.source.leader_lease_received(lease, bench.now, relayed=False)
    bench.run(5)
    assert bench.held == {}
    bench.quota.bookings.free(5)
    bench.run(5)
    assert set(bench.held) == {"S", "a"}


def test_the_leader_repeats_a_new_booking_soon_until_the_witness_has_stored_it():
    bench = Bench(MESSAGES)
    bench.run(1.1)
    bench.quota.bookings.book(BOOKING, bench.now)
    again = bench.settle()
    assert bench.asked["D", "LeaseRequest"][0].booked.standing[0].number == 5
    assert again < bench.now + LEASE / 20


def test_a_message_is_refused_while_the_air_is_booked():
    bench = Bench(MESSAGES)
    bench.quota.bookings.book(BOOKING, bench.now)
    bench.quota.bookings.book(BOOKING._replace(number=6, seconds=9.0), bench.now)
    bench.submit(REQUEST)
    bench.settle()
    assert "booked for 160 s more, by reservation 0000000000000005" in bench.delivery().reason
