"""Whole nodes make a reservation, keep the air booked for it, and release it."""

from random import Random

import pytest

from protocol.core.delivery.tickets import TicketAction
from protocol.core.node import NodeCore
from protocol.core.persistence import PersistentState
from protocol.messages.delivery import Delivery, DeliveryPhase
from protocol.messages.reservation import Reservation, WindowRequest
from tests.protocol.core.units.kit import BOOKING, MESSAGES, REQUEST
from tests.protocol.core.units.line_of_nodes import TERMS, Line
from tests.protocol.core.units.test_reserving import PACE
from tests.protocol.core.units.test_tickets import ORIGIN


def reserved(ahead=None):
    """UTC is `ahead` of the nodes' clocks, if they are told. Half of ε is left."""
    line = Line(MESSAGES)
    for node in line.nodes.values() if ahead else ():
        node.clock_read(line.now, line.now + ahead)
    line["S"].submit(REQUEST._replace(reserve=WindowRequest(10.0, 2, PACE), part=0.5), line.now)
    line.run(0.1)
    for name in "SaD":
        ((action, ticket, _),), _ = line[name].tickets.poll(line.now, 0.0)
        assert action is TicketAction.CHECK
        line[name].tickets.checked(ticket.number, accepted=True)
    line.run(0.1)
    return line, line.view("S").submitted(77).reservation


@pytest.mark.parametrize("ahead", [None, 1000.0])
def test_a_reservation_is_on_both_disks_and_gives_its_origin_a_ticket(ahead):
    line, reservation = reserved(ahead)
    assert reservation.windows.opens == pytest.approx((ahead or 0) + 2.5 + 1, abs=0.1)
    assert [one.number for one in line["S"].tickets.usable(0.0)] == [reservation.number]
    for name in "SD":
        assert [one.number for one in line.did[name, "persistent"].bookings] == [reservation.number]
    assert [len(line.view(name).bookings(line.now)) for name in "SaD"] == [1, 0, 1]
    assert all(line.view(name).air_booked(line.now) for name in "SaD")


def test_a_release_frees_the_air_at_every_node_and_leaves_the_refund_as_credit():
    line, reservation = reserved()
    line["S"].submit(REQUEST._replace(message=78, release=reservation.number + 1), line.now)
    line["S"].submit(REQUEST._replace(message=79, release=reservation.number), line.now)
    line.run(1.0)
    phases = [line.view("S").submitted(number).phase for number in (78, 79)]
    assert phases == [DeliveryPhase.REFUSED, DeliveryPhase.RELEASED]
    assert not any(line.view(name).air_booked(line.now) for name in "SaD")
    assert line.view("S").epsilon_left == pytest.approx(8)


@pytest.mark.parametrize("name", "SD")
def test_a_restarted_end_keeps_the_air_booked_until_what_it_stored_has_run_out(name):
    state = PersistentState(bookings=(BOOKING._replace(seconds=1.0),))
    node = NodeCore(name, MESSAGES, TERMS, (), state, Random(1), 0.0)
    assert node.view.air_booked(0.0)
    assert not node.poll(node.poll(0.0).deadline).persistent.bookings
    assert not node.view.air_booked(2.0)


@pytest.mark.parametrize(
    ("phase", "number", "decided", "usable"),
    [
        pytest.param(DeliveryPhase.ROUTING, None, False, False, id="it has not ended"),
        pytest.param(None, None, True, False, id="it is forgotten"),
        pytest.param(DeliveryPhase.NO_ROUTE, None, True, False, id="it has failed"),
        pytest.param(DeliveryPhase.RESERVED, 6, True, False, id="another leader made another"),
        pytest.param(DeliveryPhase.RESERVED, 5, True, True, id="it is made"),
    ],
)
def test_an_origins_ticket_counts_only_if_its_request_ended_in_that_reservation(
    phase, number, decided, usable
):
    node = NodeCore("a", MESSAGES, TERMS, (), PersistentState(), Random(1), 0.0)
    made = number and Reservation(number, ORIGIN.windows, 1.0, 0.0, 0.0)
    outcome = (
        None if phase is None else Delivery.of(REQUEST)._replace(phase=phase, reservation=made)
    )
    node._components.submitter.delivery = {REQUEST.message: outcome}.get
    node.tickets.offered(ORIGIN._replace(incarnation=node.view.incarnation), 10.0)
    node.tickets.poll(10.0, 0.0), node.tickets.checked(5, accepted=True), node.poll(10.0)
    assert (not node.tickets.unconfirmed, bool(node.tickets.usable(0.0))) == (decided, usable)
