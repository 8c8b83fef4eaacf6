"""When the coordinator gives the ends a tally, which one, and what it says is gone meanwhile."""

from types import SimpleNamespace
from unittest.mock import call

import pytest

from coordinator.control.account.sounding import pilot_seconds
from coordinator.deployment.account_file import NEVER_OPENED
from protocol.core.timing import DRIFT_MARGIN
from protocol.errors import BadInputError
from protocol.messages.account import RetiredTally, Tally
from protocol.messages.delivery import DeliveryPhase
from protocol.messages.sounding import RoundRequest
from tests.coordinator.control.account.manager_bench import IN_USE, POLL, Bench
from tests.protocol.core.units.kit import ASSIGNMENT, LEASE, MESSAGES, METERED, RULES

#: After `IN_USE`, a refill first closes the account and then opens it.
CLOSED, REFILLED = Tally(3, 8.0), Tally(4, 0.0)
FORMER = ("a", "b")
SOUNDED = MESSAGES.replace(sounding_share=0.5)
WAITS_FOR_ENDS = "the record of spent ε waits for the source and the destination to answer"


def in_use(tally=IN_USE, **options):
    return Bench(tally, S=tally, D=tally, **options)


def refilling(bench):
    bench.start().run(0.5).manager.refill()
    return bench


def moving(lease=LEASE):
    """The former source has retired the tally, which it used under this lease."""
    return Bench(ends=FORMER).tell("a", retired=RetiredTally(IN_USE, lease)).poll()


def soon_after(seconds):
    return pytest.approx(seconds + 4 * POLL, abs=4 * POLL)


def test_a_network_with_no_epsilon_has_no_account_to_keep():
    bench = Bench(NEVER_OPENED, RULES, None).start().run(5)
    assert (bench.given, bench.file.ends, bench.manager.obstacle()) == ([], None, None)
    with pytest.raises(BadInputError, match="keeps no record"):
        bench.manager.refill()


def test_an_account_in_use_is_left_alone():
    bench = in_use()
    assert (bench.manager.doing, bench.file.largest_epsilon) == (None, 8)
    manager = bench.start().run(5).manager
    assert (bench.given, manager.obstacle(), manager.why_spent, manager.gone) == ([], None, None, 1)


def test_a_new_account_is_opened_at_once_and_is_open_when_both_ends_have_stored_it():
    bench = Bench(NEVER_OPENED, ends=None).tell("D", stored=False)
    assert bench.manager.obstacle() == WAITS_FOR_ENDS
    bench.start().run(1)
    assert bench.given == [(soon_after(0), Tally(2, 0.0), None)]
    assert bench.manager.obstacle() == "the record of spent ε is being started"
    assert bench.tell("D", stored=True).run(0.05).manager.obstacle() is None
    assert (bench.file.highest, bench.trace.mock_calls) == (
        Tally(2, 0.0),
        [call.record(event="refill", refill=2)],
    )


def test_an_account_is_not_opened_if_an_end_turns_out_to_have_one():
    bench = Bench(NEVER_OPENED).tell("S", tally=IN_USE).tell("D", tally=IN_USE)
    assert bench.start().run(5).given == []


@pytest.mark.parametrize("trouble", ["silent", "down", "twins"])
def test_nothing_is_given_until_each_end_is_one_device_that_answers(trouble):
    bench = Bench(NEVER_OPENED)
    setattr(bench, trouble, {"D"})
    assert bench.start().run(2.5).given == []
    setattr(bench, trouble, set())
    assert bench.run(1).given == [(soon_after(3), Tally(2, 0.0), None)]  # it looks each second


def test_a_refill_closes_the_account_for_a_lease_before_it_opens_the_next():
    bench = in_use()
    bench.file.largest_epsilon = 100.0
    assert "can be spent until no radio" in refilling(bench).run(1).manager.obstacle()
    assert bench.run(10).given == [
        (soon_after(0.5), CLOSED, None),
        (soon_after(0.5 + LEASE * DRIFT_MARGIN), REFILLED, None),
    ]
    assert (bench.manager.obstacle(), bench.manager.most_gone) == (None, 8)


def test_a_refill_is_numbered_above_every_tally_that_any_node_has():
    bench = refilling(in_use(a=Tally(6, 0.0))).run(5)
    assert bench.tallies == (Tally(8, 0.0),) * 2


def test_a_refill_waits_for_a_message_to_end():
    sending = SimpleNamespace(phase=DeliveryPhase.SENDING)
    bench = refilling(in_use().tell("S", delivery=sending)).run(5)
    assert (bench.tallies, bench.manager.doing) == (
        (CLOSED,) * 2,
        "the record of spent ε is being started",
    )
    sending.phase = DeliveryPhase.DELIVERED
    assert bench.run(3).tallies == (REFILLED,) * 2


def test_a_refill_waits_while_any_node_may_send_on_a_reservation():
    bench = refilling(in_use().tell("a", air_booked=True).poll()).run(5)
    assert (bench.given, "reservation" in bench.manager.obstacle()) == ([], True)
    assert bench.tell("a", air_booked=False).run(5).tallies == (REFILLED,) * 2
    assert bench.tell("a", air_booked=True).poll().manager.obstacle() is None


def test_a_reservation_that_is_made_as_the_account_closes_holds_the_refill_back():
    bench = refilling(in_use()).run(1).tell("a", air_booked=True)
    assert bench.run(5).tallies == (CLOSED,) * 2


def test_a_refill_waits_while_the_former_ends_run_on():
    bench = refilling(Bench(ends=FORMER, a=IN_USE, b=IN_USE)).run(5)
    assert bench.given == []
    assert bench.manager.obstacle() == "a refill waits until 'a' or 'b' is stopped or restarted"


def test_a_refill_that_an_end_interrupts_is_taken_up_again():
    bench = refilling(in_use()).run(1)
    bench.silent = {"D"}
    assert bench.run(5).manager.obstacle() == WAITS_FOR_ENDS
    bench.silent = set()
    assert bench.run(2).tallies == (REFILLED,) * 2
    assert bench.run(10).trace.mock_calls == [call.record(event="refill", refill=4)]


def test_a_fresh_tally_is_never_offered_to_an_ends_next_incarnation():
    bench = Bench(NEVER_OPENED).tell("D", stored=False).start().run(0.5)
    bench.restart("D")
    bench.tell("D", tally=None, stored=True).tell("S", tally=Tally(2, 3.0))
    assert bench.run(0.1).manager.doing == "the record of spent ε is being restored"
    assert bench.run(5).tallies == (Tally(2, 3.0),) * 2


def test_an_end_is_restored_after_a_lease_to_what_has_been_drawn_by_then():
    bench = Bench(D=IN_USE)
    assert (bench.manager.obstacle(), bench.manager.knows_what_is_gone) == (WAITS_FOR_ENDS, False)
    bench.start().run(1).tell("D", tally=Tally(2, 3.0)).run(5)
    assert bench.given == [(soon_after(LEASE * DRIFT_MARGIN), Tally(2, 3.0), None)]
    assert bench.trace.mock_calls == [call.record(event="restored", refill=2, drawn=3.0)]


@pytest.mark.parametrize("lease", [LEASE / 2, 3 * LEASE])
def test_the_account_moves_after_the_longer_lease_with_all_that_was_drawn_by_then(lease):
    bench = moving(lease).start().run(1)
    assert "being moved" in bench.manager.obstacle()
    bench.tell("b", tally=Tally(2, 3.0)).run(10)
    assert bench.given == [(soon_after(max(lease, LEASE) * DRIFT_MARGIN), Tally(3, 3.0), None)]
    assert bench.trace.mock_calls == [call.record(event="restored", refill=3, drawn=3.0)]
    assert bench.file.ends == ("S", "D")


@pytest.mark.parametrize("booked_at", [0, 1])
def test_the_account_does_not_move_while_a_reservation_stands(booked_at):
    bench = moving().tell("b", air_booked=not booked_at).poll().start().run(1)
    assert (bench.manager.doing is None) == (not booked_at)
    bench.tell("b", air_booked=True).run(5.5)
    assert (bench.given, "reservation" in bench.manager.obstacle()) == ([], True)


def test_the_account_does_not_move_if_the_proof_has_gone_by_the_end_of_the_wait():
    bench = moving().start().run(1)
    bench.twins = ["a"]
    assert bench.run(5).given == []


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "have lost their records"),
        ({"ends": FORMER}, "start 'a' or 'b' under the present deployment"),
        ({"highest": None, "a": IN_USE}, "start one of them under"),
        ({"highest": NEVER_OPENED, "a": IN_USE}, "start one of them under"),
    ],
)
def test_an_account_that_cannot_be_found_counts_as_the_largest_epsilon_spent(options, reason):
    bench = Bench(**options)
    bench.file.largest_epsilon = 20.0
    assert (reason in bench.manager.why_spent, bench.manager.gone) == (True, 20)


def test_what_is_gone_leaves_out_the_sources_credit_only_while_that_can_be_seen():
    bench = in_use().tell("S", tally=Tally(2, 3.0), credit=0.5).poll()
    assert bench.manager.gone == 2.5
    bench.down = {"S"}
    assert bench.manager.gone == 3
    bench.down, bench.silent = set(), {"S"}
    assert bench.manager.gone == 3
    bench.silent, bench.file.highest = set(), Tally(4, 1.0)  # the credit is of an earlier ε
    assert bench.manager.gone == 1


def test_an_account_that_the_source_calls_empty_is_all_gone():
    manager = in_use().tell("S", empty=True).poll().manager
    assert (manager.why_spent.startswith("ε is spent"), manager.gone) == (True, 8)
    assert Bench(D=IN_USE).tell("S", empty=True).poll().manager.why_spent is None
    assert in_use(Tally(2, 0.0)).manager.gone == 0


def holding(drawn, credit, rules=METERED):
    """Under `METERED`, its plan costs 3 a second, so a lease and a renewal are promised at 7.5."""
    plan = [SimpleNamespace(share=0.5), SimpleNamespace(share=0.25)]
    return in_use(Tally(2, drawn), rules=rules).tell("S", credit=credit, plan=plan).poll()


def test_credit_that_is_promised_to_held_powers_counts_as_gone():
    assert [holding(100.0, credit).manager.gone for credit in (7.0, 10.0)] == [100, 97.5]
    assert holding(100.0, 10.0, METERED.replace(objective="airtime")).manager.gone == 90


def test_a_verdict_waits_while_the_last_of_epsilon_is_being_spent():
    last = holding(3995.0, 2.5)
    assert last.manager.obstacle() == "the last of ε is being spent"
    assert last.tell("S", empty=True).poll().manager.obstacle() is None
    assert holding(3995.0, 2.75).manager.obstacle() is None


def test_what_is_gone_is_known_while_an_end_answers_that_was_compared_with_the_other():
    bench = in_use()
    bench.silent = {"D"}
    assert not bench.manager.knows_what_is_gone
    bench.silent = set()
    assert bench.manager.knows_what_is_gone
    bench.silent = {"D"}
    assert bench.manager.knows_what_is_gone
    bench.restart("S")
    assert not bench.poll().manager.knows_what_is_gone


@pytest.mark.parametrize(
    ("unpaid", "credit", "tally"),
    [
        (0.0, 1.0, Tally(2, 2.0)),
        (3.0, 1.0, Tally(2, 5.0)),
        (9.0, 8e-9, Tally(2, 8.0)),
        (9.0, 9e-9, CLOSED),
    ],
)
def test_what_was_sent_unpaid_is_charged_and_closes_an_account_that_it_empties(
    unpaid, credit, tally
):
    bench = in_use().tell("S", tally=Tally(2, 2.0), credit=credit).poll()
    bench.finish(bench.manager.charge_unpaid(unpaid))
    assert bench.file.highest == bench.agents["S"].tally == tally
    assert (bench.contacts["D"].tally is None) == (not unpaid)


def test_what_was_sent_unpaid_is_on_file_even_if_no_end_answers():
    (bench := in_use()).silent = {"S", "D"}
    bench.finish(bench.manager.charge_unpaid(9.0))
    assert bench.file.highest == Tally(2, 8.0)


def sounding():
    """A new account, whose round of soundings has been asked for."""
    return Bench(NEVER_OPENED, SOUNDED).start().run(0.05)


def test_a_round_waits_for_every_agent_that_is_up_to_hold_the_model_and_goes_with_the_tally():
    bench = Bench(NEVER_OPENED, SOUNDED).tell("a", model=0)
    bench.down = {"b"}
    assert "pilots wait for every agent" in bench.start().run(1).manager.doing
    assert (bench.given, bench.remind.called) == ([], True)
    ((_, tally, request),) = bench.tell("a", model=1).run(0.2).given
    assert request == RoundRequest(tally.refill, 100, tuple("SDa"))


def test_there_is_no_round_where_links_are_sounded_on_demand():
    (bench := Bench(NEVER_OPENED, SOUNDED)).predictions = {"a": {}}
    assert bench.start().run(1).given[0][2] is None


def test_each_sounding_of_a_round_is_recorded_once_and_the_round_ends_with_the_last():
    paid = tuple(ASSIGNMENT._replace(request=None, transmitter=name) for name in "SD")
    bench = sounding().tell("S", round=(1, 0), paid=paid).run(1)  # that is an earlier round
    assert bench.manager.obstacle() == "the nodes are sending covert pilots in turn"
    assert bench.tell("S", round=(2, 1)).run(1).recorder.note_burst.call_count == 1
    assert bench.tell("S", round=(2, 0)).run(0.2).manager.obstacle() is None
    assert (bench.recorder.note_burst.call_count, bench.contacts["S"].round) == (2, None)


def test_a_source_that_restarts_is_asked_only_for_the_nodes_that_have_not_been_paid_for():
    paid = (ASSIGNMENT._replace(request=None, transmitter="D"),)
    bench = sounding().tell("S", round=(2, 3), paid=paid).run(0.5)
    bench.restart("S")
    bench.tell("S", round=(0, 0), paid=()).poll().run(0.2)
    assert bench.contacts["S"].round.nodes == ("a", "b")


@pytest.mark.parametrize(
    ("widths", "share", "seconds"), [([10.0, 5.0], 0.5, 10), ([None], 0.5, 0), ([5.0], None, 0)]
)
def test_covert_pilots_take_as_long_as_the_narrowest_mode_needs(widths, share, seconds):
    modes = [SimpleNamespace(bandwidth_hz=width) for width in widths]
    assert pilot_seconds(SimpleNamespace(modes=modes, pilots=100, sounding_share=share)) == seconds


def test_the_file_has_a_tally_before_an_end_can_be_told_of_it():
    bench = Bench(NEVER_OPENED).start()
    while bench.contacts["S"].tally is None:
        bench.run(POLL / 4)
    assert bench.file.highest == bench.contacts["S"].tally


@pytest.mark.parametrize("running", [False, True])
def test_a_lost_file_takes_the_tally_of_ends_that_are_the_only_nodes_up(running):
    (bench := Bench(None, S=IN_USE, D=IN_USE)).down = {"a", "b"}
    bench.start().run(0.5) if running else bench.manager.obstacle()
    assert bench.file.highest == IN_USE


def test_a_verdict_that_waits_for_the_account_has_the_work_begun_at_once():
    bench = in_use().start().run(0.5).tell("S", tally=None).poll()
    assert bench.manager.obstacle() == WAITS_FOR_ENDS
    assert "being restored" in bench.run(0.01).manager.doing


@pytest.mark.parametrize("booked", [False, True])
def test_a_reservation_is_said_to_outlast_an_empty_account(booked):
    manager = in_use().tell("S", empty=True, air_booked=booked).poll().manager
    assert ("reservation" in manager.why_spent) is booked


def test_held_powers_are_promised_nothing_where_time_has_no_price():
    rules = RULES.replace(epsilon=200.0, sounding_share=0.5)
    assert holding(100.0, 10.0, rules).manager.gone == 90
