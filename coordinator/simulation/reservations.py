"""What must hold of reservations. It is checked from what the radios are told, and from the bills.

A ticket counts as on the air from when its node takes it until it is dropped or expires, since a
wrong clock could use it at any moment. So an unpaid overlap is found even if none happens.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from coordinator.simulation.device import SimulatedDevice
from coordinator.simulation.invariants import Invariants
from protocol.link.figures import WITHIN_BUDGET
from protocol.messages.delivery import (
    BurstAssignment,
    BurstTicket,
    Delivery,
    DeliveryPhase,
    DeliveryRequest,
)


@dataclass
class SimulatedRequest:
    """A request to reserve or to release."""

    request: DeliveryRequest
    origin: SimulatedDevice

    @property
    def outcome(self) -> Delivery | None:
        delivery = self.origin.node.view.submitted(self.request.message)
        return delivery if delivery and delivery.ended else None


class _Bill(NamedTuple):
    """One leader's work on one request to reserve."""

    leader: SimulatedDevice
    request: int

    @property
    def paid(self) -> tuple[BurstAssignment, ...]:
        record = self.leader.node.view.served(self.request)
        return record.paid if record else ()

    @property
    def surcharge(self) -> float:
        record = self.leader.node.view.served(self.request)
        return record.delivery.charged - math.fsum(one.charge for one in self.paid) if record else 0


class _Claim(NamedTuple):
    """A transmission that may be on the air while `lasts` says so. Only reservations have bills."""

    device: SimulatedDevice
    assignment: BurstAssignment
    bill: _Bill | None
    lasts: Callable[[float], bool]
    #: Whether it is a ticket that has yet to be used.
    possible: bool = False


class ReservationCheck:
    def __init__(self, invariants: Invariants) -> None:
        self._invariants, self._violate = invariants, invariants.violate
        self.requests: list[SimulatedRequest] = []
        self._leaders: list[SimulatedDevice] = []
        self._claims: list[_Claim] = []
        self._used: set[int] = set()
        #: By reservation: its bursts, with who paid, and whether it has been released.
        self._bursts: dict[int, dict[BurstAssignment, _Bill]] = {}
        self._released: set[int] = set()
        self._judged: set[tuple[SimulatedDevice, int]] = set()
        #: When the last booking that any leader has made runs out.
        self.booked_until = -math.inf

    @property
    def open(self) -> list[SimulatedRequest]:
        return [one for one in self.requests if one.origin.alive and not one.outcome]

    def started(self, device: SimulatedDevice) -> None:
        if device.name == device.configuration.rules.source:
            self._leaders.append(device)

    def polled(self, device: SimulatedDevice, time: float) -> None:
        if not (self.requests and device in self._leaders):
            return
        view = device.node.view
        for booking in view.bookings(device.clock.local(time)):
            self.booked_until = max(self.booked_until, time + booking.seconds)
        for one in self.requests:
            key, record = (device, one.request.message), view.served(one.request.message)
            if (
                record
                and record.delivery.phase is DeliveryPhase.RELEASED
                and key not in self._judged
            ):
                self._judged.add(key)
                self._check_release(one.request.release, record.delivery.refunded, time)

    def taken(
        self, device: SimulatedDevice, ticket: BurstTicket, held: Callable[[], bool], time: float
    ) -> None:
        if ticket.outbound is None:
            return
        assignment, expires = ticket.outbound.assignment, device.clock.true(ticket.expires)
        if (bill := self._bill_of(assignment)) is None or ticket.number in self._released:
            if time < expires:
                self._violate(time, f"{device.label} holds a ticket that is not paid for")
            return
        if assignment in self._bursts.setdefault(ticket.number, {}):
            self._violate(time, f"{device.label} takes a ticket that has been taken before")
        self._bursts[ticket.number][assignment] = bill
        stored = (one.number for one in bill.leader.disk.persistent.bookings)
        if ticket.number not in stored and bill.leader.alive and time < expires:
            self._violate(time, f"{device.label} takes a ticket whose booking is not stored")

        def lasts(now: float) -> bool:
            return now < expires and device.alive and held()

        self._claim(_Claim(device, assignment, bill, lasts, possible=True), time)

    def kept(self, device: SimulatedDevice, ticket: BurstTicket, time: float) -> None:
        if time > device.clock.true(ticket.expires) + 1e-9:
            self._violate(time, f"{device.label} keeps a ticket that has expired")

    def reserved_burst(
        self, device: SimulatedDevice, ticket: BurstTicket, divergence: float, time: float
    ) -> None:
        """Beside `on_air`, for a burst that is sent on a ticket."""
        assert ticket.outbound
        self.kept(device, ticket, time)
        if not divergence <= ticket.outbound.assignment.charge * WITHIN_BUDGET:
            self._violate(time, f"{device.label} sends a burst that costs more than its ticket")
        if self._invariants.knows_of_newer_model(device):
            self._violate(time, f"{device.label} uses a ticket though a peer holds a newer model")

    def on_air(
        self,
        device: SimulatedDevice,
        assignment: BurstAssignment,
        lasts: Callable[[float], bool],
        time: float,
    ) -> None:
        """Any burst or pilots, of a reservation or not."""
        if assignment.number in self._used:
            self._violate(time, f"{device.label} sends chips that have been sent before")
        self._used.add(assignment.number)
        if self.requests:
            self._claim(_Claim(device, assignment, self._bill_of(assignment), lasts), time)

    def _claim(self, new: _Claim, time: float) -> None:
        self._claims = [one for one in self._claims if one.lasts(time)]
        for old in self._claims if new.lasts(time) else ():
            if not _may_overlap(old, new):
                verb = "could be" if old.possible or new.possible else "are"
                pair = f"{old.device.label} and {new.device.label}"
                self._violate(time, f"{pair} {verb} on the air together, and that is not paid for")
        self._claims.append(new)

    def _check_release(self, number: int, refunded: float, time: float) -> None:
        bursts = self._bursts.get(number, {})
        if any(one.assignment in bursts and one.lasts(time) for one in self._claims):
            self._violate(time, "a reservation is released while a ticket of it can be used")
        if bill := next(iter(bursts.values()), None):
            unsent = (one for one in bill.paid if one.request and one.number not in self._used)
            most = math.fsum(one.charge for one in unsent) + bill.surcharge
            if refunded > most * WITHIN_BUDGET + 1e-15 or (refunded and number in self._released):
                self._violate(time, "a release refunds more than was given up")
        self._released.add(number)

    def _bill_of(self, assignment: BurstAssignment) -> _Bill | None:
        reserving = [one.request.message for one in self.requests if one.request.reserve]
        bills = (_Bill(leader, number) for leader in self._leaders for number in reserving)
        return next((bill for bill in bills if assignment in bill.paid), None)


def _may_overlap(one: _Claim, other: _Claim) -> bool:
    reserved = [bool(claim.bill and claim.assignment.request) for claim in (one, other)]
    if not any(reserved):
        return True  # the check on δ sees to those
    if one.bill is None or other.bill is None:
        return False
    if one.bill == other.bill:  # a relay's ticket is of no use until the burst before it is over
        return all(reserved) and (one.possible or other.possible)
    cross_term = 2 * math.sqrt(one.assignment.charge * other.assignment.charge)
    return cross_term <= (one.bill.surcharge + other.bill.surcharge) * (1 + 1e-6)
