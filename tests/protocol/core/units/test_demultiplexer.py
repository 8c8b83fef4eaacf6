"""Each message is let in only if it is sound, and from the role that may send it."""

from random import Random

import pytest

from protocol.core.sessions import Sessions
from protocol.messages.coordinator import COORDINATOR, Poll
from protocol.messages.delivery import BurstReport, BurstState, BurstTicket, Leg
from protocol.messages.leasing import Answer, LeaderLease, LeaseRequest, Probe
from protocol.messages.packet import Drop, SourceRouted
from protocol.messages.reservation import LONGEST_RESERVATION, Pace, WindowRequest
from protocol.messages.routing import FIRST_EPOCH, Advert, Report, Update
from protocol.messages.sounding import PilotAnnouncement
from protocol.messages.submission import Submission
from tests.protocol.core.units.kit import ASSIGNMENT, BOOKING, MESSAGES, REQUEST, answer
from tests.protocol.core.units.line_of_nodes import Line


@pytest.fixture
def line():
    return Line()


def update(gains=(1.0,), path="aD"):
    advert = Advert(FIRST_EPOCH, 1.0, tuple(path)) if path else None
    return Update(999, 0, False, 0, Report(999, gains, False, advert, None))


def holders_answer(path):
    advert = Advert(FIRST_EPOCH, 1.0, tuple(path))
    return answer(burst_report=BurstReport(0, BurstState.IDLE, 0, 77, advert))


LEADER_LEASE, ANNOUNCEMENT = LeaderLease(1, 0.0, 1.0, 0.0), PilotAnnouncement(1, (1.0,), (1,), b"")


@pytest.mark.parametrize(
    ("sender", "receiver", "message", "drop"),
    [
        ("D", "a", Probe(1, (), None), Drop.UNAUTHORISED),
        ("S", "a", LeaseRequest(1, 0.0, FIRST_EPOCH), Drop.UNAUTHORISED),
        ("S", "D", LEADER_LEASE, Drop.UNAUTHORISED),
        ("a", "S", LEADER_LEASE, Drop.UNAUTHORISED),
        ("D", "a", LEADER_LEASE, Drop.UNAUTHORISED),
        ("D", "S", Probe(1, (), None), Drop.UNAUTHORISED),
        ("D", "a", answer(), Drop.UNAUTHORISED),
        ("a", "S", ANNOUNCEMENT, Drop.UNAUTHORISED),
        ("a", "S", answer(exposure=()), Drop.MALFORMED),
        ("a", "S", answer(gains=(("D", ()),)), Drop.MALFORMED),
        *(("a", "S", holders_answer(path), Drop.MALFORMED) for path in ("", "xD", "axaD")),
        ("a", "S", holders_answer("axD"), None),
        ("a", "S", update(gains=()), Drop.MALFORMED),
        *(("a", "S", update(path=path), Drop.MALFORMED) for path in ("xD", "ax", "axxD")),
        ("a", "S", update(gains=None, path=""), None),
        ("a", "S", update(path="axyD"), None),
        ("a", "S", SourceRouted(("a", "x"), b""), Drop.MISADDRESSED),
    ],
)
def test_a_message_is_taken_only_if_it_is_sound_and_fits_the_roles(
    line, sender, receiver, message, drop
):
    assert line.tell(sender, receiver, message) == drop


def offer(inbound, outbound):
    """A probe with a ticket. Each leg is given by its two nodes."""
    legs = (
        Leg(ASSIGNMENT._replace(transmitter=ends[0], receiver=ends[1]), 0.0, 1.0)
        for ends in (inbound, outbound)
    )
    return Probe(999, (), None, ticket=BurstTicket(5, 77, BOOKING.windows, 7, 0.0, 9.0, *legs))


@pytest.mark.parametrize(
    ("probe", "drop"),
    [
        (Probe(999, (), None, assignment=ASSIGNMENT), None),
        (Probe(999, (), None, assignment=ASSIGNMENT._replace(transmitter="x")), Drop.MISADDRESSED),
        (offer("Sa", "aD"), None),
        (offer("Sx", "aD"), Drop.MISADDRESSED),
        (offer("Sa", "xD"), Drop.MISADDRESSED),
    ],
)
def test_a_node_takes_no_part_in_a_burst_between_two_others(probe, drop):
    assert Line(MESSAGES).tell("S", "a", probe) == drop


def test_a_burst_whose_charge_overflows_is_refused():
    line = Line(MESSAGES)
    loud = ASSIGNMENT._replace(powers=(1e200,), incarnation=line.view("a").incarnation)
    line.tell("S", "a", Probe(999, (), None, assignment=loud))
    line.run()
    assert line.did["a", Answer].burst_report.state is BurstState.REFUSED


@pytest.mark.parametrize(("windows", "drop"), [(2, None), (3, Drop.MALFORMED)])
def test_no_origin_can_book_the_air_for_longer_than_the_longest_reservation(windows, drop):
    asked = WindowRequest(LONGEST_RESERVATION, windows, Pace(0.0, 0.0, hears_end=True))
    submission = Submission(1, (REQUEST._replace(origin="a", reserve=asked),), (), FIRST_EPOCH)
    assert Line(MESSAGES).tell("a", "S", submission) == drop


def test_the_coordinator_may_only_poll(line):
    coordinator, node, drops = Sessions(COORDINATOR, Random(9), print), line["a"], []
    for message in Poll(1, None, 0, 0), Poll(2, None, 0, 0), Probe(1, (), None):
        coordinator.send("a", message, line.now)
        while packets := coordinator.drain():
            drops += [node.receive(packet, line.now) for packet in packets]
            for reply in node.report("status", line.now):
                coordinator.receive(reply, line.now)
    assert (drops[-2:], set(drops[:-1]), reply.message) == (
        [None, Drop.UNAUTHORISED],
        {None},
        "status",
    )
