"""Only a few routine questions are open at once, and nothing else waits for them."""

import math
from types import SimpleNamespace

import pytest

from protocol.core.routing.send_queue import WINDOW, SendQueue


class Neighbour:
    """It is due at a set time, and a question makes it due again in `gap`."""

    def __init__(self, name, due, routine, alive, gap):
        self.name, self.due, self.routine, self.gap, self.tries = name, due, routine, gap, 0
        self.peer = SimpleNamespace(direct=SimpleNamespace(alive=alive))
        self.precedence, self.looked_at = name, 0

    def due_at(self):
        self.looked_at += 1
        return self.due

    def next_update(self, now):
        self.due, self.tries = now + self.gap, self.tries + 1


class Bench:
    def __init__(self):
        self.common = SimpleNamespace(retry=1.0)
        self.send_queue = SendQueue(self.common)

    def add(self, name, due=-math.inf, routine=True, alive=False, gap=math.inf):
        self.send_queue.reschedule(neighbour := Neighbour(name, due, routine, alive, gap))
        return neighbour

    def change(self, neighbour, due=math.inf, tries=0):
        neighbour.due, neighbour.tries = due, tries
        self.send_queue.reschedule(neighbour)

    def at(self, now):
        sent = []
        deadline = self.send_queue.send_due(lambda name, *_: sent.append(name), now)
        return sent, deadline


@pytest.fixture
def bench():
    return Bench()


@pytest.fixture
def crowd(bench):
    """Thirty strangers, of whom the first eight were asked at 10 s."""
    crowd = [bench.add(name) for name in reversed(range(30))][::-1]
    assert bench.at(10.0) == (list(range(WINDOW)), 11)
    return crowd


def test_each_neighbour_is_served_when_it_is_due_and_not_looked_at_before(bench):
    early, late = bench.add(1, 2.0, gap=2.0), bench.add(2, 3.0, routine=False, gap=5.0)
    assert (bench.at(0.0), bench.at(1.9), late.looked_at) == (([], 2), ([], 2), 1)
    assert (bench.at(2.0), bench.at(3.0), bench.at(4.0)) == (([1], 3), ([2], 4), ([1], 6))
    bench.change(early)
    assert bench.at(4.0) == ([], 8)
    bench.change(late)
    assert bench.at(4.0) == ([], math.inf)


def test_a_time_that_has_been_replaced_does_not_count(bench):
    one, _ = bench.add(1, 3.0), bench.add(2, 2.0)
    bench.at(0.0)
    bench.change(one, 5.0)
    bench.at(0.0)
    assert (bench.at(4.0), one.looked_at) == (([2], 5), 2)


def test_an_unchanged_time_is_not_queued_again(bench):
    one = bench.add(1, 3.0)
    for _ in range(3):
        bench.change(one, 3.0)
        bench.at(0.0)
    assert len(bench.send_queue._timers) == 1


def test_all_times_are_worked_out_again_when_the_retry_has_fallen_below_half(bench):
    one, other, looks = bench.add(1, 99.0), bench.add(2, 99.0), []
    for retry in 0.75, 0.4, 8.0, 4.0, 3.9, 3.9, 1.9:
        bench.common.retry = retry
        bench.send_queue.reschedule(other)
        bench.at(0.0)
        looks.append((one.looked_at, other.looked_at))
    assert looks == list(zip([1, 1, 1, 1, 2, 2, 3], range(1, 8), strict=True))
    bench.common.retry = 0.1
    bench.add(3, routine=False)
    assert bench.at(0.0)[0] == [3]


def test_each_answer_lets_one_more_question_go(bench, crowd):
    bench.change(crowd[0], tries=1)
    bench.change(crowd[8])
    assert bench.at(10.1) == ([], 11)
    bench.change(crowd[3])
    assert bench.at(10.1) == ([9], 11)


def test_what_is_not_routine_never_waits(bench, crowd):
    bench.add(99, routine=False)
    assert bench.at(10.1)[0] == [99]


def test_the_question_that_follows_a_greeting_keeps_its_place(bench, crowd):
    crowd[0].precedence = 99
    bench.change(crowd[0], -math.inf)
    assert bench.at(10.1) == ([0], 11)


def test_a_repeat_waits_its_turn_and_then_needs_no_further_place(bench, crowd):
    crowd[1].precedence = 99
    for one in crowd[:2]:
        bench.change(one, 10.5, tries=1)
    assert bench.at(10.5) == ([0], 11)
    assert list(bench.send_queue._open)[-1] is crowd[0]


def test_overdue_questions_give_up_their_places_ever_more_slowly_until_one_is_answered(
    bench, crowd
):
    # Each freed place lengthens the interval by the retry of 1 s over the window of 8.
    assert bench.at(11.0) == ([8, 9], 11.125)
    assert bench.at(11.125) == ([10], 11.375)
    bench.change(crowd[10])
    assert bench.at(11.375) == ([11, 12], 11.375 + 0.375 / 2)


def test_places_are_given_up_at_least_once_a_second(bench, crowd):
    bench.common.retry = 16.0
    assert bench.at(26.0) == ([8, 9], 27)


def test_dead_peers_do_not_keep_a_living_one_waiting(bench, crowd):
    bench.at(11.0)
    bench.add(-1, alive=True)
    assert bench.at(11.0)[0] == [-1]


def test_a_routine_question_that_falls_due_early_loses_its_timer(bench):
    bench.add(2, 9.0)
    neighbour = bench.add(1, 5.0)
    bench.at(0.0)
    bench.change(neighbour, due=1.0)
    assert bench.at(1.0) == ([1], 9)
