"""Bad frames, sent to the port of an agent that the test has started."""

import zmq

from protocol.messages.packet import Greeting, Packet
from protocol.wire.keys import Authority, Keys
from protocol.wire.seal import MAX_FRAME_BYTES, WIRE_VERSION, Sealer
from tests.coordinator.backends.testbed.support import Deployment, eventually
from tests.networks import graph

#: A real agent draws both at random. Any number will do but zero, which stands for none.
INCARNATION, CHALLENGE = 7, 5
#: How often each bad frame is sent.
COPIES = 3


def test_bad_frames_are_counted_by_reason_and_the_agent_carries_on(tmp_path):
    with (
        Deployment(tmp_path, graph({"S D": 1}, lease=0.5)) as deployment,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as stranger,
    ):
        deployment.start()
        assert deployment.attach()["verdict"] == "optimal"
        before, powers = deployment.health("S")["drops"], deployment.on_air()
        stranger.linger, stranger.rcvtimeo = 0, 30_000
        stranger.connect(f"tcp://{deployment.nodes['S']['address']}")
        source = {"S": deployment.config("S")["public_key"]}

        # A member's real frame is needed for a replay, so one joins and is overheard.
        authority = Authority.load(deployment.out / "coordinator" / "key.json")
        member = Sealer(authority.issue("member"), source)
        stranger.send(
            member.seal(Packet("member", INCARNATION, "S", 0, 1, Greeting(CHALLENGE, 0, False)))
        )
        reply = member.open(stranger.recv())
        proof = Greeting(0, reply.message.challenge, False)
        overheard = member.seal(Packet("member", INCARNATION, "S", reply.incarnation, 2, proof))
        stranger.send(overheard)

        outsider = Sealer(Authority.generate().issue("D"), source)
        frames = {
            "malformed": b"GET / HTTP/1.1\r\n\r\n",
            "oversized": bytes(MAX_FRAME_BYTES + 1),
            "replayed": overheard,
            "unknown-version": overheard[:1] + bytes([WIRE_VERSION + 1]) + overheard[2:],
            "wrong-key": outsider.seal(
                Packet("D", INCARNATION, "S", 0, 1, Greeting(CHALLENGE, 0, False))
            ),
        }
        for frame in COPIES * list(frames.values()):
            stranger.send(frame)

        def counted():
            drops = deployment.health("S")["drops"]
            return {reason: drops.get(reason, 0) - before.get(reason, 0) for reason in frames}

        eventually(lambda: counted() == dict.fromkeys(frames, COPIES))
        result = deployment.attach()
        assert (result["verdict"], result["agents"][0]["drops"]["wrong-key"]) == ("optimal", COPIES)
        assert deployment.on_air() == powers
        log = deployment.path("S", "log").read_text()
        assert log.count("dropped a message from 'D': wrong-key") == 1
        assert Keys.load(deployment.path("S", "key.json")).private_key not in log
