"""The keys, nonces and permits with which an agent carries out the core's radio commands."""

import asyncio
import hashlib
import math
from types import SimpleNamespace
from unittest.mock import Mock, call

import pytest

from agents.delivery.bursts import BurstRunner
from agents.modem.burst import Burst
from agents.radios.base import RefusedError
from protocol.core.delivery.burst_handler import RadioAction, RadioCommand
from protocol.core.leasing.orders import PowerOrder
from protocol.errors import BadInputError, HetoptError
from protocol.wire.codec import pack
from tests.protocol.core.units.kit import ASSIGNMENT, LEASE, MESSAGES, REQUEST

MESSAGE = bytes(REQUEST.length)
ONWARD = ASSIGNMENT._replace(number=10, transmitter="b", receiver="D")
PILOTS = ASSIGNMENT._replace(request=None)


def key_with(peer, purpose):
    return None if peer == "stranger" else hashlib.sha256(peer.encode() + purpose).digest()


class Radio:
    """A transmission or a reception lasts until the test calls `finish`."""

    emulated = True

    def __init__(self):
        self.sent, self.receptions = [], []

    def listen(self, burst, *, after=None):
        self.receptions.append(Mock(burst=burst, after=after, decoded=self._decoded))
        return self.receptions[-1]

    async def transmit(self, burst, message, *, model, permit, progress):
        self.sent.append((burst, message, model))
        self.permit = permit
        progress(0.5)
        await self._finished()

    async def send_pilots(self, pilots, permit, model):
        self.sent.append((pilots, model))
        await self._finished()

    async def finish(self, outcome=None):
        self.outcome.set_result(outcome)
        await settle()

    async def _decoded(self, patience):
        self.patience = patience
        return await self._finished()

    async def _finished(self):
        self.outcome = asyncio.get_running_loop().create_future()
        if isinstance(outcome := await self.outcome, Exception):
            raise outcome
        return outcome


async def settle():
    """Nothing here waits for time or a thread, so a few turns of the loop finish all there is."""
    for _ in range(8):
        await asyncio.sleep(0)


class Bench:
    def __init__(self, name="b", *, has_radio=True):
        self.radio = Radio() if has_radio else None
        terms = SimpleNamespace(lease=LEASE)
        self.node = Mock(view=SimpleNamespace(name=name, rules=MESSAGES, model=3, terms=terms))
        self.inbox, self.journal, self.wake = Mock(), Mock(), Mock()
        radios = SimpleNamespace(transceiver=self.radio, sounder=self.radio)
        self.runner = BurstRunner(self.node, radios, key_with, self.inbox, self.journal, self.wake)
        self._task = asyncio.create_task(self.runner.run())  # it ends with the test's loop

    async def command(self, action, assignment=ASSIGNMENT, pilots=None):
        self.runner.start(RadioCommand(RadioAction[action], assignment, pilots))
        await settle()
        assert not self._task.done()


@pytest.fixture(autouse=True)
def no_threads(monkeypatch):
    async def at_once(function, *arguments):
        return function(*arguments)

    monkeypatch.setattr(asyncio, "to_thread", at_once)


async def sending(assignment=ASSIGNMENT, scale=1.0, **options):
    bench = Bench("a", **options)
    bench.runner.own[REQUEST.message] = MESSAGE, scale
    await bench.command("TRANSMIT", assignment)
    return bench


def order(burst, until):
    return PowerOrder(None, (0.0,), until, 3, burst)


def expected_burst(peer):
    return Burst(
        transmitter="a",
        receiver="b",
        key=key_with(peer, pack(("hop", REQUEST.message, "a"))),
        nonce=bytes([0, 0, 0, 0, 0, 0, 0, ASSIGNMENT.number]),
        length=REQUEST.length,
        power={"m": 2.0},
        symbols={"m": 10},
    )


async def test_a_hops_key_is_for_one_message_and_direction_and_the_nonce_for_one_burst():
    radio = (await sending()).radio
    assert (radio.sent, radio.receptions) == ([(expected_burst(peer="b"), MESSAGE, 3)], [])
    await (receiver := Bench()).command("LISTEN")
    assert receiver.radio.receptions[0].burst == expected_burst(peer="a")


@pytest.mark.parametrize(
    "change",
    [{"transmitter": "stranger", "receiver": "stranger"}, {"request": None}, {"powers": (1, 1)}],
    ids=["no key", "no message", "other modes"],
)
async def test_an_assignment_that_makes_no_burst_is_neither_sent_nor_heard(change):
    bench = await sending(assignment := ASSIGNMENT._replace(**change))
    await bench.command("LISTEN", assignment)
    assert bench.radio.sent == bench.radio.receptions == []
    assert bench.node.mock_calls == [
        call.burst_sent(assignment, refused=False),
        call.burst_heard(assignment, decoded=False),
    ]


async def test_a_node_with_no_transceiver_or_sounder_sends_and_hears_nothing():
    bench = await sending(has_radio=False)
    await bench.command("LISTEN")
    await bench.command("SOUND", PILOTS, "announced")
    assert bench.node.mock_calls == [
        call.burst_sent(ASSIGNMENT, refused=False),
        call.burst_heard(ASSIGNMENT, decoded=False),
        call.burst_sent(PILOTS, refused=True),
    ]


@pytest.mark.parametrize(("emulated", "watts"), [(True, 6.0), (False, 2.0)])
async def test_only_an_emulated_radio_sends_louder_than_its_assignment(
    monkeypatch, emulated, watts
):
    monkeypatch.setattr(Radio, "emulated", emulated)
    assert (await sending(scale=3.0)).radio.sent[0][0].power == {"m": watts}


@pytest.mark.parametrize("decoded", [MESSAGE, None], ids=["decoded", "noise"])
async def test_a_relay_sends_on_only_what_it_has_decoded_and_stores_nothing(decoded):
    await (bench := Bench()).command("LISTEN")
    assert bench.radio.patience == 10 + 5 * LEASE
    await bench.radio.finish(decoded)
    assert bench.node.mock_calls == [call.burst_heard(ASSIGNMENT, decoded=bool(decoded))]
    assert bench.journal.mock_calls == [call.note_heard(ASSIGNMENT, decoded=bool(decoded))]
    assert (bench.wake.call_count, bench.inbox.mock_calls) == (1, [])
    await bench.command("TRANSMIT", ONWARD)
    assert [message for _, message, _ in bench.radio.sent] == ([MESSAGE] if decoded else [])


async def test_the_destination_reports_a_message_as_decoded_only_once_it_is_stored():
    bench = Bench("D")
    bench.inbox.store.side_effect = [BadInputError("it is full"), "its path"]
    for problem in "cannot keep a message that has arrived: it is full", None:
        await bench.command("LISTEN", ONWARD)
        await bench.radio.finish(MESSAGE)
        assert bench.runner.problem == problem
    assert bench.node.mock_calls == [
        call.message_unstored(ONWARD),
        call.burst_heard(ONWARD, decoded=True),
    ]
    bench.inbox.store.assert_called_with(REQUEST.message, MESSAGE, REQUEST.origin)
    bench.journal.note_arrival.assert_called_once_with("its path", len(MESSAGE))


@pytest.mark.parametrize(
    ("change", "added"),
    [({"attempt": 1}, True), ({}, False), ({"attempt": 1, "transmitter": "c"}, False)],
    ids=["a repeat", "a first burst", "another hop's repeat"],
)
async def test_only_a_repeat_under_the_same_key_is_added_to_the_last_reception(change, added):
    await (bench := Bench()).command("LISTEN")
    await bench.command("LISTEN", ASSIGNMENT._replace(**change))
    first, second = bench.radio.receptions
    assert (first.close.call_count, second.after) == (1, first if added else None)


async def test_a_new_command_cancels_the_burst_on_the_air():
    bench = await sending()
    await bench.command("REST")
    assert (bench.radio.outcome.cancelled(), bench.node.mock_calls) == (True, [])


@pytest.mark.parametrize(
    "error", [RefusedError("no"), HetoptError("no")], ids=["refused", "failed"]
)
async def test_only_what_a_radio_refuses_is_reported_as_costing_nothing(error):
    bench = await sending()
    await bench.radio.finish(error)
    assert bench.runner.problem == "a burst has failed: no"
    await bench.command("SOUND", PILOTS, "announced")
    await bench.radio.finish(error)
    refused = type(error) is RefusedError
    assert bench.node.burst_sent.mock_calls == [
        call(ASSIGNMENT, refused=refused),
        call(PILOTS, refused=refused),
    ]
    await bench.command("SOUND", PILOTS, "announced")
    await bench.radio.finish()
    assert (bench.radio.sent[-1], bench.runner.problem) == (("announced", 3), None)
    assert bench.node.pilots_sent.call_args.args[0] == PILOTS


async def test_progress_is_shown_only_during_a_burst_and_a_whole_burst_stays_charged():
    idle, bench = Bench().runner, await sending()
    assert (idle.progress, idle.problem, bench.runner.progress) == (0, None, 0.5)
    await bench.radio.finish()
    assert bench.runner.progress == 0
    assert bench.node.mock_calls == [call.burst_sent(ASSIGNMENT, refused=False)]


async def test_a_permit_shrinks_before_an_order_and_grows_only_once_it_is_confirmed():
    bench = await sending()
    runner, permit = bench.runner, bench.radio.permit
    runner.after_order(order(burst=8, until=5.0))
    assert permit.until == -math.inf
    runner.after_order(order(ASSIGNMENT.number, 5.0))
    await runner.before_order(order(ASSIGNMENT.number, 7.0))
    assert permit.until == 5
    await runner.before_order(order(ASSIGNMENT.number, 4.0))
    assert permit.until == 4
    await runner.before_order(order(burst=0, until=7.0))
    assert permit.until == -math.inf


@pytest.mark.parametrize(("replaced", "until"), [(False, 5.0), (True, -math.inf)])
async def test_a_burst_starts_under_an_earlier_order_unless_another_is_on_its_way(replaced, until):
    bench = Bench("a")
    bench.runner.own[REQUEST.message] = MESSAGE, 1.0
    await bench.runner.before_order(order(ASSIGNMENT.number, 5.0))
    bench.runner.after_order(order(ASSIGNMENT.number, 5.0))
    if replaced:
        await bench.runner.before_order(order(burst=0, until=7.0))
    await bench.command("TRANSMIT")
    assert bench.radio.permit.until == until


@pytest.mark.parametrize("burst", [0, 1, ASSIGNMENT.number])
async def test_no_order_extends_the_permit_of_a_burst_that_is_over(burst):
    bench = await sending()
    await bench.radio.finish()
    bench.runner.after_order(order(burst, 5.0))
    assert bench.radio.permit.until == -math.inf
