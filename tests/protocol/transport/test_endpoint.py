from protocol.messages.leasing import LeaseRequest
from protocol.messages.packet import Drop, Packet
from protocol.messages.routing import FIRST_EPOCH
from protocol.transport.endpoint import Endpoint
from protocol.wire.keys import Authority
from protocol.wire.seal import Sealer


class Recorder:
    def __init__(self):
        self.routes = []

    def send(self, peer, data, route):
        self.routes.append(route)


def test_a_replayed_frame_neither_draws_replies_nor_reports_its_sender_lost():
    authority = Authority.generate()
    keys = {name: authority.issue(name) for name in "ab"}
    public = {name: one.public_key for name, one in keys.items()}
    transport, lost = Recorder(), []
    verdicts = iter([None, Drop.REPLAYED, Drop.STALE, Drop.UNVERIFIED])
    endpoint = Endpoint(Sealer(keys["b"], public), transport, lambda _: next(verdicts), lost.append)
    frame = Sealer(keys["a"], public).seal(
        Packet("a", 1, "b", 2, 1, LeaseRequest(1, 0.0, FIRST_EPOCH))
    )
    for route in (b"real", b"replayer", b"replayer", b"replayer"):
        endpoint.frame(frame, route)
    endpoint.send([Packet("b", 2, "a", 1, 1, LeaseRequest(1, 0.0, FIRST_EPOCH))])
    endpoint.lost(b"replayer")
    assert (transport.routes, lost) == ([b"real"], [])
    endpoint.lost(b"real")
    assert lost == ["a"]
