"""Reservations on whole agents in virtual time, with the real modem's decoder."""

import contextlib
import itertools
import math

import pytest

from agents.delivery.inbox import Inbox
from agents.delivery.options import ReserveOptions, SendOptions
from coordinator.backends.virtual.transport import MemoryTransport
from coordinator.control.sending.client import last_of
from coordinator.report.folder import RunReader
from coordinator.scenario.files import save_scenario
from hetopt import BadInputError, EmulatedNetwork, SimulatedNetwork
from protocol.core.delivery.tickets import CLOCK_ERROR
from protocol.messages.delivery import DeliveryPhase
from tests.commands import assert_refused, hetopt_here, json_here
from tests.coordinator.backends.processes.audit import records
from tests.coordinator.control.sending.support import EPSILON, MESSAGE, divergence, network, of_kind

LINE = network({"S a": 0.1, "a D": 0.1}, lease=2.0)


class Field:
    """A running network, with what its nodes' own users can do."""

    def __init__(self, running):
        self.running, self.runner = running, running._runner
        self.backend, self.wait = self.runner.backend, running.wait

    async def reserve(self, origin="S", to="D", part=0.3, every=40.0, seconds=120.0):
        message = SendOptions(to=to, part=part)
        options = ReserveOptions(message=message, length=32, every=every, seconds=seconds)
        return await self.running._run(last_of(self.backend.reserve(origin, options)))

    async def release(self, receipt):
        number = receipt.reservation.number
        return await self.running._run(last_of(self.backend.release(receipt.trail[0], number)))

    async def hand_in(self, message=MESSAGE, origin="S"):
        return await self.running._run(
            self.backend.submit(origin, message, SendOptions(offline=True))
        )

    async def switch(self, on):
        await self.running._run(self.runner._switch_control(on))

    def agent(self, name):
        return self.backend._agent(name)

    def inbox(self, name="D"):
        inbox = Inbox(self.backend.state_dir(name))
        return [inbox.read(number) for number in inbox.stored()]


@contextlib.asynccontextmanager
async def field(out=None, scenario=LINE):
    async with SimulatedNetwork(scenario, ideal=True, out=out) as running:
        await running.settle()
        yield Field(running)


async def test_a_message_crosses_after_the_cut_and_the_air_is_then_free(tmp_path):
    async with SimulatedNetwork(network(sounding_share=0.25), out=tmp_path) as running:
        result = await running.send(MESSAGE, source="D", destination="S", part=0.5, offline=True)
        assert (result.verdict, result.received, result.route) == (
            "delivered",
            MESSAGE,
            tuple("DbaS"),
        )
        assert result.offline and 0.99 < result.chance < 1
        assert result.spent == pytest.approx(0.5, rel=1e-3)
        assert result.divergence == pytest.approx(divergence(records(tmp_path)))
        assert (await running.send("more")).verdict == "delivered"
    log = records(tmp_path)
    off, on = (one["t"] for one in of_kind(log, "control"))
    assert [off < one["t"] < on for one in of_kind(log, "burst")[:4]] == [True] * 3 + [False]
    page = RunReader(tmp_path).page_data()
    assert [one["cut"] for one in page["messages"]] == [{"from": off, "until": on}, None]


async def control_traffic(monkeypatch, handed_in_after):
    """Every packet with its time, through a cut and the network's return, statuses included."""
    packets, send = [], MemoryTransport.send

    def note(self, peer, data, route):
        packets.append((self._network.loop.time(), data.packet))
        send(self, peer, data, route)

    with monkeypatch.context() as patch:
        patch.setattr(MemoryTransport, "send", note)
        async with field() as site:
            await site.reserve(every=4.0, seconds=16.0)
            for second in range(20):
                if second in (6, 12):
                    await site.switch(on=second == 12)
                if second == handed_in_after:
                    await site.hand_in()
                await site.wait(1)
            assert site.inbox() == [MESSAGE] * (handed_in_after is not None)
    return packets


async def test_control_traffic_is_the_same_whether_and_whenever_a_message_is_sent(monkeypatch):
    silent = await control_traffic(monkeypatch, None)
    assert {"Status", "Probe", "Answer", "LeaderLease"} <= {
        type(p.message).__name__ for _, p in silent
    }
    for second in 0, 7, 12:  # before the cut, during it, and as the network comes back
        assert await control_traffic(monkeypatch, second) == silent


async def test_the_air_shows_nothing_of_a_messages_length(tmp_path):
    bursts = []
    for message in b"\0", b"\x80" * 32:
        async with field(out := tmp_path / str(len(message))) as site:
            await site.reserve()
            with pytest.raises(BadInputError, match="has 33 bytes, and 32 are reserved"):
                await site.hand_in(bytes(33))
            await site.hand_in(message)
            await site.wait(3)
            assert site.inbox() == [message]
            with pytest.raises(BadInputError, match="holds no reservation"):
                await site.hand_in(message)
        bursts.append(of_kind(records(out), "burst"))
    assert bursts[0] == bursts[1] and len(bursts[0]) == 2


async def test_a_question_and_its_answer_pay_for_overlapping_and_need_no_control(tmp_path):
    async with field(tmp_path) as site:
        question, answer = await site.reserve(part=0.25), await site.reserve("D", "S", part=1.0)
        # (√0.25 + √0.25)² is all of ε, so the answer has a quarter for itself.
        assert (question.spent, answer.spent) == pytest.approx((0.25, 0.75), rel=1e-3)
        assert answer.reservation.surcharge == pytest.approx(0.5 * EPSILON, rel=1e-3)
        opens = [one.reservation.windows.opens for one in (question, answer)]
        assert opens[1] - opens[0] == pytest.approx(20)
        await site.switch(on=False)
        await site.hand_in(b"when?")
        await site.hand_in(b"at dawn", "D")
        await site.wait(45)
        assert (site.inbox("D"), site.inbox("S")) == ([b"when?"], [b"at dawn"])
    assert divergence(records(tmp_path)) == pytest.approx(0.5 * EPSILON, rel=1e-3)


@pytest.mark.parametrize("error", [-CLOCK_ERROR, CLOCK_ERROR, 18.0])
async def test_a_clock_within_the_stated_error_is_borne_and_one_beyond_only_loses(error):
    async with field() as site:
        await site.reserve()
        runner = site.agent("a")._reserved
        true = runner._utc
        runner._utc = lambda: true() + error
        await site.switch(on=False)
        await site.wait(30)
        await site.hand_in()
        await site.wait(15)
        assert site.inbox() == [MESSAGE] * (abs(error) <= CLOCK_ERROR)


async def test_a_release_refunds_only_what_was_not_sent_and_frees_the_air():
    async with field() as site:
        made = await site.reserve()
        with pytest.raises(BadInputError, match=r"the air is booked for 1\d\d s more"):
            await site.running.send("online")
        released = await site.release(made)
        assert (released.phase, released.left) == (DeliveryPhase.RELEASED, pytest.approx(1))
        assert (await site.release(made)).phase is DeliveryPhase.REFUSED
        with pytest.raises(BadInputError, match="holds no reservation"):
            await site.hand_in()
        made = await site.reserve()
        await site.hand_in()
        await site.wait(3)
        assert (await site.release(made)).refunded == 0
        assert (await site.running.send("online")).verdict == "delivered"


async def test_after_a_restart_nothing_is_refunded_and_the_air_stays_booked_until_the_end():
    async with field() as site:
        made = await site.reserve(every=5.0, seconds=10.0)
        for name in "SD":
            await site.running.restart(name)
        await site.running.settle()
        with pytest.raises(BadInputError, match="holds no reservation"):
            await site.hand_in()
        released = await site.release(made)
        assert (released.phase, released.refunded) == (DeliveryPhase.UNKNOWN, 0)
        assert "'S' has restarted" in released.reason
        with pytest.raises(BadInputError, match="the air is booked"):
            await site.running.send("online")
        await site.running.refill()
        assert "every reservation has ended" in (await site.running.settle(2)).phases[-1].reason
        await site.wait(made.reservation.tail + 12)
        assert (await site.running.send("online", part=0.1)).spent < 0.1


async def test_a_message_that_awaits_its_window_can_be_taken_back(tmp_path):
    async with field() as site:
        await site.reserve()
        await site.wait(5)
        number = await site.hand_in(b"first")
        receipt = await site.running._run(site.backend.cancel("S", number))
        assert receipt.phase is DeliveryPhase.CANCELLED
        await site.hand_in(b"second")
        await site.wait(40)
        assert site.inbox() == [b"second"]


@pytest.mark.parametrize("cut_off", [False, True])
async def test_a_nearer_adversary_stops_a_ticket_only_at_a_node_that_learns_of_it(cut_off):
    async with field() as site:
        await site.reserve(part=0.9)
        await site.switch(on=not cut_off)
        await site.running.channel("a", "W", "radio", loss_db=-3.0)
        await site.wait(5)
        await site.hand_in()
        await site.wait(40)
        assert site.inbox() == [MESSAGE] * cut_off
        assert (site.runner.supervisor.meter.charged_true > EPSILON) == cut_off


def test_the_command_says_what_was_lost_and_what_it_cannot_do(tmp_path):
    faded = {"at": 0.0, "action": "channel", "from": "a", "to": "D", "mode": "radio", "loss_db": 90}
    save_scenario(LINE.replace(events=[faded]), path := tmp_path / "line.json")
    flags = "--text", "hello", "--offline", "--virtual", "--ideal"
    result = json_here("send", path, *flags, status=1)
    assert (result["verdict"], result["offline"], result["received"]) == ("lost", True, None)
    assert "no further than 'a'" in result["reason"]
    assert [one["arrived"] for one in result["bursts"]] == [True, False]
    assert_refused(hetopt_here("send", path, *flags, "--scale", "2"), "--scale")
    assert_refused(hetopt_here("send", tmp_path, "--text", "x", "--offline"), "hetopt reserve")
    for every, seconds, cause in (0, 9, "every"), (1, math.nan, "for"), (0.1, 1e6, "windows"):
        terms = "--bytes", 9, "--every", every, "--for", seconds
        assert_refused(hetopt_here("reserve", tmp_path, *terms), cause)


@pytest.mark.extended
async def test_on_processes_each_burst_follows_the_end_of_the_one_before(tmp_path):
    async with EmulatedNetwork(network(sounding_share=0.25), out=tmp_path) as running:
        result = await running.send(MESSAGE, offline=True)
    assert (result.verdict, result.received) == ("delivered", MESSAGE)
    assert result.adversary["heard_symbols"] >= result.airtime_symbols
    log = records(tmp_path)
    ends = {one["node"]: one["last"] for one in of_kind(log, "off-air")}
    for before, after in itertools.pairwise(of_kind(log, "burst")):
        assert ends[before["node"]] < after["t"]
    assert divergence(log) <= EPSILON
