"""The source, against nodes and a destination that do as they are told."""

import math

import pytest

from protocol.core.sessions import DIRECT
from protocol.messages.delivery import BurstReport, BurstState, DeliveryPhase
from protocol.messages.leasing import Duty
from protocol.messages.routing import FIRST_EPOCH, Epoch
from protocol.messages.sounding import RoundRequest
from tests.protocol.core.units.kit import BOOKING, MESSAGES, METERED, REQUEST, RULES, answer
from tests.protocol.core.units.source_bench import HALF, Bench, advert


@pytest.fixture
def bench():
    bench = Bench()
    bench.settle()
    return bench


def test_without_a_route_the_source_asks_nothing_but_for_an_epoch():
    bench = Bench(path="")
    source = bench.source
    assert (bench.poll(), bench.sent, source.revision, source.awaiting()) == (math.inf, [], 0, [])
    assert (source.lease_needed(), len(source.queue), source.spent) == (0, 0, False)
    bench.wanted = Epoch(1, 1.0)
    bench.poll()
    assert [(name, request[:3]) for name, request, _ in bench.sent] == [
        ("D", (1, 10, bench.wanted))
    ]


def test_a_proposal_is_awaited_until_its_hops_and_the_destination_have_answered():
    bench = Bench()
    bench.poll()
    assert (bench.source.awaiting(), bench.source.revision) == (["S", "a", "D"], 1)
    bench.silent = {"D"}
    bench.run(1.0)
    assert (bench.source.awaiting(), bench.source.pinning.route) == (["D"], ())
    assert bench.asked["D", "LeaseRequest"][1] == tuple("SaD")


def test_a_pinned_route_is_granted_and_then_only_renewed(bench):
    assert bench.held == {"S": ("a", HALF), "a": ("D", HALF)}
    revision = bench.source.revision
    assert (bench.source.awaiting(), bench.poll(), bench.sent) == ([], 10.5, [])
    assert (bench.settle(0.5), bench.probe("a").grant.duty) == (11, ("D", HALF))
    assert (bench.source.revision, bench.broke) == (revision, False)
    assert revision > 1


def test_a_pinned_route_is_kept_up_through_a_retraction(bench):
    bench.advert = None
    bench.run(3.0)
    assert (bench.source.pinning.route, bench.probe("a").grant.duration > 1) == (tuple("SaD"), True)


def test_any_change_in_the_advert_has_every_hop_asked_again_a_little_later(bench):
    bench.advert, bench.gains = bench.advert._replace(cost=0.5), {"aD": 2.0}
    assert (bench.settle(), bench.held["a"].share) == (bench.now + 0.1, HALF)
    bench.settle(0.1)
    assert bench.held["a"].share == pytest.approx(0.2)


def test_a_hop_that_has_left_the_route_is_released_and_then_forgotten(bench):
    bench.advert, bench.gains = advert("SbD"), {"bD": 2.0}
    bench.settle()
    assert (bench.held["a"], bench.held["b"].receiver) == (None, "D")
    del bench.asked["a", "Probe"]
    bench.source.answered("a", answer(999), bench.now, relayed=False)
    bench.source.met("a")
    bench.source.liveness_changed("a")
    revision = bench.source.revision
    bench.run(1.0)
    assert (("a", "Probe") in bench.asked, bench.source.revision) == (False, revision)


@pytest.mark.parametrize(("name", "told"), [("a", "S"), ("D", "a")])
def test_a_lost_node_breaks_the_route_and_is_named_to_the_hop_before_it(bench, name, told):
    bench.silent = {name}
    while bench.peers[name].reachable:
        bench.now = bench.settle()
    assert (bench.broke, bench.source.pinning.route) == (True, ())
    assert bench.probe(told).lost == (name,)


def test_a_loss_that_a_question_reveals_is_judged_at_once(bench):
    bench.silent = {"a"}
    while (deadline := bench.poll()) > bench.now:
        assert deadline < 20
        bench.settle()
        bench.now = deadline
    assert (bench.peers["a"].reachable, bench.broke) == (False, False)


def test_a_nodes_return_by_another_way_does_not_lose_its_links(bench):
    bench.peers["a"].relayed.answered(bench.now)
    assert (bench.poll(), bench.sent, bench.broke) == (10.5, [], False)


def test_the_links_of_a_node_that_was_lost_are_asked_for_again(bench):
    bench.peers["a"].doubt()
    bench.peers["a"].direct.answered(bench.now)
    bench.poll()
    assert bench.source.pinning.route == ()


@pytest.mark.parametrize("name", "aD")
def test_another_incarnation_is_asked_at_once(bench, name):
    bench.source.met(name)
    bench.poll()
    assert [sent[0] for sent in bench.sent] == [name]


def test_a_node_out_of_direct_reach_is_asked_along_the_proposed_route():
    bench = Bench(path="SabD")
    bench.relayed = {"b", "D"}
    bench.run(2.0)
    assert (bench.asked["b", "Probe"][1], bench.held["b"].receiver) == (tuple("Sab"), "D")
    bench.advert, bench.gains = advert("SxbD"), {"Sx": 0.1}
    bench.run(2.0)
    assert (bench.asked["D", "LeaseRequest"][1], bench.asked["b", "Probe"][1]) == (
        tuple("SxbD"),
        tuple("Sxb"),
    )


def test_the_lease_that_is_needed_follows_the_slowest_answer_and_radio():
    bench = Bench()
    bench.delay = 0.125
    bench.run(3.0)
    assert bench.source.lease_needed() == 5 * (0.125 + 0.25)


def test_held_powers_are_charged_until_the_account_is_empty():
    bench = Bench(METERED, drawn=METERED.epsilon - 8)
    bench.run(1.5)
    assert (bench.held["a"], bench.source.spent) == (("D", HALF), False)
    bench.run(1.5)
    assert (bench.source.spent, bench.probe("a").spent) == (True, True)


@pytest.mark.parametrize(("rules", "spent"), [(MESSAGES, True), (RULES, False)])
def test_an_empty_account_matters_only_where_the_rules_keep_one(rules, spent):
    bench = Bench(rules, drawn=8.0)
    bench.settle()
    assert bench.source.spent == spent


@pytest.fixture
def sending():
    bench = Bench(MESSAGES.replace(duration=2.0), path="SabD")
    bench.run(1.0)
    assert (bench.held, bench.quota.stored_tally.tally.drawn) == ({}, 0)
    bench.burst_reports["S"] = BurstReport(0, BurstState.IDLE, 0, 77, None)
    bench.submit(REQUEST)
    bench.settle()
    return bench


def test_only_the_holder_is_granted_anything_and_that_is_the_whole_budget(sending):
    delivery = sending.delivery()
    assert (delivery.phase, sending.held) == (DeliveryPhase.SENDING, {"S": Duty("a", 1.0)})
    assert [sending.probe(name).assignment for name in "Sab"] == [
        delivery.assignment,
        delivery.assignment,
        None,
    ]
    sending.submit(REQUEST, REQUEST._replace(message=78))
    sending.settle()
    assert (sending.delivery(), sending.delivery(78).place) == (delivery, 1)


def test_a_step_of_the_delivery_is_acted_on_at_once(sending):
    sending.burst_reports["a"] = BurstReport(0, BurstState.IDLE, 0, 77, None)
    sending.source.met("a")
    sending.poll()
    sending._answer("a", sending.sent[0][1], relayed=False)
    assert (sending.poll(), sending.delivery().trail) == (sending.now, ("S", "a"))


def test_the_route_goes_on_from_the_holder_by_its_own_advert(sending):
    sending.burst_reports["a"] = BurstReport(0, BurstState.IDLE, 0, 77, advert("axyD"))
    sending.gains, sending.relayed = {"ab": 0.0}, {"x", "D"}
    sending.run(9.0)
    assert sending.held == {"S": None, "a": Duty("x", 1.0)}
    assert sending.asked["x", "Probe"][1] == tuple("Sax")


def test_the_destination_is_probed_as_a_receiver_and_a_delivery_frees_the_source(sending):
    sending.relayed = {"D"}
    for name, path in ("a", "abD"), ("b", "bD"):
        sending.burst_reports[name] = BurstReport(0, BurstState.IDLE, 0, 77, advert(path))
    sending.run(9.0)
    assert sending.asked["D", "Probe"][1] == tuple("SabD")
    sending.burst_reports["D"] = BurstReport(0, BurstState.IDLE, 0, 77, None)
    sending.run(1.0)
    assert sending.delivery().phase is DeliveryPhase.DELIVERED
    sending.submit(REQUEST._replace(message=78))
    sending.poll()
    assert sending.source.queue.serving.request.message == 78


def test_a_holder_without_a_route_is_still_heard_and_the_leader_lease_kept_up(sending):
    sending.burst_reports["a"], sending.gains = (
        BurstReport(0, BurstState.IDLE, 0, 77, None),
        {"ab": 0.0},
    )
    sending.run(3.0)
    assert (sending.delivery().trail, sending.source.pinning.route) == (("S", "a"), ())
    assert sending.asked["D", "LeaseRequest"][0].issued >= sending.now - 0.5
    assert sending.probe("a").serial > sending.probe("S").serial


def from_p_to_q(via):
    """The origin p holds message 77, and has a route to q by x."""
    bench = Bench(MESSAGES)
    bench.run(1.0)
    bench.relayed, bench.wanted = set("pxqD"), FIRST_EPOCH._replace(destination="q")
    bench.burst_reports["p"] = BurstReport(0, BurstState.IDLE, 0, 77, advert("pxq"))
    bench.submit(REQUEST._replace(origin="p", destination="q"), via=via)
    return bench


@pytest.mark.parametrize(("via", "way"), [(DIRECT, "Sp"), (tuple("Sap"), "Sap")])
def test_a_message_between_others_is_followed_by_the_way_that_its_submission_came(via, way):
    bench = from_p_to_q(via)
    bench.relayed -= set() if via else {"p"}
    assert bench.source.destination == "D"
    bench.run(4.0)
    assert (bench.source.destination, bench.source.pinning.route) == ("q", tuple("pxq"))
    assert bench.held == {"p": Duty("x", 1.0)}
    paths = [bench.asked[name, "Probe"][1] for name in "xq"]
    assert paths == [tuple(way + "x"), tuple(way + "xq")]
    assert bench.probe("q")[-2:] == (77, bench.wanted)
    assert bench.asked["D", "LeaseRequest"][1] == tuple("SaD")  # the witness is off the route


def test_an_origin_that_answers_directly_is_not_approached_by_an_old_path():
    bench = from_p_to_q(tuple("Sap"))
    bench.relayed.remove("p")
    bench.run(4.0)
    assert bench.asked["x", "Probe"][1] == tuple("Spx")


def test_the_witness_is_reached_along_a_route_that_passes_it():
    bench = from_p_to_q(tuple("Sap"))
    bench.burst_reports["p"] = bench.burst_reports["p"]._replace(advert=advert("pDq"))
    bench.run(4.0)
    assert bench.asked["D", "LeaseRequest"][1] == tuple("SapD")


def test_an_idle_probe_names_no_message_and_no_epoch():
    bench = Bench(MESSAGES)
    bench.settle()
    assert bench.probe("a")[-2:] == (0, None)


def test_the_queue_waits_out_the_restart_grace_and_moves_on_without_delay():
    bench = Bench(MESSAGES, path="")
    bench.now = 1.0
    bench.submit(REQUEST, REQUEST._replace(message=78))
    opens = bench.source._restart_grace.ends
    bench.run(opens - 1.01)
    assert bench.source.queue.serving is None
    bench.now = opens
    bench.poll()
    bench.source.queue.serving.cancel()
    assert bench.source.send_due(FIRST_EPOCH, bench.now) == bench.now
    bench.poll()
    assert bench.source.queue.serving.request.message == 78


@pytest.mark.parametrize("sending", [False, True])
def test_only_for_a_message_is_a_stranger_first_asked_on_both_paths(sending):
    bench = Bench(MESSAGES, path="SabD")
    if sending:
        bench.submit(REQUEST)
    bench.poll()
    assert [via for name, _, via in bench.sent if name == "b"] == [DIRECT, tuple("Sab")][
        : 1 + sending
    ]


def test_a_message_that_waits_alone_is_begun_without_delay():
    bench = Bench(MESSAGES, path="")
    bench.submit(REQUEST)
    assert bench.source.send_due(FIRST_EPOCH, bench.now) == bench.now


def test_a_message_that_fails_for_a_silent_witness_says_so():
    bench = Bench(MESSAGES, path="")
    bench.submit(REQUEST)
    bench.poll()
    assert "'D' does not answer, and it must record ε" in bench.source.queue.serving.obstacle
    bench.peers["D"].direct.answered(bench.now)
    bench.poll()
    assert bench.source.queue.serving.obstacle == ""


def test_nothing_is_granted_over_a_booking_unless_it_has_paid_for_the_overlap(sending):
    def renewed():
        sending.run(1.0)
        return sending.probe("S").grant is not None

    sending.quota.bookings.book(BOOKING, sending.now)
    assert not renewed()
    sending.source.queue.serving.spending.overlap({BOOKING.number: BOOKING.charge})
    assert renewed()


def with_a_round(now=10.0):
    (bench := Bench(MESSAGES.replace(sounding_share=0.5), path="")).now = now
    bench.source.sound_all(RoundRequest(5, 100, ("a",)))
    return bench


def test_a_round_awaits_the_witness_and_the_node_that_it_visits():
    assert Bench().source.paid_in_round == ()
    (bench := with_a_round()).source.path_found(tuple("Sxya"))
    bench.poll()
    assert [channel.peer.name for channel in bench.source.awaited_channels] == ["D", "a"]


def test_a_round_waits_while_the_air_is_booked():
    (bench := with_a_round()).quota.bookings.book(BOOKING, 10.0)
    assert (bench.poll(), bench.sent) == (math.inf, [])


def test_a_round_goes_on_from_the_instant_that_the_restart_grace_ends():
    bench = with_a_round(now=1.0)
    bench.settle()
    assert bench.probe("a").assignment is None
    bench.now = bench.source._restart_grace.ends
    bench.settle()
    assert bench.probe("a").assignment.transmitter == "a"


def test_in_a_round_the_witness_and_the_next_node_are_reached_by_the_paths_that_are_found():
    bench = with_a_round()
    bench.relayed = {"a", "D"}
    bench.run(1.0)
    awaited = bench.source.awaited_channels
    assert [(one.peer.name, one.needs_path) for one in awaited] == [("D", True), ("a", True)]
    bench.source.path_found(tuple("SxD")), bench.source.path_found(tuple("Sya"))
    bench.run(1.0)
    paths = bench.asked["D", "LeaseRequest"][1], bench.asked["a", "Probe"][1]
    assert paths == (tuple("SxD"), tuple("Sya"))


def test_a_source_with_no_tally_is_silent_but_tells_no_hop_that_epsilon_is_spent():
    bench = Bench(METERED)
    bench.quota.stored_tally.tally = None
    bench.silent.add("D")  # so that no leader lease brings a tally
    bench.settle()
    assert (bench.source.spent, bench.probe("a").spent) == (True, False)


def test_an_origin_is_asked_by_its_relayed_path_before_its_direct_one_is_given_up():
    bench = from_p_to_q(tuple("Sap"))
    direct = bench.peers["p"].direct
    direct.answered(bench.now)
    # Tries are then a heartbeat apart, and ten of them would outlast the message.
    direct.round_trip.sample(1.0)
    bench.run(2.5)
    assert bench.asked["p", "Probe"][1] == tuple("Sap")
    assert bench.source.pinning.route == tuple("pxq")
