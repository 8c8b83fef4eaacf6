"""The pace of greetings, and what they reveal: twins, and peers on other terms."""

from random import Random

import pytest

from protocol.core.sessions import QUARANTINE, Sessions
from protocol.messages.coordinator import COORDINATOR
from protocol.messages.fields import NO_TERMS, Terms
from protocol.messages.packet import Drop, Greeting, Packet, SourceRouted
from tests.protocol.core.units.test_sessions import MESSAGE, exchange, introduced, member, packets

TERMS = Terms(b"rules", 1.0)


def hello(challenge, counter=1, incarnation=5):
    return Packet("a", incarnation, "b", 0, counter, Greeting(challenge, 0, False))


def meet(one, other, now=0.0):
    one.send(other.name, MESSAGE, now)
    return exchange(one, other, now)


def test_an_introduction_takes_three_greetings_and_each_side_is_told_once():
    met = []
    one, other = (Sessions(name, Random(name), lambda *who: met.append(who)) for name in "ab")
    call, reply, echo = meet(one, other)
    assert call == ("a", one.incarnation, "b", 0, 1, (reply.message.echo, 0, False, NO_TERMS), 0)
    assert (echo.message[:2], echo.counter) == ((0, reply.message.challenge), 2)
    assert met == [("b", other.incarnation), ("a", one.incarnation)]
    one.state_model(3)
    assert packets(one, 1) == [("a", one.incarnation, "b", other.incarnation, 3, MESSAGE, 3)]


def test_no_incarnation_is_zero():
    random = Random()
    random.randint = min
    assert Sessions("a", random, print).incarnation == 1


@pytest.mark.parametrize("change", [{"receiver": "x"}, {"sender": "b"}, {"incarnation": 0}])
def test_a_packet_that_is_not_from_another_to_this_node_is_refused(change):
    assert member("b", 2).receive(hello(9)._replace(**change), 0.0) == Drop.MISADDRESSED


def test_only_a_greeting_may_be_for_any_incarnation():
    one, other = introduced()
    (packet,) = packets(one, 1)
    assert other.receive(packet._replace(receiver_incarnation=0), 1.0) == Drop.STALE
    assert other.drain()[0].message[:2] == (0, 0)
    assert other.receive(hello(9)._replace(receiver_incarnation=4), 2.0) == Drop.STALE


def test_a_greeting_that_proves_and_asks_nothing_is_challenged():
    own = member("b", 2)
    assert own.receive(hello(0), 0.0) == Drop.UNVERIFIED
    (reply,) = own.drain()
    assert (reply.message.challenge > 0, reply.message.echo, reply.receiver_incarnation) == (
        True,
        0,
        5,
    )


@pytest.mark.parametrize("echo", [0, 1])
def test_nothing_proves_life_while_no_challenge_is_open(echo):
    _, other = introduced()
    assert (
        other.receive(hello(0)._replace(message=Greeting(0, echo, False)), 1.0) == Drop.UNVERIFIED
    )


def test_nothing_from_before_the_proof_of_life_is_accepted():
    one, other = member("a", 1), member("b", 2)
    call, _, echo = meet(one, other)
    assert (other.receive(call, 0.0), other.receive(echo, 0.0)) == (Drop.OVERTAKEN, Drop.REPLAYED)


def test_the_window_holds_128_packets_and_forgets_none_of_them():
    one, other = introduced()
    sent = packets(one, 129)
    order = 1, 127, 128, 128, 127, 1, 2, 2, 0
    assert [other.receive(sent[i], 0.0) is None for i in order] == [1, 1, 1, 0, 0, 0, 1, 0, 0]


def test_calls_to_a_silent_peer_slow_to_one_a_second_and_keep_their_challenge_for_30():
    one = member("a", 1)
    # Time goes in eighths of a second, so the gaps are 0.5, 0.5 and then 1 s, and step 240 is 30 s.
    calls = {now: sent[0] for now in range(320) if (sent := packets(one, 1, 64 + now / 8))}
    assert list(calls)[:6] == [0, 4, 8, 16, 24, 32]
    assert calls[0].message == calls[240].message != calls[248].message


def test_a_call_may_be_repeated_as_soon_as_its_gap_is_over():
    one = member("a", 1)
    # The first gap is 0.4 s.
    assert [len(packets(one, 1, now)) for now in (0.0, 0.39, 0.4)] == [1, 0, 1]


def test_a_peer_whose_call_has_just_been_answered_is_not_called_as_well():
    own = member("b", 2)
    own.receive(hello(9), 0.0), own.drain()
    sent = [own.send("a", MESSAGE, now) or len(own.drain()) for now in (0.39, 0.4)]
    assert sent == [0, 1]


def test_a_prompt_may_be_repeated_as_soon_as_its_gap_is_over():
    own = member("b", 2)
    replies = [own.receive(hello(0), now) and len(own.drain()) for now in (0.0, 0.039, 0.04)]
    assert replies == [1, 0, 1]


def test_challenges_are_echoed_in_bursts_of_six_at_most():
    own = member("b", 2)
    for challenge in range(1, 20):
        own.receive(hello(challenge), 0.0)
    assert [packet.message.echo for packet in own.drain()] == list(range(1, 7))


def test_a_repeated_challenge_is_echoed_again_only_after_a_gap():
    own = member("b", 2)
    replies = [own.receive(hello(9), now) or len(own.drain()) for now in (0.0, 0.039, 0.04)]
    assert replies == [1, 0, 1]


def test_a_crossing_greeting_is_not_echoed_twice_however_late():
    one, other = member("a", 1), member("b", 2)
    one.send("b", MESSAGE, 0.0)
    other.send("a", MESSAGE, 0.0)
    for now in 0.0, 1.0:
        to_other, to_one = one.drain(), other.drain()
        other.receive(*to_other, now), one.receive(*to_one, now)
    assert one.drain() == other.drain() == []


def test_a_broken_direct_path_does_not_hold_up_greetings_by_source_routing():
    one, _ = introduced()
    one.send("c", MESSAGE, 1.0)
    one.send("c", MESSAGE, 1.0, ("a", "b", "c"))
    direct, relayed = one.drain()
    assert (direct.receiver, relayed.receiver) == ("c", "b")
    assert relayed.message == SourceRouted(("a", "b", "c"), direct._replace(counter=2))


def test_an_id_that_comes_back_after_being_replaced_is_quarantined_and_told():
    (one, other), twin = introduced(), member("a", 3)
    meet(twin, other, 1.0)
    assert other.contested(1.0) == twin.contested(1.0) == []
    *_, accusation = meet(one, other, 2.0)
    assert accusation.message[:3] == (0, 0, True)
    for now, quarantined in (2 + QUARANTINE - 0.01, True), (2 + QUARANTINE, False):
        assert other.contested(now) == one.contested(now) == ["a"] * quarantined
        assert other.receive(*packets(one, 1, now), now) == (
            Drop.DUPLICATE_ID if quarantined else None
        )
        other.send("a", MESSAGE, now)
        assert len(other.drain()) == (not quarantined)
    other.receive(hello(9, 99, one.incarnation), now)
    assert not other.drain()[0].message.contested


def test_an_unproven_accusation_is_ignored():
    own = member("b", 2)
    own.receive(hello(9)._replace(message=Greeting(9, 0, True)), 0.0)
    assert own.contested(0.0) == []


def test_twins_that_take_turns_do_not_push_a_third_out_of_memory():
    own, devices = member("b", 2), [member("a", seed) for seed in (3, 4, 5)]
    for turn, place in enumerate([0, *[1, 2] * 6, 0], 1):
        meet(devices[place], own, 10.0 * turn)
    assert own.contested(10.0 * turn) == ["a"]


@pytest.mark.parametrize(("lease", "named_for"), [(2.0, 15), (10.0, 30)])
def test_a_peer_on_other_terms_is_refused_and_named_while_it_is_heard(lease, named_for):
    theirs = TERMS._replace(lease=lease)
    one, other = Sessions("a", Random(1), print, theirs), Sessions("b", Random(2), print, TERMS)
    meet(one, other, 100.0)
    assert (other.mismatched(101.0), other.terms_of("a")) == ({"a": theirs}, theirs)
    assert other.receive(*packets(one, 1, 200.0), 200.0) == Drop.OTHER_TERMS
    assert [bool(other.mismatched(200 + named_for - early)) for early in (0.01, 0)] == [True, False]


@pytest.mark.parametrize(("name", "terms"), [("a", TERMS), (COORDINATOR, NO_TERMS)])
def test_the_same_terms_are_accepted_and_the_coordinator_on_any(name, terms):
    one, other = Sessions(name, Random(1), print, terms), Sessions("b", Random(2), print, TERMS)
    meet(one, other)
    assert (other.mismatched(0.0), one.mismatched(0.0), other.terms_of(name)) == ({}, {}, TERMS)
