"""Hypothesis strategies for messages that the decoder would let through."""

import math

from hypothesis import strategies as st

from protocol.link.rules import MAX_LEASE
from protocol.messages.account import Draw, Instalment, Tally
from protocol.messages.coordinator import Poll
from protocol.messages.delivery import (
    BurstAssignment,
    BurstReport,
    BurstState,
    BurstTicket,
    Delivery,
    DeliveryPhase,
    DeliveryRequest,
    Leg,
)
from protocol.messages.discovery import PathReply, PathRequest
from protocol.messages.fields import MAX_COUNT, MAX_TRIAL, Terms
from protocol.messages.leasing import Answer, Duty, Grant, LeaderLease, LeaseRequest, Probe, Ticket
from protocol.messages.packet import Greeting
from protocol.messages.reservation import (
    BookedAir,
    Booking,
    Pace,
    TicketState,
    WindowRequest,
    Windows,
)
from protocol.messages.routing import Advert, Epoch, Report, Update
from protocol.messages.sounding import PilotAck, PilotAnnouncement, PilotsSent, RoundRequest
from protocol.messages.submission import QueueReport, Submission

IDS = ["S", "a", "b", "D"]

names = st.sampled_from([*IDS, "", "stranger"])
counts = st.integers(0, 40) | st.integers(0, MAX_COUNT) | st.just(MAX_COUNT)
instants = st.floats(-1e12, 1e12) | st.floats(0, 10)
durations = st.floats(0, 1e9) | st.floats(0, 2)


def by_mode(values):
    return st.tuples(values, values) | st.lists(values, max_size=3).map(tuple)


def few(strategy):
    return st.lists(strategy, max_size=3).map(tuple)


def maybe(strategy):
    return st.none() | strategy


gains = by_mode(st.floats(0, 1e100) | st.floats(0.1, 10))
exposures = by_mode(st.floats(min_value=0) | st.floats(0.1, 10) | st.just(math.inf))
epochs = st.builds(Epoch, counts, st.floats(0, MAX_TRIAL, exclude_min=True), names)
paths = st.sampled_from([("D",), ("a", "D"), ("b", "D"), ("a", "b", "D"), ("S", "D")]) | st.lists(
    names, max_size=4
).map(tuple)
adverts = st.builds(Advert, epochs, st.floats(min_value=0, allow_infinity=False), paths)
reports = st.builds(
    Report, counts, maybe(gains), st.booleans(), maybe(adverts), maybe(epochs), gains, counts
)
tickets = st.builds(Ticket, counts, counts, instants)
duties = maybe(st.builds(Duty, names, st.floats(0, 1)))
grants = st.builds(Grant, tickets, duties, durations)
receivers = st.lists(names, max_size=2).map(tuple)
links = st.lists(st.tuples(names, gains), max_size=2).map(tuple)

amounts = st.floats(min_value=0, allow_infinity=False) | st.floats(0, 0.01)
tallies = st.builds(Tally, st.just(1) | counts, amounts)
draws = maybe(st.builds(Draw, tallies, amounts))
instalments = maybe(st.builds(Instalment, amounts, tallies))
windows = st.builds(Windows, instants, st.floats(0.1, 9), st.integers(1, 9))
paces = st.builds(Pace, durations, durations, st.booleans())
bookings = st.builds(Booking, counts, paths, few(counts), amounts, windows, durations)
booked = maybe(st.builds(BookedAir, few(bookings), few(counts), few(counts)))
requests = st.builds(
    DeliveryRequest,
    counts,
    st.integers(1, 2**16),
    names,
    names,
    maybe(st.floats(0, 1)),
    amounts,
    st.integers(0, 7),
    maybe(st.builds(WindowRequest, st.floats(0.1, 9), st.integers(1, 9), paces)),
    st.just(0) | counts,
)
bursts = by_mode(amounts), by_mode(counts), amounts
assignments = maybe(
    st.builds(
        BurstAssignment,
        counts,
        maybe(requests),
        names,
        names,
        counts,
        *bursts,
        counts,
        counts,
        st.booleans(),
    )
)
legs = maybe(st.builds(Leg, assignments.filter(bool), durations, durations))
burst_tickets = st.builds(
    BurstTicket, counts, counts, windows, counts, instants, durations, legs, legs
)
ticket_states = maybe(st.tuples(counts, st.sampled_from(TicketState)))
some = st.lists(names, max_size=3).map(tuple)
spreads = st.lists(st.tuples(names, amounts), max_size=2).map(tuple)
states = st.sampled_from(BurstState)
burst_reports = maybe(
    st.builds(BurstReport, counts, states, counts, counts, maybe(adverts), spreads, ticket_states)
)
deliveries = st.builds(
    Delivery.ending, requests.map(Delivery.of), st.sampled_from(DeliveryPhase), names
)
rounds = maybe(st.builds(RoundRequest, counts, st.integers(1, 9), some))
terms = st.builds(Terms, st.binary(max_size=32), st.floats(0, MAX_LEASE))

messages = st.one_of(
    st.builds(Greeting, counts, counts, st.booleans(), terms),
    st.builds(Update, counts, counts, st.booleans(), counts, maybe(reports), st.booleans()),
    st.builds(
        Probe,
        counts,
        receivers,
        maybe(grants),
        receivers,
        assignments,
        st.booleans(),
        maybe(burst_tickets),
        st.just(0) | counts,
        counts,
        maybe(epochs),
    ),
    st.builds(
        Answer,
        counts,
        counts,
        tickets,
        duties,
        st.booleans(),
        durations,
        exposures,
        links,
        burst_reports,
    ),
    st.builds(LeaseRequest, counts, instants, epochs, draws, booked),
    st.builds(LeaderLease, counts, instants, durations, durations, instalments, booked),
    st.builds(
        Poll,
        counts,
        maybe(st.binary(max_size=80)),
        counts,
        counts,
        maybe(tallies),
        rounds,
        counts,
    ),
    st.builds(PilotAnnouncement, counts, by_mode(amounts), by_mode(counts), st.binary(max_size=40)),
    st.builds(PilotAck, counts),
    st.builds(PilotsSent, counts),
    st.builds(Submission, counts, few(requests), few(counts), epochs),
    st.builds(QueueReport, counts, counts, few(deliveries)),
    st.builds(PathRequest, counts, names, paths),
    st.builds(PathReply, paths),
)
