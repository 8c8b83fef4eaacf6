"""What the tests of single parts share."""

from protocol.core.held_model import HeldModel
from protocol.core.liveness import Peers
from protocol.core.timing import RoundTrip, Timers
from protocol.link.rules import ModeLimits, Rules
from protocol.messages.delivery import BurstAssignment, DeliveryRequest
from protocol.messages.leasing import Answer, Ticket
from protocol.messages.reservation import Booking, Windows

#: Not one, so that a lease which is multiplied in place of divided shows.
LEASE = 2.0
TIMERS = Timers.for_lease(LEASE)
RULES = Rules(
    source="S", destination="D", budget=4.0, modes=[ModeLimits(name="m", bandwidth_hz=0.5)]
)
#: A second of all of δ costs 4 of its ε.
METERED = RULES.replace(duration=1000.0, epsilon=4000.0)
MESSAGES = RULES.replace(objective="airtime", epsilon=8.0)
REQUEST = DeliveryRequest(77, 32, "S", "D")
#: Burst 9 of message 77, from incarnation 7 of a to b. Ten symbols at 2 W under an exposure of 1
#: cost 10 · 2² / 4 = 10.
ASSIGNMENT = BurstAssignment(
    9,
    REQUEST,
    "a",
    "b",
    0,
    (2.0,),
    (10,),
    10.0,
    incarnation=7,
    bursts_begun=0,
)
#: Reservation 5, whose bursts cost 2 and whose tickets last for 300 s.
BOOKING = Booking(5, ("S", "a", "D"), (ord("S"), ord("a")), 2.0, Windows(1000.0, 100.0, 3), 300.0)


def briefed_model(rules=RULES):
    model = HeldModel(rules, grace=0.5)
    model.surveyed(rules.mode_names)
    model.briefed(1, (1.0,) * len(rules.modes))
    return model


def peers_of(name, changed=lambda _: None):
    return Peers(name, RoundTrip(TIMERS), changed)


def answer(serial=1, echo=1, duty=None, *, generation=0, **fields):
    """From incarnation 7 of a hop with an exposure of 1, whose radio has caught up."""
    ticket = Ticket(7, generation, 0.0)
    return Answer(serial, echo, ticket, duty, True, 0.0, (1.0,), ())._replace(**fields)
