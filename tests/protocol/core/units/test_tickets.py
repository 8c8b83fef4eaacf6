"""A node's tickets: which it takes, when it listens and sends by them, and what it reveals."""

import math

import pytest

from protocol.core.delivery import tickets
from protocol.core.delivery.tickets import TicketHolder
from protocol.core.timing import DRIFT_MARGIN
from protocol.messages.delivery import BurstTicket, Leg
from protocol.messages.reservation import TicketState, Windows
from tests.protocol.core.units.kit import ASSIGNMENT, MESSAGES, briefed_model

#: UTC is this far ahead of the node's clock, on which the windows open at 20.25 s and 120.25 s.
UTC, FIRST, SECOND = 1000.0, 20.25, 120.25
#: It begins within 2.5 s of a window's start, and takes 4 s.
LEG = Leg(ASSIGNMENT, 2.5, 4.0)
#: For reservation 5 and incarnation 7, from 10 s until it expires at 200.5 s.
RELAY = BurstTicket(5, 77, Windows(UTC + FIRST, 100.0, 2), 7, 10.0, 190.5, LEG, LEG)
ORIGIN, DESTINATION = RELAY._replace(inbound=None), RELAY._replace(outbound=None)
#: The holder waits this much longer than it needs to.
TICK = 0.001


class Bench:
    """A holder at 10 s, which has been offered one ticket and has asked its radios about it."""

    def __init__(self, ticket, accepted=True):
        self.now, self.model = 10.0, briefed_model(MESSAGES)
        self.holder = TicketHolder(7, self.model)
        self.holder.offered(ticket, self.now)
        self.offer_led_to = self.run_to(self.now)
        if accepted is not None:
            self.holder.checked(5, accepted=accepted)

    def poll(self):
        return self.holder.poll(self.now, UTC + self.now)

    def run_to(self, end):
        """Poll at each deadline. Gives each command as its time, its action and any `until`."""
        done = []
        for _ in range(500):
            commands, deadline = self.poll()
            for action, _, until in commands:
                limit = () if until == math.inf else (pytest.approx(until),)
                done.append((pytest.approx(self.now), action.name, *limit))
            if deadline > end:
                self.now = end
                return done
            self.now = deadline
        raise AssertionError("it never rests")

    def load_at(self, time, **options):
        self.run_to(time)
        assert self.holder.loaded(5, time, **options) is True
        return self

    @property
    def state(self):
        return self.holder.state(5, self.now)


def test_a_ticket_is_held_once_the_radios_accept_it():
    bench = Bench(RELAY, accepted=None)
    assert (bench.offer_led_to, bench.state) == ([(10, "CHECK")], TicketState.PENDING)
    assert (bench.holder.loaded(5, 10), bench.run_to(30)) == (False, [])
    for accepted in True, False:  # only the first answer counts
        bench.holder.checked(5, accepted=accepted)
    assert (bench.state, len(bench.holder)) == (TicketState.HELD, 1)


def test_a_ticket_that_the_radios_refuse_or_never_accept_is_dropped_as_refused():
    bench = Bench(RELAY, accepted=False)
    assert (bench.state, bench.run_to(11)) == (TicketState.REFUSED, [(10, "DROP")])
    bench = Bench(RELAY._replace(lifetime=0.5), accepted=None)
    assert (bench.run_to(11), bench.state) == ([(10.5, "DROP")], TicketState.REFUSED)


@pytest.mark.parametrize(
    "change", [{"incarnation": 8}, {"issued": 10.5}, {"inbound": None, "outbound": None}]
)
def test_a_ticket_for_another_incarnation_or_the_future_or_no_hop_is_refused(change):
    bench = Bench(RELAY._replace(**change))
    assert (bench.offer_led_to, bench.state) == ([], TicketState.REFUSED)
    assert (bench.holder.outstanding(10), bench.poll()) == (False, ([], math.inf))


def test_a_ticket_is_taken_once_and_never_after_its_recall():
    bench = Bench(ORIGIN).load_at(10)
    bench.holder.offered(ORIGIN, 10)
    bench.holder.recalled(6)
    bench.holder.offered(ORIGIN._replace(number=6), 10)
    assert (bench.run_to(11), len(bench.holder)) == ([], 1)
    assert bench.holder.state(6, 11) is TicketState.UNUSED


def test_each_of_several_tickets_gets_its_command():
    holder = TicketHolder(7, briefed_model(MESSAGES))
    for number in 5, 6:
        holder.offered(ORIGIN._replace(number=number), 10)
    commands, deadline = holder.poll(10, UTC)
    assert ([one.ticket.number for one in commands], deadline) == ([5, 6], 11)


def test_an_origins_ticket_is_usable_from_its_confirmation_to_its_last_window():
    holder = Bench(ORIGIN).holder
    assert (holder.unconfirmed, holder.usable(UTC)) == ([ORIGIN], [])
    holder.decided(5, reserved=True)
    assert (holder.unconfirmed, holder.usable(UTC + SECOND)) == ([], [ORIGIN])
    assert holder.usable(UTC + SECOND + TICK) == []
    holder.loaded(5, 10)
    assert holder.usable(UTC) == Bench(RELAY).holder.unconfirmed == []


def test_an_origin_drops_the_ticket_of_a_reservation_that_failed():
    (bench := Bench(ORIGIN)).holder.decided(5, reserved=False)
    assert (bench.holder.usable(UTC), bench.run_to(11)) == ([], [(10, "DROP")])


@pytest.mark.parametrize(("loaded_at", "window"), [(10, FIRST), (FIRST + 0.25, SECOND)])
def test_an_origin_sends_once_in_the_first_window_that_opens_after_it_is_asked(loaded_at, window):
    done = Bench(ORIGIN).load_at(loaded_at).run_to(300)
    assert done == [(window + TICK, "TRANSMIT", window + TICK + 4), (200.5, "DROP")]


@pytest.mark.parametrize(("late", "sent"), [(0, True), (2.5, True), (2.75, False)])
def test_an_origin_that_is_held_up_sends_only_as_late_as_its_leg_allows(late, sent):
    bench = Bench(ORIGIN).load_at(10)
    bench.now = FIRST + late
    assert bool(bench.poll()[0]) is sent


def test_a_message_that_has_missed_the_last_window_drops_the_ticket():
    assert Bench(ORIGIN).load_at(SECOND + 1).run_to(300) == [(SECOND + 1, "DROP")]


def test_a_message_can_be_taken_back_until_its_burst_begins():
    holder = (bench := Bench(ORIGIN).load_at(10)).holder
    assert [holder.loaded(5, 10), holder.loaded(6, 10), holder.unloaded(6)] == [False] * 3
    assert [holder.unloaded(5), holder.unloaded(5), bench.run_to(30)] == [True, False, []]
    assert bench.load_at(30).run_to(SECOND + 1) and holder.unloaded(5) is False


def test_a_burst_ends_with_its_ticket_at_the_latest():
    done = Bench(ORIGIN._replace(lifetime=12.5)).load_at(10).run_to(30)
    assert done == [(FIRST + TICK, "TRANSMIT", 22.5), (22.5, "DROP")]


def test_a_relay_sends_at_once_if_it_heard_the_end_and_else_when_that_is_surely_past():
    assert Bench(RELAY).load_at(22).run_to(30) == [(22, "TRANSMIT", 26)]
    short, over_at = RELAY._replace(inbound=LEG._replace(seconds=0.5)), 21 + 0.5 * DRIFT_MARGIN
    assert Bench(short).load_at(21, ended=False).run_to(30) == [(over_at, "TRANSMIT", over_at + 4)]


def test_a_relay_that_is_too_late_for_its_window_waits_for_the_next():
    assert Bench(RELAY).load_at(23).run_to(130) == [(SECOND + TICK, "TRANSMIT", SECOND + TICK + 4)]


def test_a_receiver_listens_from_a_clock_error_before_each_window_to_one_after_the_burst():
    listening = [(start - 1 + TICK, "LISTEN", start + 2.5 + 4 + 1) for start in (FIRST, SECOND)]
    assert Bench(DESTINATION).run_to(200) == listening
    assert Bench(DESTINATION).load_at(25).run_to(300) == [(200.5, "DROP")]


@pytest.mark.parametrize("now", [FIRST - 1, FIRST + 7.25])
def test_a_receiver_that_wakes_within_that_time_listens_at_once(now):
    (bench := Bench(DESTINATION)).now = now
    assert bench.run_to(now) == [(now, "LISTEN", FIRST + 7.5)]


def test_a_receiver_that_wakes_just_before_that_time_waits_for_it():
    (bench := Bench(DESTINATION)).now = FIRST - 1.5
    assert bench.poll() == ([], pytest.approx(FIRST - 1 + TICK))


@pytest.mark.parametrize(
    ("every", "total", "receptions"),
    [
        pytest.param(8.75, 2, [(0.0, 8.5), (8.751, 17.25)], id="apart"),
        pytest.param(8.5, 2, [(0.0, 17.0)], id="they meet"),
        pytest.param(5.75, 3, [(0.0, 20.0)], id="the longest reception"),
        pytest.param(6.0, 3, [(0.0, 20.0), (19.0, 20.5)], id="longer"),
    ],
)
def test_windows_that_meet_are_heard_together_in_receptions_that_overlap(every, total, receptions):
    """Times count from 11 s. One window needs 8.5 s."""
    bench = Bench(DESTINATION._replace(windows=Windows(UTC + 12, every, total)))
    bench.now = 11.0
    assert bench.run_to(50) == [(11 + start, "LISTEN", 11 + end) for start, end in receptions]


def test_the_next_reception_begins_just_after_one_that_ends_in_a_window():
    bench = Bench(DESTINATION)
    bench.run_to(FIRST + 7)
    assert bench.poll() == ([], pytest.approx(FIRST + 7.5 + TICK))


def test_receptions_are_counted_since_each_may_take_noise_for_a_message(monkeypatch):
    monkeypatch.setattr(tickets, "MAX_RECEPTIONS", 2)
    bench = Bench(DESTINATION._replace(windows=Windows(UTC + FIRST, 10.0, 5)))
    assert [action for _, action, _ in bench.run_to(45)] == ["LISTEN"] * 2
    bench.now = FIRST + 30 - 1
    assert bench.poll() == ([], bench.now + 1)


def test_a_nearer_adversary_voids_a_ticket_that_has_a_burst_to_send():
    for ticket, done in (RELAY, [(10, "DROP")]), (DESTINATION, []):
        (bench := Bench(ticket)).model.briefed(2, (1.001,))
        assert bench.run_to(11) == done


def test_a_node_that_awaits_a_newer_model_keeps_its_ticket_and_sends_nothing():
    bench = Bench(ORIGIN).load_at(10)
    bench.model.heard_of(2, 10, on_duty=True)  # even in its grace
    assert bench.run_to(100) == []
    bench.model.briefed(2, (1.0,))
    assert bench.run_to(121)[0][1] == "TRANSMIT"
    bench.model.heard_of(3, 121, on_duty=True)
    assert bench.run_to(122) == [(121, "DROP")]


def test_a_burst_for_other_modes_is_never_sent():
    leg = LEG._replace(assignment=ASSIGNMENT._replace(powers=(1.0, 1.0)))
    assert Bench(ORIGIN._replace(outbound=leg)).load_at(10).run_to(30) == []


def test_nothing_shows_that_a_ticket_was_used_until_its_recall():
    holder = (bench := Bench(RELAY).load_at(22)).holder
    bench.run_to(23)
    holder.sent(5, 23)
    assert (bench.run_to(24), bench.state) == ([(23, "DROP")], TicketState.HELD)
    assert (holder.outstanding(200.25), holder.outstanding(200.5)) == (True, False)
    holder.recalled(5)
    assert (holder.state(5, 23), holder.outstanding(24)) == (TicketState.USED, False)


def test_a_recall_is_answered_only_once_the_burst_is_off_the_air():
    (bench := Bench(RELAY).load_at(22)).run_to(23)
    bench.holder.recalled(5)
    assert (bench.run_to(25.75), bench.state) == ([(23, "DROP")], TicketState.PENDING)
    assert bench.holder.state(5, 26) is TicketState.USED


def test_a_recalled_ticket_whose_burst_never_began_is_unused():
    holder = (bench := Bench(ORIGIN).load_at(10)).holder
    holder.sent(5, 10)
    assert bench.run_to(11) == []
    holder.recalled(5)
    assert (bench.run_to(30), bench.state) == ([(11, "DROP")], TicketState.UNUSED)


@pytest.mark.parametrize(("asleep", "command"), [(189.5, ("TRANSMIT", 11.0)), (190.5, ("DROP",))])
def test_time_spent_suspended_counts_against_a_ticket_even_if_utc_is_behind(asleep, command):
    """UTC is so far behind that the host wakes in what it takes for the first window."""
    behind = UTC + FIRST - asleep
    holder = TicketHolder(7, briefed_model(MESSAGES))
    holder.offered(RELAY, 10.0)
    holder.poll(10.0, behind)
    holder.checked(5, accepted=True)
    holder.loaded(5, 10.0)
    [(action, _, until)], _ = holder.poll(10.0, behind + asleep)
    # The ticket lasts 190.5 s, so after 189.5 s asleep the burst of 4 s is cut short at 1 s.
    assert (action.name, until)[: len(command)] == command


def test_a_ticket_expires_on_time_even_if_utc_stands_still():
    holder = Bench(ORIGIN).holder
    assert holder.poll(200.25, UTC + 10)[0] == []
    assert [command.action.name for command in holder.poll(200.5, UTC + 10)[0]] == ["DROP"]
