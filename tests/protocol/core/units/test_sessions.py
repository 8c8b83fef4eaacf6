from random import Random

from protocol.core.sessions import Sessions
from protocol.messages.leasing import LeaseRequest
from protocol.messages.packet import Drop, Greeting, Packet
from protocol.messages.routing import FIRST_EPOCH

MESSAGE = LeaseRequest(1, 0.0, FIRST_EPOCH)


def member(name, seed):
    return Sessions(name, Random(seed), lambda *_: None)


def exchange(one, other, now=0.0):
    """Deliver packets until there are none, and return them."""
    sent = []
    while packets := one.drain() + other.drain():
        for packet in packets:
            (one if packet.receiver == one.name else other).receive(packet, now)
        sent += packets
    return sent


def introduced(now=0.0):
    one, other = member("a", 1), member("b", 2)
    one.send("b", MESSAGE, now)
    exchange(one, other, now)
    return one, other


def packets(sender, count, now=0.0):
    for _ in range(count):
        sender.send("b", MESSAGE, now)
    return sender.drain()


def test_crossing_greetings_take_four_packets():
    one, other = member("a", 1), member("b", 2)
    one.send("b", MESSAGE, 0.0)
    other.send("a", MESSAGE, 0.0)
    assert len(exchange(one, other)) == 4
    assert other.receive(*packets(one, 1), 0.0) is None


def test_each_packet_is_accepted_once_in_any_order():
    one, other = introduced()
    sent = packets(one, 50)
    Random(0).shuffle(sent)
    assert {other.receive(packet, 0.0) for packet in sent} == {None}
    assert {other.receive(packet, 0.0) for packet in sent} == {Drop.REPLAYED}


def test_a_packet_from_before_the_window_is_refused():
    one, other = introduced()
    first, *_, last = packets(one, 500)
    assert (other.receive(last, 0.0), other.receive(first, 0.0)) == (None, Drop.REPLAYED)


def test_a_recording_cannot_bring_back_a_dead_incarnation():
    one, other = member("a", 1), member("b", 2)
    one.send("b", MESSAGE, 0.0)
    recording = [p for p in exchange(one, other) + packets(one, 3) if p.sender == "a"]
    reborn = member("a", 3)
    reborn.send("b", MESSAGE, 1.0)
    exchange(reborn, other, 1.0)
    drops = [other.receive(packet, 2.0 + number) for number, packet in enumerate(recording)]
    assert drops[-3:] == [Drop.UNVERIFIED] * 3
    assert other.contested(5.0) == []
    assert other.receive(*packets(reborn, 1), 6.0) is None


def test_a_packet_for_an_earlier_incarnation_is_refused_and_its_sender_is_told():
    one, _ = introduced()
    reborn = member("b", 3)
    assert reborn.receive(*packets(one, 1), 1.0) == Drop.STALE
    exchange(one, reborn, 1.0)
    assert reborn.receive(*packets(one, 1, 1.0), 1.0) is None


def test_a_lost_echo_is_repeated_even_while_stale_packets_keep_coming():
    one, _ = introduced()
    reborn = member("b", 3)
    for now in (1.0, 2.0):
        reborn.receive(*packets(one, 1, now), now)
        one.receive(*reborn.drain(), now)
        reborn.receive(*one.drain(), now)
        (reply,) = reborn.drain()  # and it is lost
        assert reply.message.echo


def test_a_flood_of_unverified_packets_draws_few_replies():
    one, _ = introduced()
    reborn = member("b", 3)
    for packet in packets(one, 1000):
        reborn.receive(packet, 1.0)
    assert len(reborn.drain()) == 1


def test_the_table_of_peers_is_bounded(monkeypatch):
    monkeypatch.setattr("protocol.core.sessions.MAX_PEERS", 10)
    own = member("b", 2)
    hellos = (Packet(f"n{number}", 5, "b", 0, 1, Greeting(9, 0, False)) for number in range(30))
    assert [own.receive(hello, 0.0) for hello in hellos].count(Drop.TABLE_FULL) == 20


def test_a_packet_that_is_queued_before_a_newer_model_comes_states_that_model():
    sessions = Sessions("a", Random(1), lambda name, incarnation: None)
    sessions.send("b", None, 0.0)  # to a stranger, a greeting goes in its place
    sessions.state_model(2)
    assert [packet.model for packet in sessions.drain()] == [2]
