"""A search is flooded once through each node, and its reply retraces the path."""

from random import Random
from types import SimpleNamespace

import pytest

from protocol.core.path_discovery import PathDiscovery
from protocol.messages.discovery import PathReply, PathRequest
from protocol.messages.fields import MAX_HOPS
from protocol.messages.packet import Drop
from tests.protocol.core.units.kit import TIMERS


class Bench:
    """Node n, whose neighbours a, b and c answer."""

    def __init__(self):
        self.sent, self.checked, self.found = [], [], []
        sessions = SimpleNamespace(name="n", send=lambda *sent: self.sent.append(sent))
        neighbourhood = SimpleNamespace(contacts=tuple("abc"), check=self.checked.append)
        self.discovery = PathDiscovery(
            sessions, neighbourhood, TIMERS, Random(0), self.found.append
        )

    def request(self, path, target="T", number=7):
        return self.discovery.requested(path[-1], PathRequest(number, target, tuple(path)), 1.0)

    def searches_at(self, now, target="T"):
        self.sent.clear()
        self.discovery.search(target, now)
        return bool(self.sent)


@pytest.fixture
def bench():
    return Bench()


def test_a_search_goes_to_all_neighbours_ever_more_slowly(bench):
    assert bench.searches_at(0.0)
    number = bench.sent[0][1].number
    assert bench.sent == [(name, (number, "T", ("n",)), 0.0) for name in "abc"]
    # The first gap is half a grace, 0.5 s, and doubles up to the refresh, 10 s.
    times = [half / 2 for half in range(1, 80) if bench.searches_at(half / 2)]
    assert times == [0.5, 1.5, 3.5, 7.5, 15.5, 25.5, 35.5]
    assert bench.searches_at(36.0, "U") and bench.sent[0][1].number != number
    # The next was due at 45.5 s. After a pause of more than a refresh, the gaps start again.
    assert [bench.searches_at(now) for now in (55.5, 56.0)] == [True, False]
    assert [bench.searches_at(now) for now in (75.6, 76.0, 76.1)] == [True, False, True]


def test_a_request_is_passed_once_to_those_that_are_not_on_its_path(bench):
    assert bench.request("ba") is bench.request("c") is None
    assert (bench.sent, bench.checked) == ([("c", (7, "T", tuple("ban")), 1.0)], ["a"])


def test_a_neighbour_of_the_target_asks_it_alone_and_checks_that_link(bench):
    bench.request("a", target="c")
    assert (bench.sent, bench.checked) == ([("c", (7, "c", tuple("an")), 1.0)], ["a", "c"])


def test_the_target_replies(bench):
    assert bench.request("xa", target="n") is None
    assert bench.sent == [("a", PathReply(tuple("xan")), 1.0)]


@pytest.mark.parametrize("path", ["x", "na"], ids=["it does not answer", "a loop"])
def test_a_request_that_came_by_an_unusable_way_does_not_use_the_search_up(bench, path):
    assert (bench.request(path), bench.sent) == (None, [])
    bench.request("a")
    assert len(bench.sent) == 2


def test_only_recent_searches_are_remembered(bench):
    for number in (*range(256), 0, 256, 0):
        bench.request("a", target="n", number=number)
    assert len(bench.sent) == 258


def test_a_request_must_come_from_the_end_of_a_path_that_can_grow(bench):
    assert bench.discovery.requested("a", PathRequest(7, "T", ("b",)), 0.0) is Drop.MALFORMED
    assert bench.request("x" * MAX_HOPS + "a") is Drop.MALFORMED
    assert (bench.request("x" * (MAX_HOPS - 1) + "a"), len(bench.sent)) == (None, 2)


@pytest.mark.parametrize(
    ("path", "drop", "passed_to", "found"),
    [
        ("xbnaT", None, "b", False),
        ("naT", None, "", True),
        ("nbT", Drop.MISADDRESSED, "", False),
        ("an", Drop.MISADDRESSED, "", False),
        ("ab", Drop.MISADDRESSED, "", False),
        ("bnab", Drop.MISADDRESSED, "", False),
    ],
)
def test_a_reply_retraces_its_path(bench, path, drop, passed_to, found):
    reply = PathReply(tuple(path))
    assert bench.discovery.replied("a", reply, 2.0) is drop
    assert bench.sent == [(name, reply, 2.0) for name in passed_to]
    assert bench.found == [reply.path] * found


def test_a_reply_from_a_neighbour_is_a_path_of_one_hop(bench):
    assert (bench.discovery.replied("a", PathReply(("n", "a")), 2.0), bench.found) == (
        None,
        [("n", "a")],
    )


def test_a_searchs_number_is_never_zero(bench):
    bench.discovery._random.randint = min
    assert bench.searches_at(0.0) and bench.sent[0][1].number == 1
