"""Each burst is sized, armed and paid for in turn, and no fault makes a delivery wait for ever."""

import math
from random import Random

import pytest

from protocol.core.account.purse import Purse
from protocol.core.delivery import dispatcher
from protocol.core.delivery.allowance import Allowance
from protocol.core.delivery.dispatcher import MAX_REPEATS, MAX_SETBACKS, Dispatcher
from protocol.core.leasing.member import Hearing
from protocol.core.leasing.pinning import Pinning
from protocol.core.leasing.roll import Roll
from protocol.core.timing import Timers
from protocol.link.charges import Burst, charge, energy
from protocol.link.coding import first_energy, repeat_energy
from protocol.link.figures import Link
from protocol.link.rules import Mode
from protocol.messages.account import Instalment, Tally
from protocol.messages.delivery import Delivery, Dispatch, Phase, Post, Stage
from protocol.messages.routing import FIRST_EPOCH, Advert
from tests.core.parts.kit import MESSAGES, TIMERS

LINK = Link((0.001,), (1.0,))
#: Three leases, and what the first bursts get of an ε of 8.
PATIENCE, MAIN = 6.0, 8 * 0.88


def about(value):
    return pytest.approx(value, rel=1e-5)


class Bench:
    """A dispatcher at 10 s, with a route S, a, D that has stood since 0 s."""

    def __init__(self, rules=MESSAGES, timers=TIMERS, tally=Tally(1, 0.0), credit=8.0, **fields):  # noqa: B008
        self.now, self.purse, self.pinning = 10.0, Purse(8.0, tally), Pinning(rules, 0.0)
        if credit is not None:
            self.fund(Tally(1, credit))
        dispatch = Dispatch(77, 32, **fields)
        self.dispatcher = Dispatcher(dispatch, rules, timers, self.purse, Random(1), self.now)
        idle = Post(0, Stage.IDLE, 3, 0, None)
        self.heard = {name: Hearing(ord(name), idle, True) for name in "SabD"}
        self.say("S", holds=77)
        self.pin("SaD")

    def __getattr__(self, name):
        return getattr(self.dispatcher.delivery, name)

    def fund(self, tally):
        self.purse.allotted(Instalment(0.0, tally))
        self.purse.written(self.purse.book.tally)

    def pin(self, path, now=0.0):
        self.pinning.propose("", Advert(FIRST_EPOCH, 1.0, tuple(path)) if path else None)
        self.pinning.reconsider(lambda *_: LINK, now)

    def say(self, name, stage=None, agrees=True, incarnation=None, **post):
        post |= {"cue": self.cue.number, "stage": stage} if stage else {}
        old = self.heard[name]
        self.heard[name] = Hearing(
            incarnation or old.incarnation, old.post._replace(**post), agrees
        )

    def step(self, after=0.0):
        self.now += after
        return self.dispatcher.step(self.pinning, self.heard.get, self.now)

    def send(self):
        if self.phase is Phase.ROUTING:
            assert self.step() == self.now
        self.say(self.cue.receiver, Stage.LISTENING)
        assert (self.step(), self.phase) == (self.now, Phase.SENDING)
        return self.cue

    def end_burst(self, holds=0):
        self.say(self.cue.transmitter, Stage.SENT)
        self.say(self.cue.receiver, Stage.HEARD, holds=holds)
        assert self.step() == self.now

    def hop(self, onward=""):
        cue = self.send()
        self.end_burst(holds=77)
        self.pin(onward)
        return cue

    def assert_gives_up_after(self, patience, phase):
        before = self.dispatcher.delivery
        assert self.step(patience - 0.25) == self.now + 0.25
        assert self.dispatcher.delivery == before
        assert (self.step(0.25), self.phase, self.cue) == (self.now, phase, None)


@pytest.fixture
def bench():
    return Bench()


def test_a_message_goes_hop_by_hop_and_each_burst_is_paid_for_before_it_is_cued(bench):
    assert bench.dispatcher.delivery == Delivery(
        77, Phase.ROUTING, ("S",), (), None, 0, 0, 0, 0, ""
    )
    bench.step()
    cue, (symbols,) = bench.cue, bench.cue.symbols
    assert (cue[2:5], cue[-3:]) == (("S", "a", 0), (about(MAIN / 2), ord("S"), 3))
    assert (bench.dispatcher.roll, bench.purse.credit) == (Roll(("S",), True, cue, paid=False), 8)
    assert (bench.ahead, bench.airtime_ahead) == (("a", "D"), 2 * symbols)
    bench.send()
    assert (bench.dispatcher.roll.paid, bench.purse.credit) == (True, 8 - cue.charge)
    assert (bench.airtime, bench.airtime_ahead, bench.step(99.0)) == (symbols, symbols, math.inf)
    bench.end_burst(holds=77)
    assert (bench.phase, bench.trail, bench.ahead) == (Phase.ROUTING, ("S", "a"), ("D",))
    bench.pin("aD")
    bench.hop()
    totals = 2, about(MAIN), about(2 * symbols), 0, ""
    assert bench.dispatcher.delivery == (77, Phase.DELIVERED, tuple("SaD"), (), None, *totals)
    assert (bench.dispatcher.finished, bench.purse.credit) == (True, about(8 - MAIN))


def test_a_cues_number_is_never_zero(bench):
    bench.dispatcher._random.randint = min
    assert bench.send().number == 1


def test_a_message_gets_its_part_of_what_is_left():
    assert Bench(part=0.25).send().charge == about(MAIN / 8)


def test_a_route_must_have_stood_for_half_a_grace(bench):
    bench.pin("SbD", now=10.0)
    assert (bench.step(), bench.phase) == (10.5, Phase.ROUTING)
    assert (bench.step(0.5), bench.phase) == (10.5, Phase.ARMING)


@pytest.mark.parametrize("lack", ["route", "holder", "relay", "agreement", "account"])
def test_nothing_is_armed_until_the_route_and_the_account_are_sure(lack):
    bench = Bench(credit=None if lack == "account" else 8.0)
    bench.pin("" if lack == "route" else "SbaD")
    bench.say("a", agrees=lack != "agreement")
    bench.heard.pop({"holder": "S", "relay": "a"}.get(lack, "D"))
    bench.assert_gives_up_after(PATIENCE, Phase.NO_ROUTE)
    assert "no route leads on" in bench.reason


def test_patience_is_at_least_three_seconds():
    bench = Bench(timers=Timers.for_lease(0.1), credit=None)
    bench.assert_gives_up_after(3.0, Phase.NO_ROUTE)


@pytest.mark.parametrize(
    ("keys", "phase", "reason"),
    [
        ({"tally": None}, Phase.REFUSED, "has not been opened"),
        ({"tally": Tally(1, 8.0)}, Phase.REFUSED, "ε is spent"),
        ({"most_symbols": 1e3}, Phase.REFUSED, "of 1e+03 allowed"),
        ({"rules": MESSAGES.replace(modes=[Mode(name="m", min_power=9)])}, Phase.NO_ROUTE, "quiet"),
    ],
)
def test_a_message_that_cannot_go_is_refused_with_the_reason(keys, phase, reason):
    bench = Bench(**keys)
    assert (bench.step(), bench.phase, bench.cue, bench.bursts) == (10, phase, None, 0)
    assert reason in bench.reason


def test_a_reason_fits_its_field(bench):
    bench.dispatcher._finish(Phase.LOST, "x" * 3000)
    assert len(bench.reason) == 2000


@pytest.mark.parametrize(("spare", "phase"), [(0, Phase.ARMING), (-1, Phase.LOST)])
def test_the_limit_on_symbols_counts_every_burst_so_far(spare, phase):
    def miss_twice(bench):
        for _ in range(2):
            bench.send()
            bench.end_burst()
        return bench

    free = miss_twice(Bench())
    assert miss_twice(Bench(most_symbols=free.airtime + free.cue.symbols[0] + spare)).phase is phase


def test_bursts_are_limited_so_that_a_wrong_message_stays_unlikely(bench, monkeypatch):
    monkeypatch.setattr(dispatcher, "MAX_BURSTS", 1)
    bench.hop("aD")
    bench.step()
    assert (bench.phase, bench.reason) == (Phase.LOST, "it has not arrived after 1 bursts")


@pytest.mark.parametrize("lack", ["listener", "grant", "credit", "sender", "receiver"])
def test_nothing_is_paid_until_the_receiver_listens_and_the_air_is_free(lack):
    bench = Bench(credit=1.0 if lack == "credit" else 8.0)
    bench.step(1.0)
    bench.say("a", None if lack == "listener" else Stage.LISTENING)
    bench.say("S", agrees=lack != "grant")
    bench.heard.pop({"sender": "S", "receiver": "a"}.get(lack, "D"))
    bench.assert_gives_up_after(PATIENCE, Phase.ROUTING)
    assert (bench.charged, bench.purse.short) == (0, lack == "credit")


@pytest.mark.parametrize(("part", "phase"), [(1.0, Phase.SENDING), (0.99, Phase.ROUTING)])
def test_a_burst_may_take_the_very_last_of_the_account_and_no_more(bench, part, phase):
    bench.step()
    bench.purse.credit = part * bench.cue.charge
    bench.say("a", Stage.LISTENING)
    bench.step()
    assert bench.phase is phase


def test_a_receiver_that_stops_listening_too_soon_costs_nothing(bench):
    bench.step()
    bench.say("a", Stage.HEARD)
    bench.step()
    assert (bench.phase, bench.send().charge) == (Phase.ROUTING, about(MAIN / 2))


@pytest.mark.parametrize("name", "Sa")
def test_a_restart_wastes_the_burst_and_half_the_reserve_makes_up_for_it(bench, name):
    bench.send()
    bench.say(name, incarnation=1)
    bench.step()
    assert (bench.phase, bench.charged) == (Phase.ROUTING, about(MAIN / 2))
    assert bench.send().charge == about((MAIN / 2 + 0.48) / 2)


def test_a_refused_burst_is_refunded(bench):
    bench.send()
    bench.say("S", Stage.REFUSED)
    bench.step()
    assert (bench.phase, bench.charged, bench.airtime) == (Phase.ROUTING, 0, 0)
    assert (bench.purse.credit, bench.dispatcher._symbols) == (8, 0)


def test_a_refund_does_not_add_to_a_later_epsilon(bench):
    bench.send()
    bench.purse.opened(Tally(2, 0.0))
    bench.say("S", Stage.REFUSED)
    bench.step()
    assert bench.purse.left == 8
    bench.fund(Tally(2, 8.0))
    assert bench.send().charge == about(8 - bench.purse.left)


def test_a_burst_whose_transmitter_gets_no_grant_is_abandoned(bench):
    bench.send()
    bench.step(50.0)
    bench.say("S", Stage.SENDING, agrees=False)
    bench.assert_gives_up_after(PATIENCE, Phase.ROUTING)


def test_a_burst_that_has_been_sent_needs_no_grant_while_it_is_decoded(bench):
    bench.send()
    bench.say("S", Stage.SENT, agrees=False)
    assert (bench.step(50.0), bench.phase) == (math.inf, Phase.SENDING)


def test_a_miss_is_repeated_from_the_reserve_and_then_given_up():
    bench, cues = Bench(part=0.5), []
    while not bench.dispatcher.finished:
        cues.append(bench.send())
        bench.end_burst()
    assert [cue.attempt for cue in cues] == list(range(1 + MAX_REPEATS))
    assert [cue.charge for cue in cues[1:3]] == about([0.16, 0.32 / 3])
    assert (bench.phase, bench.reason) == (Phase.LOST, "'a' could not decode it from 8 bursts")
    assert bench.airtime_ahead == cues[0].symbols[0]


def test_a_repeat_is_only_for_the_incarnation_that_heard_the_first_burst(bench):
    bench.send()
    bench.end_burst()
    bench.say("a", incarnation=1)
    bench.step()
    assert (bench.phase, bench.send().charge) == (Phase.ROUTING, about((MAIN / 2 + 0.48) / 2))


def test_a_burst_is_not_repeated_on_a_link_that_the_route_has_left(bench):
    bench.send()
    bench.pin("SbD")
    bench.end_burst()
    assert (bench.phase, bench.send().receiver) == (Phase.ROUTING, "b")


@pytest.mark.parametrize(("scale", "charges"), [(0.5, 1), (1.5, 2.25), (3.0, 9)])
def test_an_experiment_is_not_repeated_and_is_charged_what_it_spent(scale, charges):
    bench = Bench(part=0.1, scale=scale, credit=1.0)
    cue = bench.send()
    bench.end_burst()
    assert bench.reason == "'a' could not decode it from 1 burst"
    assert bench.purse.left == about(8 - charges * cue.charge)
    assert bench.purse.draw.up_to == about(charges * cue.charge if scale == 3 else 0)


def test_a_holder_that_has_lost_the_message_or_its_route_is_given_up_for_the_one_before(bench):
    bench.hop("abD")
    bench.step(1.0)
    bench.hop()
    bench.say("b", holds=0, agrees=False)
    bench.assert_gives_up_after(PATIENCE, Phase.ROUTING)
    assert bench.trail == ("S", "a")
    bench.say("a", holds=0)
    assert (bench.step(), bench.trail) == (bench.now, ("S",))
    bench.assert_gives_up_after(PATIENCE, Phase.LOST)


def test_a_detour_through_an_earlier_holder_shortens_the_trail(bench):
    bench.hop("abD")
    bench.hop("baD")
    bench.step()
    bench.step()
    assert bench.trail == ("S", "a")


def test_a_route_that_keeps_failing_ends_the_delivery(bench):
    for _ in range(MAX_SETBACKS + 1):
        assert not bench.dispatcher.finished
        bench.step()
        bench.say("a", Stage.HEARD)
        bench.step()
    assert (bench.phase, bench.reason) == (Phase.LOST, "its route failed 20 times")


def test_a_transmitter_that_refuses_every_burst_is_named(bench):
    while not bench.dispatcher.finished:
        bench.send()
        bench.say("S", Stage.REFUSED)
        bench.step()
    assert "'S' refused a burst" in bench.reason


def test_a_repeat_brings_a_fifth_of_the_energy_for_a_fifth_of_the_charge():
    allowance = Allowance(8.0, 32, MESSAGES)
    (first,), repeat = allowance.first_bursts([LINK], [0.1]), allowance.repeat(LINK, 0.5)
    assert (energy(first, LINK), energy(repeat, LINK)) == about(
        (first_energy(32), repeat_energy(32))
    )
    assert charge(*repeat, LINK.exposure) == about(0.1)
    allowance.start_again()
    assert charge(*allowance.repeat(LINK, 9.0), LINK.exposure) == about(0.16)


def test_a_repeat_is_sized_for_its_own_link(bench):
    bench.pinning.reconsider(lambda one, _: LINK if one == "S" else Link((1.0,), (1.0,)), 0.0)
    bench.send()
    bench.end_burst()
    assert energy(Burst(bench.cue.powers, bench.cue.symbols), LINK) == about(repeat_energy(32))


def test_every_link_needs_a_share():
    with pytest.raises(ValueError, match="zip"):
        Allowance(8.0, 32, MESSAGES).first_bursts([LINK, LINK], [1.0])
