"""How an agent carries out its tickets' commands, and what it tells a reserved message's sender."""

import asyncio
import hashlib
import math
from types import SimpleNamespace
from unittest.mock import MagicMock, Mock, call

import pytest

from agents.delivery.reserved import TicketRunner
from agents.modem.padding import pad, unpad
from agents.radios.base import RefusedError
from protocol.core.delivery.tickets import TicketAction, TicketCommand
from protocol.errors import BadInputError, HetoptError
from protocol.messages.delivery import DeliveryPhase
from tests.agents.delivery.test_bursts import Radio, key_with, no_threads, settle  # noqa: F401
from tests.protocol.core.units.kit import ASSIGNMENT, MESSAGES, REQUEST
from tests.protocol.core.units.test_tickets import DESTINATION, LEG, ORIGIN, RELAY

#: The tickets are for reservation 5, and for 32 bytes with the padding.
PADDED = pad(b"x", 32, 5)


class Bench:
    """The test gives the commands that a `TicketHolder` would."""

    def __init__(self, *usable, has_radio=True):
        self.radio, self.inbox, self.journal = Radio(), Mock(), Mock()
        self.radio.prepare, self.prepared, self.unfit = self._prepare, [], None
        self.tickets, self._commands = MagicMock(), []
        self.tickets.poll.side_effect, self.tickets.usable.return_value = self._poll, usable
        self.tickets.__len__.return_value = 1
        view = SimpleNamespace(name="a", rules=MESSAGES, model=3)
        node, radio = SimpleNamespace(tickets=self.tickets, view=view), has_radio and self.radio
        self.woken = Mock()
        self.runner = TicketRunner(
            node, radio or None, key_with, self.inbox, self.journal, float, self.woken
        )
        self._task = asyncio.create_task(self.runner.run())  # it ends with the test's loop

    def _poll(self, now, utc):
        commands, self._commands = self._commands, []
        return commands, math.inf

    async def _prepare(self, burst, *, sending):
        self.prepared.append(sending)
        if self.unfit:
            raise self.unfit

    async def command(self, action, ticket, seconds=1000.0):
        self.until = asyncio.get_running_loop().time() + seconds
        self._commands.append(TicketCommand(TicketAction[action], ticket, self.until))
        self.runner.after_poll()
        await settle()
        assert not self._task.done()
        return self

    @property
    def last_calls(self):
        """The names of the last two calls to the holder, which is polled after any news."""
        return [name for name, *_ in self.tickets.method_calls[-2:]]

    @property
    def told(self):
        delivery = self.runner.outgoing[5]
        return delivery.phase, delivery.reason, delivery.airtime


def to(destination, number, length=32):
    request = REQUEST._replace(destination=destination, length=length)
    leg = LEG._replace(assignment=ASSIGNMENT._replace(request=request))
    return ORIGIN._replace(number=number, outbound=leg)


async def loaded():
    bench = Bench(ORIGIN)
    await settle()
    assert bench.runner.send(b"x", None) == 5
    await settle()
    assert bench.last_calls == ["loaded", "poll"]
    return bench


def test_padding_marks_a_messages_end_and_is_checked_under_its_reservations_number():
    body, key = b"x\0\x80" + bytes(3), bytes([0] * 7 + [5])
    check = hashlib.blake2b(body, key=key, person=b"hetopt padding 1").digest()[:2]
    assert (pad(b"x\0", 8, 5), unpad(body + check, 5)) == (body + check, b"x\0")
    assert unpad(body + check, 6) is None


async def test_a_message_takes_the_oldest_reservation_to_its_destination_that_it_fits():
    runner = Bench(to("b", 1), to("D", 2, length=8), to("D", 3), to("D", 4)).runner
    assert [runner.send(bytes(length), "D") for length in (5, 6)] == [2, 3]
    assert runner.outgoing[2].ahead == ("D",)
    for destination, error in [
        (None, "reservations to 'D' and 'b': give --to"),
        ("c", "holds no reservation to 'c'"),
        ("D", "has 30 bytes, and 29 are reserved"),
    ]:
        with pytest.raises(BadInputError, match=error):
            runner.send(bytes(30), destination)
    with pytest.raises(BadInputError, match=r"holds no reservation\. "):
        Bench().runner.send(b"x", None)


async def test_the_radios_are_asked_about_both_legs_before_a_ticket_is_accepted():
    bench = await Bench().command("CHECK", RELAY._replace(outbound=LEG._replace(latest=9.0)))
    assert (bench.prepared, bench.runner.problem) == ([False, True], None)
    bench.unfit = HetoptError("too slow")
    await bench.command("CHECK", RELAY)
    assert bench.tickets.checked.mock_calls == [call(5, accepted=True), call(5, accepted=False)]
    assert (bench.last_calls, bench.woken.call_count) == (["checked", "poll"], 2)
    problem = "reservation 0000000000000005: its ticket is refused: too slow"
    assert (bench.runner.problem, bench.journal.mock_calls) == (
        problem,
        [call.note_failure(problem)],
    )


@pytest.mark.parametrize(("has_radio", "receiver"), [(False, "b"), (True, "stranger")])
async def test_a_ticket_is_refused_without_a_radio_or_a_key(has_radio, receiver):
    leg = LEG._replace(assignment=ASSIGNMENT._replace(receiver=receiver))
    bench = await Bench(has_radio=has_radio).command("CHECK", ORIGIN._replace(outbound=leg))
    bench.tickets.checked.assert_called_once_with(5, accepted=False)


@pytest.mark.parametrize(
    ("error", "told"),
    [
        (None, (DeliveryPhase.SENT, "", 10)),
        (HetoptError("no"), (DeliveryPhase.UNKNOWN, "its burst has failed: no", 10)),
        (RefusedError("no"), (DeliveryPhase.NO_ROUTE, "its burst has failed: no", 0)),
    ],
    ids=["sent", "failed", "refused"],
)
async def test_a_padded_message_goes_under_a_permit_that_ends_with_its_command(error, told):
    bench = await (await loaded()).command("TRANSMIT", ORIGIN)
    assert (bench.radio.sent[0][1:], bench.radio.permit.until) == ((PADDED, 3), bench.until)
    assert bench.told == (DeliveryPhase.SENDING, "", 0)
    await bench.radio.finish(error)
    assert (bench.told, bench.last_calls) == (told, ["sent", "poll"])
    assert bench.runner.problem == (error and f"reservation 0000000000000005: {told[1]}")


@pytest.mark.parametrize("overrun", [True, False], ids=["overrun", "dropped"])
async def test_a_burst_that_is_cut_short_may_or_may_not_have_arrived(overrun):
    bench = await (await loaded()).command("TRANSMIT", ORIGIN, -1 if overrun else 1000)
    await settle()
    assert (bench.runner.problem or "").endswith("longer than its ticket allows") is overrun
    await bench.command("DROP", ORIGIN)
    assert bench.radio.outcome.cancelled()
    assert bench.told == (DeliveryPhase.UNKNOWN, "its burst was cut short", 10)


async def test_a_ticket_that_is_dropped_fails_and_forgets_the_message_that_waits_on_it():
    bench = await (await loaded()).command("DROP", ORIGIN)
    assert (bench.told[0], bench.runner._messages) == (DeliveryPhase.NO_ROUTE, {})


async def test_a_message_is_cancelled_only_if_its_ticket_gives_it_back():
    bench = await loaded()
    bench.runner.cancel(6)  # a relay's message is not its own to cancel
    bench.tickets.unloaded.assert_not_called()
    for given_back, phase in (False, DeliveryPhase.ARMING), (True, DeliveryPhase.CANCELLED):
        bench.tickets.unloaded.return_value = given_back
        bench.runner.cancel(5)
        assert bench.told[0] is phase
    assert (await bench.command("DROP", ORIGIN)).told[0] is DeliveryPhase.CANCELLED


@pytest.mark.parametrize("heard", [None, bytes(32)], ids=["nothing", "a wrong check"])
async def test_a_receiver_takes_only_what_is_padded_for_its_reservation(heard):
    bench = await Bench().command("LISTEN", DESTINATION)
    assert 0 < bench.radio.patience <= 1000
    await bench.radio.finish(heard)
    await bench.command("DROP", DESTINATION)
    assert bench.tickets.loaded.mock_calls == bench.inbox.mock_calls == []


async def test_a_relay_stops_its_other_receptions_and_sends_on_what_it_heard():
    bench = await Bench().command("LISTEN", RELAY)
    earlier = bench.radio.outcome
    await (await bench.command("LISTEN", RELAY)).radio.finish(PADDED)
    assert (earlier.cancelled(), bench.last_calls) == (True, ["loaded", "poll"])
    assert bench.journal.mock_calls == [call.note_heard(ASSIGNMENT, decoded=True)]
    await (await bench.command("TRANSMIT", RELAY)).radio.finish()
    assert (bench.radio.sent[0][1], bench.runner.outgoing) == (PADDED, {})
    assert bench.runner._work == {5: set()}


async def test_the_destination_stores_the_message_without_its_padding_or_says_why_not():
    bench = Bench()
    bench.tickets.loaded.side_effect = [True, True, False]
    bench.inbox.store.side_effect = [BadInputError("it is full"), "its path"]
    for _ in range(3):
        await (await bench.command("LISTEN", DESTINATION)).radio.finish(PADDED)
    assert bench.inbox.store.mock_calls == [call(5, b"x", REQUEST.origin)] * 2
    assert bench.runner.problem.endswith("cannot be kept: it is full")
    bench.journal.note_arrival.assert_called_once_with("its path", 1)


async def test_a_reservation_is_listed_with_the_bytes_that_are_left_beside_the_padding():
    assert Bench(ORIGIN).runner.summaries() == [
        {"id": "0000000000000005", "to": "D", "bytes": 29, "last_window": ORIGIN.windows.last}
    ]
