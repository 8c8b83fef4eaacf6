"""Making and releasing reservations on a deployment. The origin's agent must be on this machine."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from agents.air.transceiver import MOST_SYMBOLS
from agents.daemon.cancelling import cancelled_with_caller
from agents.daemon.submit_socket import Receipt
from agents.delivery.forecast import airtime_text
from agents.delivery.inbox import message_name
from agents.delivery.options import ReserveOptions
from coordinator.backends.testbed.attachment import Attachment
from coordinator.control.sending.client import last_of
from coordinator.control.sending.request import SendRequest
from coordinator.planning.display import route_text
from coordinator.runlog.result import seconds_of
from protocol.core.delivery.tickets import CLOCK_ERROR
from protocol.errors import BadInputError, HetoptError, NoRouteError
from protocol.link.rules import Rules
from protocol.messages.delivery import DeliveryPhase
from protocol.messages.reservation import Reservation

#: Seconds for which an agent that has yet to answer is waited for.
_WAIT = 10.0
_FAILURES = {DeliveryPhase.NO_ROUTE: NoRouteError, DeliveryPhase.REFUSED: BadInputError}


class ReserveResult(NamedTuple):
    reservation: Reservation
    receipt: Receipt
    length: int
    rules: Rules

    def to_dict(self) -> dict[str, Any]:
        """What `hetopt reserve --json` prints. Times are seconds since 1970."""
        receipt, (number, windows, chance, surcharge, tail) = self.receipt, self.reservation
        return {
            "verdict": "reserved",
            "id": message_name(number),
            "from": receipt.trail[0],
            "to": receipt.ahead[-1],
            "route": [*receipt.trail, *receipt.ahead],
            "bytes": self.length,
            "windows": windows.total,
            "every": windows.every,
            "first_window": windows.opens,
            "last_window": windows.last,
            "booked_until": windows.last + tail,
            "clock_error": CLOCK_ERROR,
            "chance": chance,
            "part": receipt.spent,
            "overlap_part": surcharge / (self.rules.epsilon or math.inf),
            "spent": max(1 - (receipt.left or 0.0), 0.0),
            "total_symbols": receipt.airtime,
            "total_seconds": seconds_of(receipt.airtime, self.rules),
        }

    def lines(self) -> list[str]:
        data = self.to_dict()
        overlap = data["overlap_part"]
        return [
            f"reserved: {data['id']}, for one message of up to {self.length:,} bytes",
            f"route: {route_text(data['route'])}",
            f"windows: {data['windows']:,}, one every {data['every']:g} s, "
            f"from {_date(data['first_window'])} to {_date(data['last_window'])}",
            f"airtime: {airtime_text(self.receipt.airtime, self.rules)}, with its pilots",
            f"ε spent on it: {100 * data['part']:.3g}%"
            + f", with {100 * overlap:.3g}% for overlapping other reservations" * bool(overlap)
            + f"; {100 * (1 - data['spent']):.3g}% is left",
            # A chance is never rounded up.
            f"chance of arrival: {math.floor(1000 * data['chance']) / 10:g}%, if links stay as "
            f"they are, no agent of the route restarts, and clocks agree to {CLOCK_ERROR:g} s",
            f"the air is booked until about {_date(data['booked_until'])}",
            f"to send, on {data['from']!r}: hetopt-agent CONFIG --send FILE --offline",
        ]


async def reserve(
    attachment: Attachment,
    longest: SendRequest,
    options: ReserveOptions,
    timeout: float | None,
    say: Callable[[str], None],
) -> ReserveResult:
    """`longest` stands for the message. Raises `HetoptError` unless the reservation is made."""
    timeout = timeout or attachment.usual_patience
    limit = {"most_symbols": MOST_SYMBOLS} if longest.limited else {}
    options = options.replace(message=longest.options.replace(**limit))
    async with attachment.open(None, lambda record: None):
        await _begin(attachment, timeout)
        phase = (await attachment.settle(timeout)).phases[-1]
        if phase.verdict == "spent":
            raise BadInputError(f"nothing can be reserved: {phase.reason}")
        if phase.verdict in ("violation", "timeout"):
            raise HetoptError(f"nothing is reserved: {phase.reason}")
        client = attachment.client()
        receipts = client.reserve(longest.origin, options)
        first: list[Receipt] = []

        async def number() -> int:
            first.append(await anext(receipts))
            return first[0].number

        cancel = partial(client.cancel, longest.origin)
        async with cancelled_with_caller(number(), cancel, say) as submitted:
            await submitted
            receipt = await last_of(receipts, first[0])
        await _note_account(attachment)
    if receipt.reservation is None:
        cost = f"; it took {100 * receipt.spent:.3g}% of ε" * bool(receipt.spent)
        failure = _FAILURES.get(receipt.phase, HetoptError)
        raise failure(f"nothing is reserved: {receipt.reason}{cost}")
    return ReserveResult(receipt.reservation, receipt, options.length, attachment.scenario.rules)


async def release(
    attachment: Attachment, name: str | None, timeout: float | None
) -> tuple[int, Receipt]:
    """The reservation's number, and how its release ended."""
    timeout, leader = timeout or attachment.usual_patience, attachment.scenario.source
    async with attachment.open(None, lambda record: None):
        await _begin(attachment, timeout)
        if (status := attachment.statuses().get(leader)) is None:
            raise HetoptError(f"the leader {leader!r} does not answer, so nothing is released")
        standing = {message_name(one.number): one for one in status.bookings}
        if name is None and len(standing) == 1:
            (name,) = standing
        if name not in standing:
            listed = (f"{key} ({route_text(one.route)})" for key, one in standing.items())
            choice = f"give one of {', '.join(listed)}" if standing else "no reservation stands"
            raise BadInputError(f"{name!r} is not a reservation: {choice}" if name else choice)
        booking = standing[name]
        receipt = await last_of(attachment.client().release(booking.route[0], booking.number))
        await _note_account(attachment)
    return booking.number, receipt


async def _begin(attachment: Attachment, timeout: float) -> None:
    wait = min(_WAIT, timeout)
    if unanswered := await attachment.begin(wait, wait):
        raise HetoptError(str(unanswered.reason))


async def _note_account(attachment: Attachment) -> None:
    """Bring the coordinator's own account file up to what the two ends have drawn."""
    supervisor = attachment.supervisor
    await supervisor.poller.fetch_statuses(supervisor.rules.ends)
    supervisor.account_manager.note_tallies()


def _date(utc: float) -> str:
    return datetime.fromtimestamp(utc, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
