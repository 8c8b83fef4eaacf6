"""What one neighbour is told and asked, and when."""

import itertools
import math

import pytest

from protocol.core.routing.neighbour import Neighbour, Role
from protocol.messages.routing import FIRST_EPOCH, Advert, Epoch, Report, Update
from tests.protocol.core.units.kit import TIMERS, peers_of

AT_ONCE, NEVER = -math.inf, math.inf
ADVERT, LATER = Advert(FIRST_EPOCH, 1.0, ("a", "D")), Epoch(1, 1.0)
LISTENING = Report(50, (1.0,), True, ADVERT, None)
OWN = Advert(FIRST_EPOCH, 2.0, ("S", "D"))
SERIALS = itertools.count(1)


def reply(neighbour, update, now, report=None, model=0, **fields):
    holds = update.report.version if update.report else 0
    answer = Update(next(SERIALS), update.serial, False, holds, report, True)
    return neighbour.receive(answer._replace(**fields), model, now)


@pytest.fixture
def stranger():
    return Neighbour(peers_of("S")["a"], itertools.count(1))


@pytest.fixture
def neighbour(stranger):
    """It answered at 10 s, at once, so it is retried every 0.04 s."""
    assert reply(stranger, stranger.next_update(10.0), 10.0, LISTENING)
    assert (stranger.due_at(), stranger.awaited, stranger.heard) == (NEVER, False, LISTENING)
    return stranger


def test_a_stranger_is_asked_as_a_matter_of_routine_until_it_answers(stranger):
    assert (stranger.due_at(), stranger.awaited, stranger.routine) == (AT_ONCE, True, True)
    assert (stranger.tell(ADVERT, LATER, 0.0), stranger.usable(0.0)) == (False, False)
    stranger.measured((1.0,))
    assert (stranger.tell(ADVERT, LATER, 0.0), stranger.routine) == (True, True)
    report = Report(1, (1.0,), False, None, None)
    assert stranger.next_update(0.0) == Update(2, 0, True, 0, report, False)


def test_the_living_go_first_then_the_longest_untried_and_then_the_strongest(stranger):
    assert stranger.precedence == (True, AT_ONCE, 0)
    stranger.measured(None)
    assert stranger.precedence == (True, AT_ONCE, 0)
    stranger.measured((1.0, 3.0))
    update = stranger.next_update(5.0)
    assert stranger.precedence == (True, 5, -3)
    reply(stranger, update, 5.0)
    assert stranger.precedence == (False, AT_ONCE, -3)


@pytest.mark.parametrize(
    ("role", "due", "routine", "usable_later"),
    [
        (Role.LISTENED_TO, NEVER, True, False),
        # An answer at 10 s stays fresh for a renewal (0.5 s) and a retry (0.04 s).
        (Role.CANDIDATE, 10.54, False, False),
        (Role.WATCHED, 10 + TIMERS.heartbeat, False, True),
    ],
)
def test_a_role_sets_how_fresh_an_answer_must_be(neighbour, role, due, routine, usable_later):
    neighbour.assign(role)
    assert (neighbour.due_at(), neighbour.routine) == (due, routine)
    # An answer stays fresh for a renewal interval (0.5 s here) and a retry interval (0.04 s).
    assert (neighbour.usable(10.53), neighbour.usable(10.54)) == (True, usable_later)
    assert neighbour.awaited == (role is Role.CANDIDATE)
    assert reply(neighbour, neighbour.next_update(99.0), 99.0) == (role is Role.CANDIDATE)


@pytest.mark.parametrize(("role", "gap"), [(Role.WATCHED, 0.04), (Role.CANDIDATE, 0.08)])
def test_only_a_watched_neighbour_is_retried_without_back_off_until_it_is_lost(
    neighbour, role, gap
):
    neighbour.assign(role)
    neighbour.next_update(20.0), neighbour.next_update(21.0)
    assert (neighbour.tries, neighbour.due_at()) == (2, 21 + gap)
    for now in range(22, 31):
        assert neighbour.peer.direct.alive
        neighbour.next_update(now)
    assert not neighbour.peer.direct.alive


def test_one_that_the_source_counts_on_is_retried_without_back_off_too(neighbour):
    assert neighbour.on_route is False
    neighbour.on_route = True
    neighbour.next_update(20.0), neighbour.next_update(21.0)
    # One retry interval, of 0.04 s, after the last try.
    assert neighbour.due_at() == 21.04


def test_a_question_is_answered_at_once_and_an_overtaken_update_is_ignored(neighbour):
    neighbour.receive(Update(10**9, 0, True, 0, None), 0, 11.0)
    assert neighbour.receive(Update(10**9 + 1, 0, False, 0, LISTENING), 0, 11.0) is False
    assert not neighbour.receive(
        Update(10**9 + 1, 0, False, 0, LISTENING._replace(version=9)), 0, 11.0
    )
    assert (neighbour.due_at(), neighbour.routine) == (AT_ONCE, False)
    assert neighbour.next_update(11.0) == Update(2, 10**9 + 1, False, 50, None, True)
    assert neighbour.due_at() == NEVER


def test_a_run_of_changes_goes_at_once_and_is_asked_about_once(neighbour):
    # An acknowledgement is requested 0.1 s after the first change, and again after 0.04 s.
    for now, cost in (11.0, 0.5), (11.05, 3.0):
        assert neighbour.tell(ADVERT._replace(cost=cost), FIRST_EPOCH, now)
        assert (neighbour.due_at(), neighbour.routine, neighbour.awaited) == (AT_ONCE, False, True)
        update = neighbour.next_update(now)
        assert (update.report.advert.cost, update.asks, neighbour.due_at()) == (cost, False, 11.1)
    update = neighbour.next_update(11.1)
    neighbour.tell(None, FIRST_EPOCH, 11.1)
    assert (update.asks, neighbour.due_at()) == (True, 11.1 + 0.04)
    reply(neighbour, update, 11.1)
    update = neighbour.next_update(11.2)
    assert neighbour.due_at() == 11.2 + 0.1
    reply(neighbour, update, 11.2)
    assert (neighbour.due_at(), neighbour.awaited) == (NEVER, False)


def test_where_answers_are_slow_a_run_of_changes_is_longer(stranger):
    reply(stranger, stranger.next_update(0.0), 0.25, LISTENING)
    stranger.tell(ADVERT._replace(cost=0.5), FIRST_EPOCH, 10.0)
    assert (stranger.next_update(11.0).asks, stranger.due_at()) == (False, 11.5)


def test_changes_that_cannot_sway_it_go_with_one_question(neighbour):
    for now, cost in (11.0, 3.0), (11.05, 2.0):
        assert neighbour.tell(OWN._replace(cost=cost), FIRST_EPOCH, now)
        assert (neighbour.due_at(), neighbour.routine, neighbour.awaited) == (11.1, True, True)
    update = neighbour.next_update(11.1)
    assert (update.asks, update.report.advert.cost) == (True, 2)


def test_a_change_that_waits_goes_at_once_when_the_neighbours_own_route_worsens(neighbour):
    neighbour.tell(OWN, FIRST_EPOCH, 11.0)
    neighbour.heard = LISTENING._replace(advert=ADVERT._replace(cost=9.0))
    assert neighbour.tell(OWN, FIRST_EPOCH, 11.05)
    assert (neighbour.due_at(), neighbour.next_update(11.05).report.version) == (AT_ONCE, 2)


def test_starting_to_listen_or_to_ask_is_urgent_and_ceasing_to_is_not(neighbour):
    def tell(role, wanted):
        neighbour.assign(role)
        urgent = neighbour.tell(None, wanted, 10.0)
        return urgent, *neighbour.next_update(10.0).report[2:5:2]

    assert tell(Role.LISTENED_TO, LATER) == (True, True, None)
    assert tell(Role.CANDIDATE, FIRST_EPOCH) == (False, True, None)
    assert tell(Role.CANDIDATE, LATER) == (True, True, LATER)
    neighbour.heard = LISTENING._replace(advert=None)
    assert tell(Role.WATCHED, LATER) == (False, True, None)
    assert tell(Role.IGNORED, LATER) == (False, False, None)


def test_withholding_the_advert_from_one_that_stopped_listening_is_not_urgent(neighbour):
    neighbour.assign(Role.WATCHED)
    neighbour.tell(ADVERT, LATER, 10.0), neighbour.next_update(10.0)
    neighbour.heard = LISTENING._replace(listening=False)
    assert not neighbour.tell(None, LATER, 10.0)


def test_a_new_neighbour_has_no_news_waiting(stranger):
    stranger.peer.direct.answered(0.0)
    assert stranger.routine


def test_a_check_asks_once(neighbour):
    neighbour.check()
    update = neighbour.next_update(11.0)
    neighbour.check()
    reply(neighbour, update, 11.0)
    assert (update.asks, neighbour.due_at()) == (True, NEVER)


def test_a_model_is_announced_at_each_renewal_until_the_neighbour_states_it(neighbour):
    neighbour.announce(1, 11.0)
    neighbour.announce(2, 11.25)
    assert neighbour.due_at() == 11.5
    reply(neighbour, neighbour.next_update(11.5), 11.5, model=1)
    assert neighbour.due_at() == 12
    reply(neighbour, neighbour.next_update(12.0), 12.0, model=2)
    assert neighbour.due_at() == NEVER


def test_another_incarnation_is_asked_and_knows_nothing(neighbour):
    neighbour.announce(1, 11.0)
    neighbour.reset()
    assert neighbour.due_at() == AT_ONCE
    assert neighbour.next_update(11.0) == Update(2, 0, True, 0, None, False)


TO_B = Epoch(9, 1.0, "b")
ITS_WAY_TO_B, OWN_WAY_TO_B = Advert(TO_B, 1.0, ("a", "x", "b")), Advert(TO_B, 2.0, ("S", "b"))


@pytest.mark.parametrize(
    ("role", "listening", "its_advert", "own_advert", "told"),
    [
        pytest.param(Role.LISTENED_TO, False, ADVERT, OWN_WAY_TO_B, True, id="it leads elsewhere"),
        pytest.param(Role.LISTENED_TO, False, None, OWN_WAY_TO_B, True, id="it leads nowhere"),
        pytest.param(Role.LISTENED_TO, False, ITS_WAY_TO_B, None, False, id="it leads there"),
        pytest.param(Role.IGNORED, True, None, None, True, id="it listens in vain"),
        pytest.param(Role.IGNORED, True, None, OWN_WAY_TO_B, False, id="the advert tells it"),
        pytest.param(Role.IGNORED, False, None, None, False, id="neither listens"),
    ],
)
def test_a_neighbour_that_may_not_know_the_destination_is_told(
    stranger, role, listening, its_advert, own_advert, told
):
    stranger.heard = Report(1, (1.0,), listening, its_advert, None)
    stranger.measured((1.0,))
    stranger.assign(role)
    for wanted, expected in (LATER, None), (TO_B, TO_B if told else None):
        stranger.tell(own_advert, wanted, 0.0)
        assert stranger.next_update(0.0).report.wanted == expected
