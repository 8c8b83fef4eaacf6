"""Each event reaches the router and the neighbours that it concerns."""

import itertools

import pytest

from protocol.core.routing.neighbourhood import Neighbourhood
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch, Report, Update
from tests.protocol.core.units.kit import RULES, TIMERS, peers_of


class Bench:
    """S, whose neighbours answer at once unless they are silent."""

    def __init__(self, greet="ab"):
        self.now, self.silent, self.reports, self.told = 0.0, "", {}, {}
        self.peers = peers_of("S", lambda name: self.neighbourhood.liveness_changed(name))
        self.neighbourhood = Neighbourhood("S", RULES, self.peers, greet, self.now)
        self.neighbourhood.exposed((1.0,))
        self.serials = itertools.count(1)

    def report(self, name, cost=None, gain=1.0, listening=False):
        advert = None if cost is None else Advert(FIRST_EPOCH, cost, (name, "D"))
        report = Report(next(self.serials), (gain,), listening, advert, None)
        self.neighbourhood.receive(
            name, Update(report.version, 0, False, self._holds(name), report), 0, self.now
        )

    def poll(self, after=0.0):
        """Whom it sends to."""
        self.now, sent = self.now + after, {}
        self.neighbourhood.reselect(self.now)
        self.deadline = self.neighbourhood.send_due(
            lambda name, one, _: sent.update({name: one}), self.now
        )
        for name, update in sent.items():
            if name not in self.silent:
                self.told[name] = update.report or self.told.get(name)
                reply = Update(
                    next(self.serials), update.serial, False, self._holds(name), None, True
                )
                self.neighbourhood.receive(name, reply, 0, self.now)
        return "".join(sorted(sent))

    def settle(self):
        for _ in range(5):
            self.poll()
        return self.neighbourhood.router.next_hop and self.neighbourhood.router.next_hop.name

    def _holds(self, name):
        return self.told[name].version if self.told.get(name) else 0


@pytest.fixture
def bench():
    """Its next hop is a. The link to b is too costly to be listened to."""
    bench = Bench()
    assert (bench.neighbourhood.revision, bench.poll()) == (0, "ab")
    bench.report("a", 1.0), bench.report("b", 0.5, gain=0.1)
    assert (bench.settle(), bench.neighbourhood.searching, bench.deadline) == (
        "a",
        False,
        TIMERS.heartbeat,
    )
    return bench


def test_with_no_neighbours_it_only_wakes_for_each_refresh():
    bench = Bench(greet="S")
    assert (
        bench.poll(),
        bench.neighbourhood.neighbours,
        bench.deadline,
        bench.neighbourhood.revision,
    ) == ("", {}, 10, 1)
    assert (bench.poll(10.0), bench.deadline, bench.neighbourhood.revision) == ("", 20, 1)
    assert not bench.neighbourhood.searching


def test_the_destination_has_its_route_before_any_news():
    destination = Neighbourhood("D", RULES, peers_of("D"), (), 0.0)
    destination.reselect(0.0)
    assert destination.router.advert


def test_the_number_of_neighbours_is_bounded(monkeypatch):
    monkeypatch.setattr("protocol.core.routing.neighbourhood.MAX_PEERS", 2)
    assert list(Bench(greet="abc").neighbourhood.neighbours) == ["a", "b"]


def test_one_neighbour_is_checked_at_each_refresh_in_turn():
    bench = Bench(greet="abc")
    bench.settle()
    assert [bench.poll(TIMERS.refresh) for _ in range(4)] == list("bcab")


def test_gains_are_reported_to_each_transmitter_that_is_heard(bench):
    bench.neighbourhood.measured({"b": (2.0,), "c": (3.0,)})
    assert bench.neighbourhood.send_due(lambda *_: None, 0.0) == 0
    bench.poll(1.0), bench.settle()
    assert [bench.told[name].gains for name in "abc"] == [None, (2,), (3,)]


def test_the_advert_goes_to_those_that_listen_and_only_when_it_changes(bench):
    revision = bench.neighbourhood.revision
    bench.report("b", gain=0.1, listening=True)
    assert (bench.poll(), bench.told["b"].advert.cost, bench.neighbourhood.revision) == (
        "b",
        2,
        revision + 1,
    )
    bench.report("a", 0.5)
    assert (bench.poll(), bench.told["b"].advert.cost) == ("b", 1.5)
    bench.neighbourhood.neighbours["b"].tell = None  # it must not be visited
    bench.report("a", 0.5)
    assert bench.poll() == ""


def test_no_later_event_cancels_the_need_to_choose_again(bench):
    bench.neighbourhood.exposed((4.0,))
    (
        bench.neighbourhood.exposed((4.0,)),
        bench.neighbourhood.want(FIRST_EPOCH),
        bench.neighbourhood.liveness_changed("b"),
    )
    bench.report("b", 0.5, gain=0.1)
    bench.poll()
    assert bench.neighbourhood.router.advert.cost == 5


def test_news_of_an_ignored_neighbours_liveness_chooses_nothing(bench):
    revision = bench.neighbourhood.revision
    bench.peers["b"].doubt()
    assert (bench.poll(), bench.neighbourhood.revision) == ("b", revision)


def test_a_neighbour_that_becomes_a_candidate_is_asked_at_once(bench):
    bench.report("b", 1.5)
    bench.settle()
    assert bench.poll(1.0) == ""
    bench.report("a", 9.0)
    assert bench.poll() == "b"


@pytest.mark.parametrize(("silent", "told"), [("", 2.5), ("b", 10)])
def test_bad_news_is_kept_back_while_a_detour_is_asked_and_no_longer(bench, silent, told):
    bench.report("b", 1.5), bench.report("c", gain=0.01, listening=True)
    bench.settle(), bench.poll(0.25), bench.poll(0.5), bench.settle()
    bench.silent = silent
    bench.report("a", 9.0)
    assert (bench.poll(), bench.told["c"].advert.cost, bench.neighbourhood.searching) == (
        "b",
        2,
        True,
    )
    bench.poll(bench.peers.common.retry if silent else 0.0)
    assert bench.told["c"].advert.cost == told


def test_a_receiver_that_the_source_counts_on_gets_heartbeats_while_it_does(bench):
    bench.neighbourhood.watch(("b", "x"))
    assert bench.poll(TIMERS.heartbeat) == "ab"
    bench.neighbourhood.watch(("a",))
    assert bench.poll(TIMERS.heartbeat) == "a"


def test_a_wanted_epoch_is_passed_to_the_next_hop(bench):
    bench.neighbourhood.want(epoch := Epoch(1, FIRST_EPOCH.trial))
    assert (bench.poll(), bench.told["a"].wanted) == ("a", epoch)


def test_a_model_is_announced_to_every_neighbour(bench):
    bench.neighbourhood.announce(1, 0.0)
    assert bench.poll(TIMERS.renewal) == "ab"


def test_another_incarnation_has_reported_nothing(bench):
    bench.neighbourhood.met("a")
    assert (bench.neighbourhood.outbound("a"), bench.settle()) == (None, "b")


@pytest.mark.parametrize(("after", "next_hop"), [(0.0, "a"), (1.0, "b")])
def test_the_sources_word_counts_against_a_neighbour_that_has_not_just_answered(
    bench, after, next_hop
):
    bench.silent, bench.now = "a", after
    bench.neighbourhood.lost_by_source("a", bench.now)
    assert ("a" in bench.poll(), bench.settle()) == (True, next_hop)


def test_a_lost_neighbour_has_no_gains_and_is_replaced_at_once(bench):
    bench.silent = "a"
    for _ in range(11):
        assert bench.neighbourhood.outbound("a") == (1.0,)
        bench.poll(bench.deadline - bench.now)
    assert (
        bench.neighbourhood.outbound("a"),
        bench.neighbourhood.outbound("x"),
        bench.deadline,
    ) == (
        None,
        None,
        bench.now,
    )


def test_it_is_searching_while_a_better_route_is_unfeasible(bench):
    bench.report("a", 9.0), bench.report("b", 3.0)
    assert (bench.settle(), bench.neighbourhood.searching) == ("a", True)
    bench.report("a")
    assert (bench.settle(), bench.neighbourhood.searching) == (None, True)


def test_it_is_searching_until_it_has_listened_to_every_link_that_could_matter():
    bench = Bench(greet="")
    for name in "abcdefghi":
        bench.report(name)
    bench.settle()
    assert (bench.neighbourhood.searching, bench.deadline) == (
        True,
        bench.neighbourhood.router.due_at,
    )
    bench.poll(bench.neighbourhood.router.due_at)
    assert not bench.neighbourhood.searching


def test_a_neighbour_that_is_in_doubt_has_no_gains(bench):
    bench.neighbourhood.neighbours["a"].peer.doubt()
    assert bench.neighbourhood.outbound("a") is None


def test_a_new_incarnation_is_asked_at_once_even_if_no_route_needs_it(bench):
    bench.neighbourhood.met("b")
    assert bench.poll() == "b"
